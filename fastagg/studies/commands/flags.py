"""The settings of a study as flags, with a help page that groups them by topic."""

import functools
from collections.abc import Callable, Iterable

import click

from ..keys import Key, Kind, Topic
from ..settings import KEYS, keys_of

# What stands for a flag's value in the help. A switch takes no value.
_PLACEHOLDERS = {
    Kind.PATH: "PATH",
    Kind.TEXT: "TEXT",
    Kind.TEXTS: "TEXT",
    Kind.NUMBER: "X",
    Kind.NUMBERS: "X[,X...]",
    Kind.DATE: "DATE",
    Kind.CHOICE: "true|false",
    Kind.PRICES: "X|TEXT",
}


class SettingFlag(click.Option):
    """The flag of one key. If it is not given, its value is None or an empty tuple.

    So no default of a flag overrides what a study file says. Values stay text, for `Study` parses
    them as it does a study file's.
    """

    def __init__(self, name: str, declaration: Key, may_repeat: bool) -> None:
        self.topic = declaration.topic
        dashed = name.replace("_", "-")
        help_text = _help_text(declaration)
        if declaration.kind is Kind.SWITCH:
            super().__init__([f"--{dashed}/--no-{dashed}"], default=None, help=help_text)
        else:
            super().__init__(
                [f"--{dashed}"],
                metavar=_PLACEHOLDERS[declaration.kind],
                multiple=may_repeat or declaration.kind in (Kind.TEXTS, Kind.PRICES),
                hidden=declaration.hidden,
                help=help_text,
            )


@functools.cache
def _shared_flag(name: str, may_repeat: bool) -> SettingFlag:
    """Commands share their flags, since making each anew would slow every start."""
    return SettingFlag(name, KEYS[name], may_repeat)


def _help_text(declaration: Key) -> str:
    """The key's meaning, followed by its default in brackets if it has one."""
    default = declaration.default
    if default is None or default is False:
        return declaration.meaning
    if default is True:
        default = "on"
    elif isinstance(default, list):
        default = ",".join(str(item) for item in default)
    return f"{declaration.meaning} [{default}]"


class CommandWithTopics(click.Command):
    """A command whose help lists the flags under the headings of their topics."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        entries_by_heading: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            entry = parameter.get_help_record(ctx) if isinstance(parameter, click.Option) else None
            if entry is None:  # an argument, or a hidden flag
                continue
            heading = parameter.topic.value if isinstance(parameter, SettingFlag) else "Options"
            entries_by_heading.setdefault(heading, []).append(entry)
        for heading, entries in entries_by_heading.items():
            with formatter.section(heading):
                formatter.write_dl(entries)


def with_flags(
    topics: Iterable[Topic], *, with_hidden: bool = True, repeatable: bool = False
) -> Callable[[click.Command], click.Command]:
    """A decorator that gives a command a flag for each key of these topics.

    If they are `repeatable`, every flag but the switches and `--out` gives a tuple of values.
    """

    def add_flags(command: click.Command) -> click.Command:
        for topic in topics:
            for name in keys_of(topic, with_hidden=with_hidden):
                command.params.append(_shared_flag(name, may_repeat=repeatable and name != "out"))
        return command

    return add_flags
