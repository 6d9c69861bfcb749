"""Tells what each series in a meter's export measures, and which of them add up to the load.

A *channel* is one series: a column of numbers, in the rows that share their labels. So an export
may hold import and export in two columns, or in one column beside another that says which is which.

The patterns match words in lower case and without accents. An OBIS code such as 1-0:1.8.0, by which
meters name their registers, is "1 0 1 8 0" in such words.
"""

import enum
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.cells import as_texts
from ..files.numbers import Numbers, parse_numbers
from ..files.sheet import Kind, Sheet
from ..files.text import quoted
from ..files.units import Unit, to_words, watt_unit
from .options import SeveralSeries


class Flow(enum.Enum):
    """Which flow of energy a channel measures."""

    EXPORT = enum.auto()  # from the site to the grid
    IMPORT = enum.auto()  # from the grid to the site
    PRODUCTION = enum.auto()  # on the site, some of which it uses itself
    NET = enum.auto()  # import less export
    USE = enum.auto()  # on the site, from any source
    UNNAMED = enum.auto()


# The first of these that matches names the flow.
_WORDS_BY_FLOW = {
    Flow.EXPORT: re.compile(
        r"export|esport|return|retour|terug|inje[ck]|inyec|einspeis|eingespeis|feed ?in|"
        r"fed in|\bto (the )?grid|immess|immission|surplus|vertid|excedent|\bsold\b|reverse|"
        r"(?<!meter )\breceived(?! from)|"  # as utilities see it, who receive and deliver
        r"\b2 (5|7|8|9|29) \d\b|"  # OBIS
        r"\ba minus|inmat|innmat"
    ),
    Flow.IMPORT: re.compile(
        r"import|off ?take|afname|bezug|bezog|from (the )?grid|soutir|prelev|prelie|"
        r"\blevering|\bgeleverd|purchas|bought|forward|delivered|"
        r"\b1 (5|7|8|9|29) \d\b|"  # OBIS
        r"\ba plus|\butt?ag|\buttak"
    ),
    Flow.PRODUCTION: re.compile(
        r"produ[ckz]|prodot|generat|erzeug|opwek|solar|\bpv\b|yield|ertrag|zonne"
    ),
    Flow.NET: re.compile(r"\bnet(to)?\b|saldo"),
    Flow.USE: re.compile(
        r"consum|conso\b|consomm|verbrauch|verbruik|for?bru[kg]|usage|\bused?\b|\bload|last\b|"
        r"lastgang|demand|kulutus"
    ),
}
# A+ and A- are a meter's names for import and export. Their signs are lost in plain words.
_A_PLUS = re.compile(r"\b[AP]\+|\+[AP]\b")
_A_MINUS = re.compile(r"\b[AP]-(?![A-Za-z\d])|(?<!\w)-[AP]\b")

# The flows that make up the site's net load, each with its sign, from the most exact to the least.
_WAYS_TO_THE_NET_LOAD = (
    {Flow.IMPORT: 1, Flow.EXPORT: -1},
    {Flow.NET: 1},
    {Flow.USE: 1, Flow.PRODUCTION: -1},
    {Flow.USE: 1, Flow.EXPORT: -1},
    {Flow.IMPORT: 1},
    {Flow.UNNAMED: 1, Flow.EXPORT: -1},
    {Flow.USE: 1},
    {Flow.UNNAMED: 1},
    {Flow.EXPORT: -1},
    {Flow.PRODUCTION: -1},
)

# These rule a channel out, even if it is in kWh.
_NOT_ELECTRICITY_WORDS = re.compile(
    r"\bgas|gas\b|\bgaz\b|therm|\bm ?3\b|"
    r"[€$£%]|price|preis|prijs|prix|cost|kost|\bco2|"
    r"rea[ck]tiv|reatt|blind|\b[km]?var?h?\b|apparent|inducti|capaciti|"  # not active power
    r"\b(eur|usd|gbp|nok|sek|dkk|ct|p) /"
)
# These rule it out only if no unit of power or energy says otherwise.
_NOT_A_LOAD_WORDS = re.compile(
    r"temp|\bdeg|\b[cfva]$|volt|spannung|current|\bamp|\bhz\b|freq|factor|water|wasser|humid|"
    r"\b(id|no|nr|ean|mprn|mpan|nmi|esiid|prm|pod|cups)\b|"  # countries' numbers for a meter
    r"number|nummer|serial|account|code|status|quality|flag|duration|^(tariff?|rate)$"
)
# Figures about the load, and shares of it. They count only if there is nothing else.
_SIDE_FIGURE_WORDS = re.compile(
    r"\b(max|min)(imum|imal\w*)?\b|peak (demand|power)|batter|speicher|stor(age|ed)|forecast|"
    r"prognos|residual|self|eigen|autocons|limit|fundamental|\b(lag|lead)\b"
)
# A part of a flow, which adds up with the other parts.
_PART_WORDS = re.compile(
    r"\b(?:(?:off|on|mid|super) )*"
    # A tariff's times, by name
    r"(?:peak|offpeak|shoulder|day|night|low|normal|high|dag|nacht|tag|"
    r"dal|piek|laag|hoog|normaal|jour|nuit|pleines|creuses|ht|nt|hp|hc|controlled|general|"
    # A tariff, a phase or an OBIS register, by number
    r"(?:t|f|l|e|b|tariff?|tarief|rate|phase|fase) ?[1-9]|phase [abc]|[12] [89] [1-9])\b|"
    r"(?<=electricity) ?[12]\b"
)
_TOTAL_WORDS = re.compile(r"\b(total|totaal|gesamt|sum)\b")
# These do not tell one channel from another.
_FILLER_WORDS = re.compile(
    r"\b(?:[kmg]?wh?|total|totaal|gesamt|sum|active|energy|power|value|in)\b|/"
)
_BEFORE_THE_INVERTER_WORDS = re.compile(r"\bdc\b|irradia|strahlung|\bm ?2\b|\b(ghi|dni|dhi|poa)\b")

# What makes a column of text one of labels.
_NOT_A_LABEL_WORDS = re.compile(
    r"stat|qualit|note|remark|comment|valid|omschrijving|estimat|address"
)
_UNIT_COLUMN_WORDS = re.compile(r"\b(units?|uom|eenheid|einheit|unite|unita|unidad|enhet|enhed)\b")
_OTHER_MEASURE_WORDS = re.compile("temp|volt|water|electric|strom|stroom")
_MOST_DISTINCT_LABELS = 40  # a column with more holds free text

_CHANNELS_IN_A_MESSAGE = 10


class Channel(NamedTuple):
    """One series in a meter's export."""

    column: int  # of its values
    is_in_row: Array  # whether each row of the sheet belongs to it
    label_by_column: dict[int, str]  # the labels that those rows share
    name: str  # that of its column, and then its labels
    words: str  # of its name, and of any unit in its cells
    unit: Unit | None  # from its cells, or else its labels, or else its column's name
    # The words of its column's name, or "" if that name or the cells themselves state a unit.
    unitless_column_words: str

    @property
    def flow(self) -> Flow:
        """The flow that its labels name, or else its column, since a label says more."""
        label_words = _channel_words(" ".join(self.label_by_column.values()))
        flow = _flow_named(label_words)
        return _flow_named(self.words) if flow is Flow.UNNAMED else flow

    @property
    def may_be_load(self) -> bool:
        """Whether nothing in its name rules out active electric power or energy."""
        if _NOT_ELECTRICITY_WORDS.search(self.words):
            return False
        # A unit in a label holds for the whole row, and so does not vouch for this column.
        doubted_words = self.words if self.unit is None else self.unitless_column_words
        return not _NOT_A_LOAD_WORDS.search(doubted_words)

    @property
    def is_named_by_its_column(self) -> bool:
        """Whether its column states a unit or a flow, and not only a label in its rows."""
        words = self.unitless_column_words
        return not words or _flow_named(words) is not Flow.UNNAMED

    @property
    def is_side_figure(self) -> bool:
        """Whether it is a figure about the load, such as its maximum or a forecast."""
        return bool(_SIDE_FIGURE_WORDS.search(self.words))

    @property
    def is_energy(self) -> bool:
        return self.unit is not None and self.unit.measure == "energy"


def _channel_words(name: str) -> str:
    name = _A_PLUS.sub(" a plus ", name)
    name = _A_MINUS.sub(" a minus ", name)
    return to_words(name)


def _flow_named(words: str) -> Flow:
    for flow, pattern in _WORDS_BY_FLOW.items():
        if pattern.search(words):
            return flow
    return Flow.UNNAMED


def find_channels(sheet: Sheet, columns: list[int]) -> list[Channel]:
    """Returns a channel for each of these columns and each set of labels that it has values for."""
    labels = _label_columns(sheet)
    if labels.size:
        group_of_row = labels.groupby(list(labels), sort=False).ngroup().to_numpy()
    else:
        group_of_row = np.zeros(len(sheet.cells), int)

    channels = []
    for column in columns:
        numbers = parse_numbers(sheet.cells[column])
        is_filled = numbers.is_number | numbers.unreadable
        for group in pd.unique(group_of_row[is_filled]):
            is_in_row = group_of_row == group
            row_labels = labels.iloc[int(is_in_row.argmax())]
            label_by_column = {position: label for position, label in row_labels.items() if label}
            channels.append(_make_channel(sheet, column, numbers, is_in_row, label_by_column))
    return channels


def _make_channel(
    sheet: Sheet, column: int, numbers: Numbers, is_in_row: Array, label_by_column: dict[int, str]
) -> Channel:
    """Describes a column in the rows that have these labels. `numbers` is that whole column."""
    column_name = sheet.names[column]
    labels = list(label_by_column.values())
    cell_units = [unit for unit, has_unit in numbers.units.items() if has_unit[is_in_row].any()]
    name = " ".join([column_name, *labels])
    column_states_a_unit = _first_unit([*cell_units, column_name]) is not None
    return Channel(
        column=column,
        is_in_row=is_in_row,
        label_by_column=label_by_column,
        name=name,
        words=_channel_words(" ".join([name, *cell_units])),
        unit=_first_unit([*cell_units, *labels, column_name]),
        unitless_column_words="" if column_states_a_unit else sheet.words[column],
    )


def _first_unit(texts: list[str]) -> Unit | None:
    for text in texts:
        unit = watt_unit(text)
        if unit:
            return unit
    return None


def _label_columns(sheet: Sheet) -> pd.DataFrame:
    """Returns the columns of text that say what each row measures, or in which unit."""
    texts_by_column = {}
    for column in sheet.of_kind(Kind.TEXT):
        words = sheet.words[column]
        if _NOT_A_LABEL_WORDS.search(words):
            continue
        if sheet.cells[column].astype(str).nunique() > _MOST_DISTINCT_LABELS:
            continue
        texts = as_texts(sheet.cells[column])
        is_telling = [_says_what_is_measured(text) for text in texts.unique() if text]
        if is_telling and (_UNIT_COLUMN_WORDS.search(words) or np.mean(is_telling) >= 0.5):
            texts_by_column[column] = texts.to_numpy()
    return pd.DataFrame(texts_by_column, index=range(len(sheet.cells)))


def _says_what_is_measured(text: str) -> bool:
    patterns = (*_WORDS_BY_FLOW.values(), _NOT_ELECTRICITY_WORDS, _PART_WORDS, _OTHER_MEASURE_WORDS)
    words = _channel_words(text)
    return watt_unit(text) is not None or any(pattern.search(words) for pattern in patterns)


def signs_in_net_load(flows: set[Flow]) -> dict[Flow, int]:
    """Chooses, of the flows that a file has, those that make up the site's net load.

    What the site takes has the sign 1 and comes first. What it gives has the sign -1.
    """
    return next(signs for signs in _WAYS_TO_THE_NET_LOAD if flows.issuperset(signs))


def production_channels(sheet: Sheet, channels: list[Channel]) -> list[Channel]:
    """Keeps the channels that may be what solar panels give. An export is only what is left."""
    if len(channels) == 1:
        return channels
    named = [channel for channel in channels if channel.flow is Flow.PRODUCTION]
    candidates = named or [channel for channel in channels if channel.flow is Flow.UNNAMED]
    if not candidates:
        raise sheet.missing_column_error(
            "no column is named like production: name one with column="
        )
    after_the_inverter = [
        channel for channel in candidates if not _BEFORE_THE_INVERTER_WORDS.search(channel.words)
    ]
    return after_the_inverter or candidates


def channels_to_add(sheet: Sheet, channels: list[Channel]) -> list[Channel]:
    """Chooses, of several channels of one flow, either their total or all of its parts.

    Raises `SeveralSeries` if the channels are unrelated, like those of two buildings.
    """
    if len(channels) == 1:
        return channels
    # A channel's *stem* is what is left of its words without the part and the fillers. "Import day
    # kWh" and "Import night kWh" have the same stem.
    stems = [_telling_words(_PART_WORDS.sub(" ", channel.words)) for channel in channels]
    wholes = [channel for channel in channels if not _PART_WORDS.search(channel.words)]

    if not wholes:
        distinct_parts = {tuple(_PART_WORDS.findall(channel.words)) for channel in channels}
        if len(distinct_parts) == len(channels) and all(stem == stems[0] for stem in stems):
            return channels

    totals = [channel for channel in wholes if _TOTAL_WORDS.search(channel.words)]
    if len(totals) == 1:
        return totals

    # Of "Load" and "Load with pumps", the others are variants or parts of the plainest. But a lone
    # part, such as "Load night", may as well be metered apart from "Load".
    plainest = [
        channel
        for channel in wholes
        if all(_telling_words(channel.words) <= stem for stem in stems)
    ]
    n_parts = len(channels) - len(wholes)
    if len(plainest) == 1 and n_parts != 1:
        return plainest
    raise _several_loads_error(sheet, channels)


def _telling_words(words: str) -> Counter[str]:
    return Counter(_FILLER_WORDS.sub(" ", words).split())


def _several_loads_error(sheet: Sheet, channels: list[Channel]) -> SeveralSeries:
    """Returns an error that shows how to choose the first channel: by a label, or by its column."""
    names = ", ".join(quoted(channel.name) for channel in channels[:_CHANNELS_IN_A_MESSAGE])
    doubt = f"the load could be any of {names}"
    first, *others = channels
    for column, label in first.label_by_column.items():
        if any(other.label_by_column.get(column) != label for other in others):
            return SeveralSeries(doubt, "where", f"{sheet.names[column]}={label}")
    return SeveralSeries(doubt, "column", sheet.names[first.column])
