"""Tells which phase each charger draws on, from a column or by a rule, and reads a main fuse."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import Grid, InputError

from .. import random_streams
from ..checks import Array, one_of
from ..files.cells import as_texts
from ..files.sheet import ColumnChoice, Sheet
from ..files.text import quoted

#: How single-phase chargers get a phase: in turn, or by lot. The first rule is the default.
PHASE_RULES = "rotating", "random"
SINGLE_PHASE_KW = 8.0  # 32 A at 250 V: a charger above that draws on three phases
#: A charger's phase is 1, 2 or 3, or one of these.
ALL_PHASES = 0
UNKNOWN_PHASE = -1

_PHASE_BY_LABEL = {
    "": UNKNOWN_PHASE,
    **dict.fromkeys(("1", "a", "r"), 1),
    **dict.fromkeys(("2", "b", "s"), 2),
    **dict.fromkeys(("3", "c", "t"), 3),
    **dict.fromkeys(("0", "123", "abc", "rst", "all", "three"), ALL_PHASES),
}
_THREE_PHASE = re.compile(r"^3 ?-?(ph.*|p|~)$")  # "3-phase" or "3~", which is not phase 3
_AROUND_THE_LABEL = re.compile(
    r"phase|fase"
    r"|l(?=\d)"  # the L of L1
    r"|[\W_]"  # spaces and punctuation
    r"|(?<=\d)\W*n$"  # the neutral in L1-N
)
_COUNT_WORDS = re.compile(r"\b(phases|phasen|fasen|faser|number|count|anzahl|n)\b")

_DECIMAL = r"\d+(?:[.,]\d+)?"
_FUSE = re.compile(
    rf"(?P<n_phases>[13]) ?[x×*] ?(?P<amperes>{_DECIMAL}) ?a?"  # 3x63A
    rf"(?:[ ,@at]+(?P<volts>{_DECIMAL}) ?v)?"  # at 240 V
)
_USUAL_VOLTS = 230.0
_MOST_VOLTS_TO_NEUTRAL = 300  # a higher voltage, such as 400, is that between two phases


class Fuse(NamedTuple):
    n_phases: int
    kw_per_phase: float


def read_phases(sheet: Sheet, choice: ColumnChoice) -> Array:
    """Reads each row's phase as 1, 2, 3 or `ALL_PHASES`. An empty cell is `UNKNOWN_PHASE`."""
    column = sheet.find_column("phase", choice)
    code_of_row, distinct_cells = pd.factorize(as_texts(sheet.cells[column]))
    phase_by_code = []
    for code, cell in enumerate(distinct_cells):
        label = _AROUND_THE_LABEL.sub("", _THREE_PHASE.sub("all", cell.lower().strip()))
        if label not in _PHASE_BY_LABEL:
            raise InputError(
                f"{sheet.describe_first_cell(code_of_row == code, column)} is no phase: write 1, "
                "2, 3 or L1, L2, L3, and 0 or L1L2L3 for all three"
            )
        phase_by_code.append(_PHASE_BY_LABEL[label])

    holds_only_1_and_3 = set(phase_by_code) <= {1, 3, UNKNOWN_PHASE}
    if holds_only_1_and_3 and _COUNT_WORDS.search(sheet.words[column]):
        raise InputError(
            f"{quoted(sheet.names[column])} seems to count phases, not to name one: give "
            "phase='rotating'"
        )
    return np.array(phase_by_code)[code_of_row]


def assign_phases(
    known_phases: Array | int, max_power: Array, order: Array, rule: str, seed: int | Sequence[int]
) -> Array:
    """Returns each charger's phase, with those that are `UNKNOWN_PHASE` filled in.

    A charger above `SINGLE_PHASE_KW` draws on all phases. Under the rule "rotating" the others take
    phases 1, 2 and 3 in turn, in the `order` given. Under "random" each draws one by lot.
    """
    one_of("phase", rule, PHASE_RULES)
    is_three_phase = (known_phases == UNKNOWN_PHASE) & (max_power > SINGLE_PHASE_KW)
    phases = np.where(is_three_phase, ALL_PHASES, known_phases)
    single_phase_chargers = order[phases[order] == UNKNOWN_PHASE]

    generator = np.random.default_rng([random_streams.PHASES, *np.ravel(seed)])
    if rule == "random":
        turns = generator.integers(3, size=len(single_phase_chargers))
    else:
        turns = np.arange(len(single_phase_chargers)) % 3
    phases[single_phase_chargers] = 1 + turns
    return phases


def parse_fuse(text: str) -> Fuse:
    """Reads a main fuse such as "3x63A" or "3x63A 240V"."""
    match = _FUSE.fullmatch(text.lower().strip())
    if match is None or _to_float(match["amperes"]) == 0:
        raise InputError(
            f"fuse={text!r:.40} is no main fuse: write it like '3x63A' or '3x63A 240V'"
        )
    volts = _to_float(match["volts"]) if match["volts"] else _USUAL_VOLTS
    if volts > _MOST_VOLTS_TO_NEUTRAL:
        volts /= 3**0.5
    return Fuse(int(match["n_phases"]), _to_float(match["amperes"]) * volts / 1000)


def _to_float(decimal: str) -> float:
    return float(decimal.replace(",", "."))


def fuse_grid(text: str) -> Grid:
    """Returns a grid of one node, whose limit is that of a main fuse such as "3x63A"."""
    fuse = parse_fuse(text)
    return Grid([-1], fuse.n_phases * fuse.kw_per_phase, names=["the main fuse"])
