"""Rewrites the options that a message names into the names by which its reader knows them.

Every message names options as Python keywords, as in "give dated=True".
"""

import re

from .keys import Kind
from .settings import KEYS, SERIES_OPTIONS

# A keyword, unless it is the end of a longer word or stands inside quoted text.
_KEYWORD = re.compile(
    r"""(?<![\w'-]) (?P<name>\w+) =
        (?: (?P<truth>True|False)           # as in dayfirst=True
          | (?=(?P<value_start>['"\d\[-]))  # any other value, which stays in the text
          |                                 # or none, as in "give timezone="
        )""",
    re.VERBOSE,
)
# A reader's plain "timezone=" means the sessions' zone. It says so when it means the series'.
_OPTIONS_OF_A_SERIES = ("column", "register", *(set(SERIES_OPTIONS) - {"timezone"}))
_SERIES_KEYWORD = re.compile(rf"(?<![\w'-])({'|'.join(_OPTIONS_OF_A_SERIES)})=")


def with_flags_named(message: str) -> str:
    """Names the command's flags in place of keys: "give dated=True" becomes "give --dated"."""
    return _KEYWORD.sub(_as_flag, message)


def _as_flag(keyword: re.Match[str]) -> str:
    """Replaces one match of `_KEYWORD`. A word that is no key of a study stays as it is."""
    name = keyword["name"]
    if name not in KEYS:
        return keyword[0]
    flag = "--" + name.replace("_", "-")
    if KEYS[name].kind is Kind.SWITCH:  # it takes no value, and messages only ask to turn one on
        return flag
    if keyword["truth"]:
        return f"{flag} {keyword['truth'].lower()}"
    if keyword["value_start"]:
        return f"{flag} "
    return flag


def with_series_prefix(message: str, prefix: str) -> str:
    """Names one series' keys in place of its reader's options: "sheet=" becomes "solar_sheet="."""
    message = re.sub("(?:base|price)_unit=", f"{prefix}_unit=", message)
    message = message.replace("the series' own timezone=", f"{prefix}_timezone=")
    return _SERIES_KEYWORD.sub(rf"{prefix}_\1=", message)
