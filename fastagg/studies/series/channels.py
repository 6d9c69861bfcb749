"""What each column or kind of row in a meter's export measures, and which add up to the load."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.cells import as_text
from ..files.numbers import parse_numbers
from ..files.sheet import Sheet
from ..files.text import quoted
from ..files.units import Unit, watt_unit, words
from .read import Undecided

# The first that matches names the flow. Import and export cross the site's meter.
_FLOWS = {
    "export": r"export|esport|return|retour|terug|inje[ck]|inyec|einspeis|eingespeis|feed ?in|"
    r"fed in|\bto (the )?grid|immess|immission|surplus|vertid|excedent|\bsold\b|"
    r"reverse|(?<!meter )\breceived(?! from)|\b2 (5|7|8|9|29) \d\b|\ba minus|inmat|innmat",
    "import": r"import|off ?take|afname|bezug|bezog|from (the )?grid|soutir|prelev|prelie|"
    r"\blevering|\bgeleverd|purchas|bought|forward|delivered|\b1 (5|7|8|9|29) \d\b|\ba plus|"
    r"\butt?ag|\buttak",
    "production": r"produ[ckz]|prodot|generat|erzeug|opwek|solar|\bpv\b|yield|ertrag|zonne",
    "net": r"\bnet(to)?\b|saldo",
    "use": r"consum|conso\b|consomm|verbrauch|verbruik|for?bru[kg]|usage|\bused?\b|\bload|last\b|"
    r"lastgang|demand|kulutus",
}
_NO_ELECTRICITY = re.compile(
    r"\bgas|gas\b|\bgaz\b|therm|\bm ?3\b|[€$£%]|price|preis|prijs|prix|cost|kost|\bco2|rea[ck]tiv|"
    r"reatt|blind|\b[km]?var?h?\b|apparent|inducti|capaciti|\b(eur|usd|gbp|nok|sek|dkk|ct|p) /"
)
_NO_LOAD = re.compile(  # where no unit of power says otherwise
    r"temp|\bdeg|\b[cfva]$|volt|spannung|current|\bamp|\bhz\b|freq|factor|water|wasser|humid|"
    r"\b(id|no|nr|ean|mprn|mpan|nmi|esiid|prm|pod|cups)\b|number|nummer|serial|account|code|status|"
    r"quality|flag|duration|^(tariff?|rate)$"
)
_ASIDE = re.compile(  # figures about the load, and shares of it
    r"\b(max|min)(imum|imal\w*)?\b|peak (demand|power)|batter|speicher|stor(age|ed)|forecast|"
    r"prognos|residual|self|eigen|autocons|limit|fundamental|\b(lag|lead)\b"
)
_PART = re.compile(  # a tariff's register, or a phase
    r"\b(?:(?:off|on|mid|super) )*(?:peak|offpeak|shoulder|day|night|low|normal|high|dag|nacht|tag|"
    r"dal|piek|laag|hoog|normaal|jour|nuit|pleines|creuses|ht|nt|hp|hc|controlled|general|"
    r"(?:t|f|l|e|b|tariff?|tarief|rate|phase|fase) ?[1-9]|phase [abc]|[12] [89] [1-9])\b|"
    r"(?<=electricity) ?[12]\b"
)
_FILLER = re.compile(r"\b(?:[kmg]?wh?|total|totaal|gesamt|sum|active|energy|power|value|in)\b|/")
_NO_LABEL = re.compile(r"stat|qualit|note|remark|comment|valid|omschrijving|estimat|address")
_UNIT = re.compile(r"\b(units?|uom|eenheid|einheit|unite|unita|unidad|enhet|enhed)\b")
_BEFORE_THE_INVERTER = r"\bdc\b|irradia|strahlung|\bm ?2\b|\b(ghi|dni|dhi|poa)\b"
_MOST_LABELS = 40


class Channel(NamedTuple):
    column: int
    rows: Array  # which of the sheet's rows
    labels: dict[int, str]  # the text that those rows have, by column
    name: str
    words: str
    unit: Unit | None
    bare_name: str  # the words of the column's name, unless it or its cells state a unit

    @property
    def flow(self) -> str:
        """A key of `_FLOWS`, or ''. A row's label says more than its column's name."""
        for text in (_words(" ".join(self.labels.values())), self.words):
            for flow, pattern in _FLOWS.items():
                if re.search(pattern, text):
                    return flow
        return ""

    @property
    def is_load(self) -> bool:
        doubtful = self.words if self.unit is None else self.bare_name
        return not (_NO_ELECTRICITY.search(self.words) or _NO_LOAD.search(doubtful))

    @property
    def is_named(self) -> bool:
        """Whether its column, and not only a label in its rows, says what it measures."""
        return not self.bare_name or any(re.search(own, self.bare_name) for own in _FLOWS.values())

    @property
    def is_aside(self) -> bool:
        return bool(_ASIDE.search(self.words))


def _words(name: str) -> str:
    """With the signs of A+ and A-, a meter's names for import and export."""
    signed = re.sub(r"\b[AP]\+|\+[AP]\b", " a plus ", name)
    return words(re.sub(r"\b[AP]-(?![A-Za-z\d])|(?<!\w)-[AP]\b", " a minus ", signed))


def _says_what_is_measured(text: str) -> bool:
    patterns = (
        *_FLOWS.values(),
        _NO_ELECTRICITY.pattern,
        _PART.pattern,
        "temp|volt|water|electric|strom|stroom",
    )
    return bool(watt_unit(text)) or any(re.search(own, _words(text)) for own in patterns)


def _labels(sheet: Sheet) -> pd.DataFrame:
    """The columns of text that say what a row measures, or in which unit."""
    found = {}
    for j in sheet.of_kind("text"):
        if _NO_LABEL.search(sheet.words[j]) or sheet.cells[j].astype(str).nunique() > _MOST_LABELS:
            continue
        texts = sheet.cells[j].astype(object).map(as_text)
        saying = [_says_what_is_measured(text) for text in texts.unique() if text]
        if saying and (_UNIT.search(sheet.words[j]) or np.mean(saying) >= 0.5):
            found[j] = texts.to_numpy()
    return pd.DataFrame(found, range(len(sheet.cells)))


def find_channels(sheet: Sheet, columns: list[int]) -> list[Channel]:
    """Each of these columns, in each kind of row in which it has values."""
    labels, channels = _labels(sheet), []
    kinds = (
        labels.groupby(list(labels), sort=False).ngroup() if labels.size else np.zeros(len(labels))
    )
    for j in columns:
        numbers = parse_numbers(sheet.cells[j])
        valued = ~np.isnan(numbers.values["."]) | numbers.unreadable
        for kind in pd.unique(np.asarray(kinds)[valued]):
            rows = np.asarray(kinds) == kind
            own = {k: text for k, text in labels.iloc[int(rows.argmax())].items() if text}
            written = [unit for unit, where in numbers.units.items() if where[rows].any()]
            texts = [*written, *own.values(), sheet.names[j]]
            unit = next(filter(None, map(watt_unit, texts)), None)
            name = " ".join([sheet.names[j], *own.values()])
            bare = sheet.words[j] * (not any(map(watt_unit, [*written, sheet.names[j]])))
            said = _words(" ".join([name, *written]))
            channels.append(Channel(j, rows, own, name, said, unit, bare))
    return channels


def signed_flows(flows: set[str]) -> dict[str, int]:
    """Which of the flows that a file has make up the site's net load, and with which sign."""
    for taken, given in (
        ("import", "export"),
        ("net", None),
        ("use", "production"),
        ("use", "export"),
        ("import", None),
        ("", "export"),
        ("use", None),
        ("", None),
    ):
        if taken in flows and (given is None or given in flows):
            return {taken: 1} | ({given: -1} if given else {})
    return {"export" if "export" in flows else "production": -1}


def producing(sheet: Sheet, channels: list[Channel]) -> list[Channel]:
    """Those that may be what solar panels give. A meter's export is only what is left of it."""
    if len(channels) == 1:
        return channels
    found = [own for own in channels if own.flow == "production"]
    found = found or [own for own in channels if not own.flow]
    found = [own for own in found if not re.search(_BEFORE_THE_INVERTER, own.words)] or found
    if not found:
        raise sheet.lacking("no column is named like production: name one with column=")
    return found


def one_flow(sheet: Sheet, channels: list[Channel]) -> list[Channel]:
    """Of channels with one flow: the total, or else its parts. Unrelated ones are refused."""

    def rest(text: str) -> Counter[str]:
        return Counter(_FILLER.sub(" ", text).split())

    whole = [own for own in channels if not _PART.search(own.words)]
    parts = [tuple(_PART.findall(own.words)) for own in channels]
    stems = [rest(_PART.sub(" ", own.words)) for own in channels]
    if len(channels) == 1 or (
        not whole and len(set(parts)) == len(parts) and all(stem == stems[0] for stem in stems)
    ):
        return channels
    # The others are variants or parts of the one with the plainest name. One part is no whole.
    plainest = [own for own in whole if all(rest(own.words) <= stem for stem in stems)]
    totals = [own for own in whole if re.search(r"\b(total|totaal|gesamt|sum)\b", own.words)]
    for found in totals, plainest * (len(channels) - len(whole) != 1):
        if len(found) == 1:
            return found
    raise _undecided(sheet, channels)


def _undecided(sheet: Sheet, channels: list[Channel]) -> Undecided:
    first, *others = channels
    listed = f"the load could be any of {', '.join(quoted(own.name) for own in channels[:10])}"
    for k, text in first.labels.items():
        if any(own.labels.get(k) != text for own in others):
            return Undecided(listed, "where", f"{sheet.names[k]}={text}")
    return Undecided(listed, "column", sheet.names[first.column])
