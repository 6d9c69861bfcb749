"""Sorts a setting that mixes numbers, bands and files, such as `export_price`, into its parts."""

from typing import NamedTuple

from ..in_memory import Source
from ..settings import Prices


class PriceParts(NamedTuple):
    """If a setting has several plain numbers, the last one counts."""

    number: float | None
    bands: list[str]
    files: list[Source]


def split_prices(setting: Prices | None) -> PriceParts:
    if not isinstance(setting, list):
        return PriceParts(setting, [], [])
    number = None
    bands = []
    files: list[Source] = []
    for part in setting:
        if isinstance(part, str):
            bands.append(part)
        elif isinstance(part, float):
            number = part
        else:
            files.append(part)
    return PriceParts(number, bands, files)
