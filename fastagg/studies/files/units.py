"""A column's name as words, and the unit of power, energy or price that it states."""

import re
from typing import Any, NamedTuple

from fastagg import InputError

from .text import plain, quoted

_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_HOURS = {"h": 1.0, "m": 1 / 60, "d": 24.0}
_SPELLINGS: dict[str, Any] = {
    r"(?i:([kmg])(?:ilo|ega|iga)[ _-]?watts?[ _-]?(?:(h)ours?|stunden?))": r" \1wh ",
    r"(?i:([kmg])(?:ilo|ega|iga)[ _-]?watts?)": r" \1w ",
    r"(?i:(?<![a-z])([kmg])[ _]?w[ _·]?h(?![a-z\d])|([kmg])wh)": lambda unit: (
        f" {unit[1] or unit[2]}wh ".lower()
    ),
    r"(?<=[(\[])([kKM]) W(?=[)\]])": r"\1w",
    r"(Wh|kW|[MG]W|(?<=\d)W)(?![a-z\d])": lambda unit: f" {unit[0].lower()} ",
    r"GB[pX]|\b(?:US|ZA)c\b|\bct?(?:€|EUR)|¢": " cent ",
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=per )": " ",
}
# After these a single letter is a name, as in "Zone C" and "Feeder W".
_NAMES = r"(zone|area|mid|hub|node|feeder|building|block|wing|phase|bus|line|site|station|tariff?)"
_WATTS = re.compile(
    r"(?:(?P<before>\d+|[^\W_]+|[(/]) )?\b(?P<prefix>[kmg]?)w(?:atts?)?(?P<hours>h?)\b"
    r"(?: (?:/|per|pro) (?P<count>\d*) ?(?P<time>h(?:r|our)?|min\w*|d(?:ay)?)\b)?"
)
_HUNDREDTHS = (
    r"(?:(?:eur|euro|us|usd)?(?:cents?|cts?)|cent(?:imes?|imos?|esimi|avos?|en|i)|pence|penny|[oø]re|"
    r"snt|sen|sent\w*|rp|rappen|gr|grosz\w*|hal|paise|bani|filler|kurus|kop)"
)
_MONEY = (
    r"(?:[€$£¥]|euro?s?|dollars?|pounds?|francs?|fr|kr|kron\w+|zł|zl|kc|ft|yen|usd|gbp|chf|[nsd][oek]k|"
    r"pln|czk|huf|ron|jpy|krw|inr|cny|cad|aud|nzd|zar|brl|mxn|isk|try)"
)
# With no money named, prices per kWh below these are whole money: few are below 3 cents.
_MOST_MEDIAN, _MOST_WITH_NO_UNIT = 3.0, 2.0


class Unit(NamedTuple):
    name: str
    measure: str  # "power" or "energy"
    factor: float  # to kW or kWh


def _tokens(name: str) -> str:
    for pattern, spelling in _SPELLINGS.items():
        name = re.sub(pattern, spelling, name)
    name = plain(name).translate(str.maketrans("[]{}", "()()"))
    return " ".join(re.findall(r"[^\W_]+|[/€$£¥%()]", name))


def words(name: str) -> str:
    """'kWhDelivered' is 'kwh delivered'."""
    return " ".join(token for token in _tokens(name).split() if token not in "()")


def _stated(tokens: str) -> re.Match[str] | None:
    """The best claim to be the unit: in brackets, with a prefix, and not a rating like 22 kW."""
    claims: dict[int, list[re.Match[str]]] = {}
    for match in _WATTS.finditer(tokens):
        left, before = tokens[: match.start("prefix")], match["before"] or ""
        inside, bare = left.count("(") > left.count(")"), not (match["prefix"] or match["hours"])
        rated = before.isdigit() and not re.search(r"(/|per) \d+ $", left)
        a_name = bare and (re.fullmatch(_NAMES, before) or re.match(r" \w", tokens[match.end() :]))
        if not (a_name or (rated and (inside or bare))):
            claims.setdefault(2 * inside + 2 * (not bare) - rated, []).append(match)
    best = claims[max(claims)] if claims else []
    return best[0] if len({m.group("prefix", "hours", "time") for m in best}) == 1 else None


def watt_unit(name: str) -> Unit | None:
    """The one unit of power or energy that a name states. MWh/h is a power, and kW/h means kWh."""
    if not (match := _stated(_tokens(name))):
        return None
    factor, symbol = _PREFIXES[match["prefix"]], match["prefix"].upper().replace("K", "k") + "W"
    if match["hours"] and match["time"]:
        hours = (int(match["count"] or 1) or 1) * _HOURS[match["time"][0]]
        return Unit(f"{symbol}h per {hours:g} h", "power", factor / hours)
    energy = match["hours"] or (match["time"] or "").startswith("h")
    return Unit(symbol + "h", "energy", factor) if energy else Unit(symbol, "power", factor)


def _money(tokens: str, match: re.Match[str] | None, median: float) -> float | None:
    """1 or 0.01, from the word before the 'per', or else from any word of the name."""
    left = tokens[: match.start("prefix")] if match else ""
    numerator = re.sub(r"((/|per|pro|par|je|por) )?(\d+ )?$", "", left)
    per_kwh, slashed = not match or match["prefix"] == "k", "/" in left[len(numerator) :]
    if re.search(rf"(^| ){_MONEY} $", numerator):
        return 0.01 if per_kwh and re.search(r"\bcent\w* (d |de |di )?\S+ $", numerator) else 1.0
    if re.search(rf"\b{_HUNDREDTHS} $", numerator) and (per_kwh or slashed):
        return 0.01
    if not per_kwh:
        return 1.0
    letter = re.search(r"\b[cp] $", numerator) and not re.search(rf"{_NAMES} . $", numerator)
    if (
        (letter and (slashed or median > 1))
        or re.search(r"\( (in )?[cp] \)", tokens)
        and median > 1
    ):
        return 0.01
    named = [re.search(rf"(^| ){money}( |$)", tokens) for money in (_HUNDREDTHS, _MONEY)]
    return 0.01 if named[0] and median > 1 else 1.0 if named[1] and match else None


def price_factor(name: str, median: float, most: float, given: bool) -> tuple[float, str]:
    """What turns prices of these sizes into money per kWh, and how that was decided."""
    tokens = _tokens(name)
    match = _stated(tokens)
    money = _money(tokens, match, float("inf") if given else median)
    if match and match["hours"] and not match["time"]:
        coded = re.search(r"\b[A-Z]{3} ?(/|per)", name)  # some other currency's code
        money = money or (1.0 if given or coded or median < _MOST_MEDIAN else None)
        count = (
            int(match["before"])
            if re.search(r"(/|per) \d+ $", tokens[: match.start("prefix")])
            else 1
        )
        per = f"{count} " * (count > 1) + match["prefix"].upper().replace("K", "k") + "Wh"
        if money and count:
            how = f"{'in hundredths ' * (money < 1)}per {per}"
            return money / (_PREFIXES[match["prefix"]] * count), how
    elif not _WATTS.search(tokens) and money:
        return money, "in hundredths per kWh"
    elif not _WATTS.search(tokens) and not given and most < _MOST_WITH_NO_UNIT:
        return 1.0, "per kWh, judged by its size"
    raise InputError(
        f"{quoted(name)} does not say its unit: give price_unit='EUR/MWh', 'ct/kWh' or 'EUR/kWh'"
    )
