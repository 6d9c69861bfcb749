"""Splits a column's name into words, and finds the unit of power, energy or price that it states.

The patterns here match *tokens*: a name in lower case, with one space between its words and signs.
"Price [EUR/MWh]" has the tokens "price ( eur / mwh )".
"""

import re
from typing import Literal, NamedTuple

from fastagg import InputError

from .text import plain, quoted

Measure = Literal["power", "energy"]

_KILO_BY_PREFIX = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}  # in lower case, so m is mega
_SYMBOL_BY_PREFIX = {"": "W", "k": "kW", "m": "MW", "g": "GW"}
_HOURS_BY_INITIAL = {"h": 1.0, "m": 1 / 60, "d": 24.0}  # an hour, a minute, a day

# Spellings that are put in a standard form while the name still has its capitals.
_WATT_HOURS_IN_FULL = re.compile(  # kilowatt-hours, Megawattstunden
    r"(?i:([kmg])(?:ilo|ega|iga)[ _-]?watts?[ _-]?(?:(h)ours?|stunden?))"
)
_WATTS_IN_FULL = re.compile(r"(?i:([kmg])(?:ilo|ega|iga)[ _-]?watts?)")
_WATT_HOUR_SYMBOL = re.compile(
    r"(?i:(?<![a-z])([kmg])[ _]?w[ _·]?h(?![a-z\d])"  # k Wh or kW·h, as a word of its own
    r"|([kmg])wh)"  # or kWh, even inside a word
)
_SPACED_WATT_SYMBOL = re.compile(r"(?<=[(\[])([kKM]) W(?=[)\]])")  # (k W)
_ATTACHED_SYMBOL = re.compile(r"(Wh|kW|[MG]W|(?<=\d)W)(?![a-z\d])")  # energyWh, loadkW, 900W
_CENT_SYMBOL = re.compile(r"GB[pX]|\b(?:US|ZA)c\b|\bct?(?:€|EUR)|¢")
_WORD_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=per )")  # meterStart, EURper kWh
_TO_ROUND_BRACKETS = str.maketrans("[]{}", "()()")
_TOKEN = re.compile(r"[^\W_]+|[/€$£¥%()]")

# After one of these words a single letter is a name, as in "Zone C" and "Feeder W".
_NAMED_BY_A_LETTER = (
    r"(zone|area|mid|hub|node|feeder|building|block|wing|phase|bus|line|site|station|tariff?)"
)
_WATTS = re.compile(
    r"(?:(?P<before>\d+|[^\W_]+|[(/]) )?"  # the token before the unit
    r"\b(?P<prefix>[kmg]?)w(?:atts?)?(?P<hours>h?)\b"
    r"(?: (?:/|per|pro) (?P<count>\d*) ?(?P<time>h(?:r|our)?|min\w*|d(?:ay)?)\b)?"  # / 15 min
)
_PER_A_NUMBER = re.compile(r"(/|per) \d+ $")  # what precedes the unit in "per 100 kWh"
_PER = re.compile(r"((/|per|pro|par|je|por) )?(\d+ )?$")  # between the money and the unit

_WHOLE_MONEY = 1.0
_HUNDREDTH = 0.01
_HUNDREDTH_NAMES = (
    r"(?:(?:eur|euro|us|usd)?(?:cents?|cts?)|cent(?:imes?|imos?|esimi|avos?|en|i)|"
    r"pence|penny|[oø]re|snt|sen|sent\w*|rp|rappen|gr|grosz\w*|hal|paise|bani|filler|kurus|kop)"
)
_CURRENCY_NAMES = (
    r"(?:[€$£¥]|euro?s?|dollars?|pounds?|francs?|fr|kr|kron\w+|zł|zl|kc|ft|yen|"
    r"usd|gbp|chf|[nsd][oek]k|pln|czk|huf|ron|jpy|krw|inr|cny|cad|aud|nzd|zar|brl|mxn|isk|try)"
)
_ENDS_IN_A_CURRENCY = re.compile(rf"(^| ){_CURRENCY_NAMES} $")
_ENDS_IN_A_HUNDREDTH = re.compile(rf"\b{_HUNDREDTH_NAMES} $")
_ENDS_IN_CENTS_OF_A_CURRENCY = re.compile(r"\bcent\w* (d |de |di )?\S+ $")  # centimes d'euro
_ENDS_IN_C_OR_P = re.compile(r"\b[cp] $")  # for cents or pence
_ENDS_IN_A_LETTER_NAME = re.compile(rf"{_NAMED_BY_A_LETTER} . $")
_C_OR_P_IN_BRACKETS = re.compile(r"\( (in )?[cp] \)")
_ANY_HUNDREDTH = re.compile(rf"(^| ){_HUNDREDTH_NAMES}( |$)")
_ANY_CURRENCY = re.compile(rf"(^| ){_CURRENCY_NAMES}( |$)")
_OTHER_CURRENCY_CODE = re.compile(r"\b[A-Z]{3} ?(/|per)")  # in the name itself, as in "THB/kWh"

# A kWh rarely costs less than 3 cents, or more than 1 euro, dollar or pound. So a vague sign of
# cents is believed above the first size. With no sign at all, prices are whole money if their
# median is below the second size, or, if not even the kWh is named, their highest below the third.
_LEAST_MEDIAN_IN_HUNDREDTHS = 1.0
_MOST_MEDIAN_IN_WHOLE_MONEY = 3.0
_MOST_PRICE_WITH_NO_UNIT = 2.0


class Unit(NamedTuple):
    name: str
    measure: Measure
    factor: float  # which turns it into kW or kWh


class PriceScale(NamedTuple):
    factor: float  # which turns the prices into whole money per kWh
    description: str  # of the unit that they were taken to be in


def to_words(name: str) -> str:
    """Returns the tokens of a name without brackets: "kWhDelivered" gives "kwh delivered"."""
    return " ".join(token for token in _to_tokens(name).split() if token not in ("(", ")"))


def _to_tokens(name: str) -> str:
    name = _WATT_HOURS_IN_FULL.sub(r" \1wh ", name)
    name = _WATTS_IN_FULL.sub(r" \1w ", name)
    name = _WATT_HOUR_SYMBOL.sub(lambda unit: f" {unit[1] or unit[2]}wh ".lower(), name)
    name = _SPACED_WATT_SYMBOL.sub(r"\1w", name)
    name = _ATTACHED_SYMBOL.sub(lambda unit: f" {unit[0].lower()} ", name)
    name = _CENT_SYMBOL.sub(" cent ", name)
    name = _WORD_BOUNDARY.sub(" ", name)
    return " ".join(_TOKEN.findall(plain(name).translate(_TO_ROUND_BRACKETS)))


def watt_unit(name: str) -> Unit | None:
    """Returns the unit of power or energy that a name states, or None if there is not just one.

    An energy per time, such as MWh/h, is a power. But kW/h is a common way to misspell kWh.
    """
    match = _match_unit(_to_tokens(name))
    if match is None:
        return None
    factor = _KILO_BY_PREFIX[match["prefix"]]
    symbol = _SYMBOL_BY_PREFIX[match["prefix"]]
    time_unit = match["time"] or ""
    if match["hours"] and time_unit:
        count = max(int(match["count"] or 1), 1)
        hours = count * _HOURS_BY_INITIAL[time_unit[0]]
        return Unit(f"{symbol}h per {hours:g} h", "power", factor / hours)
    if match["hours"] or time_unit.startswith("h"):
        return Unit(f"{symbol}h", "energy", factor)
    return Unit(symbol, "power", factor)


def _match_unit(tokens: str) -> re.Match[str] | None:
    """Returns the mention of watts that is likeliest to be the unit, unless different ones tie."""
    matches_by_score: dict[int, list[re.Match[str]]] = {}
    for match in _WATTS.finditer(tokens):
        score = _score_as_unit(tokens, match)
        if score is not None:
            matches_by_score.setdefault(score, []).append(match)
    if not matches_by_score:
        return None
    best_matches = matches_by_score[max(matches_by_score)]
    distinct_units = {match.group("prefix", "hours", "time") for match in best_matches}
    return best_matches[0] if len(distinct_units) == 1 else None


def _score_as_unit(tokens: str, match: re.Match[str]) -> int | None:
    """Scores how likely a mention of watts is the column's unit. None rules it out."""
    preceding = tokens[: match.start("prefix")]
    token_before = match["before"] or ""
    is_in_brackets = preceding.count("(") > preceding.count(")")
    is_bare_w = not (match["prefix"] or match["hours"])
    is_a_rating = token_before.isdigit() and not _PER_A_NUMBER.search(preceding)  # 22 kW chargers

    if is_bare_w:
        follows_a_noun = re.fullmatch(_NAMED_BY_A_LETTER, token_before)  # Feeder W
        precedes_a_word = re.match(r" \w", tokens[match.end() :])  # W wing
        if follows_a_noun or precedes_a_word:
            return None
    if is_a_rating and (is_in_brackets or is_bare_w):
        return None

    score = 0
    if is_in_brackets:
        score += 2
    if not is_bare_w:
        score += 2
    if is_a_rating:
        score -= 1
    return score


def price_scale(name: str, median: float, highest: float, is_from_user: bool) -> PriceScale:
    """Finds what turns prices into whole money per kWh, from their name and their size.

    Parameters
    ----------
    name : str
        The name of their column, or a unit such as "ct/kWh".
    median, highest : float
        Of the absolute prices.
    is_from_user : bool
        Whether the user gave `name` as the unit. It is then believed at any size of the prices.

    Raises
    ------
    InputError
        If the unit remains in doubt.
    """
    tokens = _to_tokens(name)
    unit = _match_unit(tokens)
    may_be_hundredths = is_from_user or median > _LEAST_MEDIAN_IN_HUNDREDTHS
    money = _money_factor(tokens, unit, may_be_hundredths)

    if unit and unit["hours"] and not unit["time"]:
        may_be_whole_money = (
            is_from_user
            or _OTHER_CURRENCY_CODE.search(name)
            or median < _MOST_MEDIAN_IN_WHOLE_MONEY
        )
        if money is None and may_be_whole_money:
            money = _WHOLE_MONEY
        is_per_several = _PER_A_NUMBER.search(tokens[: unit.start("prefix")])
        count = int(unit["before"]) if is_per_several else 1
        if money and count:
            return _scale_per_energy(money, count, unit["prefix"])
    elif not _WATTS.search(tokens):
        if money:  # with no unit of energy, only hundredths are ever recognised
            return PriceScale(money, "in hundredths per kWh")
        if not is_from_user and highest < _MOST_PRICE_WITH_NO_UNIT:
            return PriceScale(_WHOLE_MONEY, "per kWh, judged by its size")
    raise InputError(
        f"{quoted(name)} does not say its unit: give price_unit='EUR/MWh', 'ct/kWh' or 'EUR/kWh'"
    )


def _scale_per_energy(money: float, count: int, prefix: str) -> PriceScale:
    """Returns the scale of prices in this `money` for `count` Wh, kWh, MWh or GWh."""
    energy = f"{_SYMBOL_BY_PREFIX[prefix]}h"
    if count > 1:
        energy = f"{count} {energy}"
    description = f"in hundredths per {energy}" if money == _HUNDREDTH else f"per {energy}"
    return PriceScale(money / (_KILO_BY_PREFIX[prefix] * count), description)


def _money_factor(tokens: str, unit: re.Match[str] | None, may_be_hundredths: bool) -> float | None:
    """Returns 1 for prices in whole money, 0.01 for cents and their like, or None if unknown.

    `unit` is the match of `_WATTS` in the tokens, if any. The word straight before "per kWh" is the
    best evidence. Any other hint at cents is weaker, and counts only if `may_be_hundredths`.
    """
    before_unit = tokens[: unit.start("prefix")] if unit else ""
    numerator = _PER.sub("", before_unit)
    has_slash = "/" in before_unit[len(numerator) :]
    may_be_per_kwh = unit is None or unit["prefix"] == "k"

    if _ENDS_IN_A_CURRENCY.search(numerator):
        if may_be_per_kwh and _ENDS_IN_CENTS_OF_A_CURRENCY.search(numerator):
            return _HUNDREDTH
        return _WHOLE_MONEY
    # Cents per MWh are so rare that they need a slash: "ore" and "sen" are also ordinary words.
    if _ENDS_IN_A_HUNDREDTH.search(numerator) and (may_be_per_kwh or has_slash):
        return _HUNDREDTH
    if not may_be_per_kwh:  # markets quote a MWh in whole money
        return _WHOLE_MONEY

    letter_is_a_name = bool(_ENDS_IN_A_LETTER_NAME.search(numerator))  # as in "Zone C"
    ends_in_c_or_p = bool(_ENDS_IN_C_OR_P.search(numerator)) and not letter_is_a_name
    if ends_in_c_or_p and has_slash:
        return _HUNDREDTH
    hints_at_hundredths = (
        ends_in_c_or_p or _C_OR_P_IN_BRACKETS.search(tokens) or _ANY_HUNDREDTH.search(tokens)
    )
    if hints_at_hundredths and may_be_hundredths:
        return _HUNDREDTH
    if unit and _ANY_CURRENCY.search(tokens):
        return _WHOLE_MONEY
    return None
