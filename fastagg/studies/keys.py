"""How a setting is declared: its kind of value, its topic, its meaning and its default."""

import dataclasses
import enum
from typing import NamedTuple, TypeVar

_Value = TypeVar("_Value")


class Kind(enum.Enum):
    """What a key's value may be, which decides how `parsing.py` reads it."""

    PATH = enum.auto()
    TEXT = enum.auto()
    TEXTS = enum.auto()  # a list, whose flag may be repeated
    NUMBER = enum.auto()
    NUMBERS = enum.auto()  # a list, written like "1, 2"
    DATE = enum.auto()
    SWITCH = enum.auto()  # on or off, with the flags --name and --no-name
    CHOICE = enum.auto()  # true, false, or unset so that a reader decides
    PRICES = enum.auto()  # numbers, bands and paths in any mix, whose flag may be repeated


class Topic(enum.Enum):
    """The heading under which the help and the manual list a key."""

    SOURCE = "The source"
    VEHICLES = "The vehicles"
    CERTAINTY = "How sure the answer is"
    SLOTS = "The days and slots"
    ENERGY_PRICE = "The price of energy"
    PEAK_CHARGE = "The peak charge"
    OTHER_LOAD = "Other load"
    SOLAR = "Solar power and export"
    SERIES_DAYS = "The days of a series"
    LIMITS = "Limits on the total load"
    GRID = "The grid"
    CHARGERS = "The chargers"
    STORAGE = "Storage"
    OUTPUT = "The work and its output"
    READING = "How the file of sessions is read"
    REPRESENTATIVES = "The representatives"
    SURCHARGE = "The surcharge"
    CURVE = "The curve"
    RISK = "The risk"


#: The topics that only one question uses, by the name of its command.
TOPIC_OF_QUESTION = {
    "design": Topic.SURCHARGE,
    "reduce": Topic.REPRESENTATIVES,
    "capacity": Topic.CURVE,
    "hosting": Topic.RISK,
}
#: The topics whose keys every question takes as flags. The source is an argument, not a flag.
GENERAL_TOPICS = tuple(
    topic for topic in Topic if topic not in (Topic.SOURCE, *TOPIC_OF_QUESTION.values())
)


class Key(NamedTuple):
    """The declaration of one setting. A hidden one works, but the help and the manual omit it."""

    topic: Topic
    kind: Kind
    meaning: str
    default: object
    hidden: bool = False


def key(topic: Topic, kind: Kind, meaning: str, default: _Value) -> _Value:
    """Declares a field of a dataclass as a setting. The default must have the field's type."""
    # The field itself has no default, since `Settings.from_keys` always passes every value.
    return dataclasses.field(metadata={"key": Key(topic, kind, meaning, default)})
