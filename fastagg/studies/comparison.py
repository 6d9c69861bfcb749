"""`Comparison`: variants of a study, side by side."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fastagg import InfeasibleError, InputError

from .alternatives import side_by_side, whole_bill
from .checks import one_of
from .report import variants
from .result import StudyResult
from .settings import ALL
from .study_file import inputs_of

if TYPE_CHECKING:
    from .study import Study

_MOST_VARIANTS = 24
_FIGURES = "energy_kwh", "peak_kw", "bill", "peak_charge", "unserved_kwh"


class Comparison:
    """What `Study.compare` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each variant: `energy_kwh`, `peak_kw`, the drivers' `bill`, `peak_charge`,
        `whole_bill` and `unserved_kwh`. The same follow for plug-and-charge, as `uncontrolled_...`,
        and on true dates as `no_foresight_...`. With solar power or a rate, `whole_bill` is the
        site's, and its parts follow as `site_...`.
    differences : DataFrame
        A row for each key in which the variants differ, with each one's value as text.
    results : dict of StudyResult
        Of the variants whose limits can be met.
    refused : dict of str
        Of the others, why not.

    Examples
    --------
    >>> records = {"arrival": ["2024-05-16 18:00"], "departure": ["2024-05-17 07:00"], "kWh": [26]}
    >>> study = fa.Study(pd.DataFrame(records), dated=True, price=0.3)
    >>> study.compare(peak_charge=[0, 8]).table[["peak_kw", "whole_bill"]].round(2)
                     peak_kw  whole_bill
    variant
    peak_charge = 0      7.4         7.8
    peak_charge = 8      2.0        23.8
    """

    def __init__(self, studies: Mapping[str, Study], outcomes: Sequence[StudyResult | str]) -> None:
        pairs = list(zip(studies, outcomes, strict=True))
        self.results = {name: own for name, own in pairs if not isinstance(own, str)}
        self.refused = {name: own for name, own in pairs if isinstance(own, str)}
        rows = {name: _row(own.summary) for name, own in self.results.items()}
        self.table = pd.DataFrame(rows).T.reindex(list(studies)).rename_axis("variant")
        values = {name: own.settings for name, own in studies.items()}
        differing = [
            key
            for key in ALL
            if key != "out" and len({_identity(own[key]) for own in values.values()}) > 1
        ]
        texts = {name: [_shown(own[key]) for key in differing] for name, own in values.items()}
        self.differences = pd.DataFrame(texts, pd.Index(differing, name="key"))
        self._inputs = [path for own in studies.values() for path in inputs_of(own._settings)]

    @cached_property
    def _drawings(self) -> dict[str, Any]:
        from .report.pictures import of_variants

        return of_variants({name: own._pictures for name, own in self.results.items()})

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes."""
        return list(self._drawings)

    def plot(self, name: str = "load", *, figure: Any = None) -> Any:
        """Draws one of the report's pictures, on a new Matplotlib figure or yours. Returns it."""
        one_of("the plot", name, self.plots)
        return self._drawings[name].on(figure)

    def write(self, folder: str | os.PathLike[str] = "comparison") -> Path:
        """Writes report.html, comparison.csv, comparison.json and load.png, all or none.

        Returns the path of the report.
        """
        from .report.output import write_comparison

        write_comparison(Path(folder), self, self._drawings, self._inputs)
        return Path(folder) / "report.html"

    def __str__(self) -> str:
        return variants.as_text(self)

    def __repr__(self) -> str:
        return f"<Comparison: {'; '.join(self.table.index)}>"

    def _repr_html_(self) -> str:
        from .report.page import comparison_body

        return comparison_body(self, {"load": self._drawings["load"].png()})


def _row(summary: dict[str, Any]) -> dict[str, float]:
    row: dict[str, float] = {}
    for prefix in "", "uncontrolled_", "no_foresight_":
        if case := summary[prefix[:-1]] if prefix else summary:
            own = {name: case[name] for name in _FIGURES}
            own["whole_bill"] = whole_bill(case)
            own |= {f"site_{name}": value for name, value in case.get("site", {}).items()}
            row |= {prefix + name: value for name, value in own.items()}
    return row


def _identity(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_identity, value))
    return value.resolve() if isinstance(value, Path) else getattr(value, "identity", repr(value))


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], str) else ", ").join(map(_shown, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return "none" if value is None else str(getattr(value, "name", value))


def _named(labels: list[str]) -> list[str]:
    """Distinct, and with nothing that a spreadsheet would take for a formula."""
    labels = [re.sub(r"^[\W_]+|[^\w =.,:/-]", "", label)[:60] or "variant" for label in labels]
    return [f"{own} ({k + 1})" if labels.count(own) > 1 else own for k, own in enumerate(labels)]


def compare(studies: list[Study], values: dict[str, Any]) -> Comparison:
    labels = [own.name for own in studies]
    if len(values) > 1:
        raise InputError(f"{' and '.join(values)} both vary: compare the values of one at a time")
    for key, listed in values.items():
        if not isinstance(listed, list | tuple | range | np.ndarray):
            raise InputError(f"{key}= takes a list of values here; for one value, use replace()")
        fronts = [f"{label}, " * (len(studies) > 1) for label in labels for _ in listed]
        studies = [own.replace(**{key: value}) for own in studies for value in listed]
        labels = [
            f"{a}{key} = {_shown(b.settings[key])}" for a, b in zip(fronts, studies, strict=True)
        ]
    if not 2 <= len(studies) <= _MOST_VARIANTS:
        raise InputError(
            f"a comparison takes 2 to {_MOST_VARIANTS} variants, and there are {len(studies)}: "
            "give several study files, or several values for one key"
        )

    def solved(named: tuple[str, Study]) -> StudyResult | str:
        try:
            return named[1].solve()
        except InfeasibleError as error:
            return str(error)
        except InputError as error:
            raise InputError(f"in {named[0]!r}: {error}") from None

    named = dict(zip(_named(labels), studies, strict=True))
    large = any(own.settings["scheduler"] or own.settings["sessions"].is_dir() for own in studies)
    outcomes = side_by_side(solved, list(named.items()), one_at_a_time=large)
    if all(isinstance(own, str) for own in outcomes):
        raise InfeasibleError(f"No variant can meet its limits. In the last one: {outcomes[-1]}")
    return Comparison(named, outcomes)
