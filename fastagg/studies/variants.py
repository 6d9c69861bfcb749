"""Makes, names and solves the variants of a comparison, and finds the keys in which they differ."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from fastagg import InfeasibleError, InputError

from .in_memory import InMemory
from .result import StudyResult
from .settings import KEYS
from .threads import map_on_threads

_MOST_VARIANTS = 24  # each is a column of the report's table and a line in its pictures
_LONGEST_NAME = 60  # characters
# A name begins a cell of comparison.csv, where a spreadsheet would run a formula.
_UNSAFE_IN_A_NAME = re.compile(r"^[\W_]+|[^\w =.,:/-]")


class Variant(Protocol):
    """What a comparison needs of a `Study`, which imports this module and so is not named here."""

    @property
    def name(self) -> str: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    def replace(self, **settings: object) -> Self: ...
    def solve(self) -> StudyResult: ...
    def _input_files(self) -> list[Path]: ...


class _Labelled(NamedTuple):
    label: str
    study: Variant


def name_variants(studies: Sequence[Variant], values: Mapping[str, object]) -> dict[str, Variant]:
    """The variants to compare, by distinct names.

    `values` is empty, or has one key with a list of values, each of which every study then takes.
    """
    if len(values) > 1:
        raise InputError(f"{' and '.join(values)} both vary: compare the values of one at a time")
    if values:
        (key,) = values
        variants = _vary(studies, key, values[key])
    else:
        variants = [_Labelled(study.name, study) for study in studies]
    if not 2 <= len(variants) <= _MOST_VARIANTS:
        raise InputError(
            f"a comparison takes 2 to {_MOST_VARIANTS} variants, and there are {len(variants)}: "
            "give several study files, or several values for one key"
        )
    names = _safe_and_distinct([variant.label for variant in variants])
    return {name: variant.study for name, variant in zip(names, variants, strict=True)}


def _vary(studies: Sequence[Variant], key: str, choices: object) -> list[_Labelled]:
    """Each study with each value of the key, labelled like "night, capacity = 40"."""
    if not isinstance(choices, list | tuple | range | np.ndarray):
        raise InputError(f"{key}= takes a list of values here; for one value, use replace()")
    variants = []
    for study in studies:
        for value in choices:
            variant = study.replace(**{key: value})
            label = f"{key} = {_as_text(variant.settings[key])}"
            if len(studies) > 1:
                label = f"{study.name}, {label}"
            variants.append(_Labelled(label, variant))
    return variants


def _safe_and_distinct(labels: list[str]) -> list[str]:
    """Names that are safe in a spreadsheet. Those that repeat get their position, as in "a (2)"."""
    names = [_UNSAFE_IN_A_NAME.sub("", label)[:_LONGEST_NAME] or "variant" for label in labels]
    return [
        f"{name} ({position})" if names.count(name) > 1 else name
        for position, name in enumerate(names, start=1)
    ]


def solve_variants(variants: Mapping[str, Variant]) -> list[StudyResult | str]:
    """For each variant its result, or else the reason why its limits cannot be met."""

    def solve_one(name: str) -> StudyResult | str:
        try:
            return variants[name].solve()
        except InfeasibleError as error:
            return str(error)
        except InputError as error:
            raise InputError(f"in {name!r}: {error}") from None

    any_is_large = any(_may_be_large(variant) for variant in variants.values())
    outcomes = map_on_threads(solve_one, list(variants), one_at_a_time=any_is_large)
    if all(isinstance(outcome, str) for outcome in outcomes):
        raise InfeasibleError(f"No variant can meet its limits. In the last one: {outcomes[-1]}")
    return outcomes


def _may_be_large(variant: Variant) -> bool:
    """Whether it has a cluster or a folder of files, and so may need the machine to itself."""
    settings = variant.settings
    return bool(settings["scheduler"]) or settings["sessions"].is_dir()


def tabulate_differences(variants: Mapping[str, Variant]) -> pd.DataFrame:
    """A row for each key in which the variants differ, with each variant's value as text."""
    settings_by_variant = {name: variant.settings for name, variant in variants.items()}
    differing_keys = []
    for key in KEYS:
        distinct = {_identity(settings[key]) for settings in settings_by_variant.values()}
        if key != "out" and len(distinct) > 1:
            differing_keys.append(key)
    columns = {
        name: [_as_text(settings[key]) for key in differing_keys]
        for name, settings in settings_by_variant.items()
    }
    return pd.DataFrame(columns, index=pd.Index(differing_keys, name="key"))


def _identity(value: object) -> object:
    """Something hashable that is equal for two settings if they mean the same."""
    if isinstance(value, list):
        return tuple(_identity(item) for item in value)
    if isinstance(value, Path):
        return value.resolve()
    if isinstance(value, InMemory):
        return value.identity
    return repr(value)


def _as_text(value: object) -> str:
    """A setting's value as the report shows it."""
    if isinstance(value, list):
        holds_bands = bool(value) and isinstance(value[0], str)
        separator = "; " if holds_bands else ", "  # a band may hold commas
        return separator.join(_as_text(item) for item in value)
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, Path | InMemory):
        return value.name
    return "none" if value is None else str(value)
