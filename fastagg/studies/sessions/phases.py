"""Which phase each charger draws on: from a column, or by a rule. And a site's main fuse."""

import re
from typing import Any

import numpy as np
import pandas as pd

from fastagg import Grid, InputError

from ..checks import Array, one_of
from ..files.cells import as_text
from ..files.sheet import Sheet
from ..files.text import quoted

RULES = "rotating", "random"
SINGLE_PHASE_KW = 8.0  # 32 A at 250 V: a charger above that draws on three phases
UNKNOWN = -1
_VOLTS = 230.0
_NAMES = {"": UNKNOWN, "0": 0, "123": 0, "abc": 0, "rst": 0, "all": 0, "three": 0}
_NAMES |= {name: k for k, names in enumerate(("1ar", "2bs", "3ct"), 1) for name in names}
_A_COUNT = re.compile(r"\b(phases|phasen|fasen|faser|number|count|anzahl|n)\b")


def read_phases(sheet: Sheet, column: Any) -> Array:
    """For each row: 1, 2 or 3; 0 for all three; or `UNKNOWN` where the cell is empty."""
    codes, texts = pd.factorize(
        sheet.cells[j := sheet.find("phase", column)].astype(object).map(as_text)
    )
    found = []
    for k, text in enumerate(texts):
        short = re.sub(r"^3 ?-?(ph.*|p|~)$", "all", text.lower().strip())
        if (short := re.sub(r"phase|fase|l(?=\d)|[\W_]|(?<=\d)\W*n$", "", short)) not in _NAMES:
            raise InputError(
                f"{sheet.at(codes == k, j)} is no phase: write 1, 2, 3 or L1, L2, L3, and 0 or "
                "L1L2L3 for all three"
            )
        found.append(_NAMES[short])
    if set(found) <= {1, 3, UNKNOWN} and _A_COUNT.search(sheet.words[j]):
        raise InputError(
            f"{quoted(sheet.names[j])} seems to count phases, not to name one: give "
            "phase='rotating'"
        )
    return np.array(found)[codes]


def assign(given: Any, power: Array, order: Array, rule: str, seed: Any) -> Array:
    """Fills in the unknown phases. Single-phase chargers rotate in this `order`, or draw lots."""
    one_of("phase", rule, RULES)
    phases = np.where((given == UNKNOWN) & (power > SINGLE_PHASE_KW), 0, given)
    left = order[phases[order] == UNKNOWN]
    turns = np.random.default_rng([3, *np.ravel(seed)]).integers(3, size=len(left))
    phases[left] = 1 + (turns if rule == "random" else np.arange(len(left)) % 3)
    return phases


def parse_fuse(text: str) -> tuple[int, float]:
    """The number of phases, and the kW on each."""
    number = r"(\d+(?:[.,]\d+)?)"
    found = re.fullmatch(
        rf"([13]) ?[x×*] ?{number} ?a?(?:[ ,@at]+{number} ?v)?", text.lower().strip()
    )
    if not found or not float(found[2].replace(",", ".")):
        raise InputError(
            f"fuse={text!r:.40} is no main fuse: write it like '3x63A' or '3x63A 240V'"
        )
    amperes, volts = (float(str(own or _VOLTS).replace(",", ".")) for own in found.groups()[1:])
    volts /= 3**0.5 if volts > 300 else 1  # as between two phases
    return int(found[1]), amperes * volts / 1000


def fuse_grid(text: str) -> Grid:
    n_phases, kilowatts = parse_fuse(text)
    return Grid([-1], n_phases * kilowatts, names=["the main fuse"])
