"""The settings of a study as flags, with a help page that groups them by topic."""

from collections.abc import Callable
from typing import Any

import click

from ..settings import HIDDEN, Setting

_METAVARS = {"choice": "true|false", "numbers": "X[,X...]", "number": "X", "texts": "TEXT"}
_METAVARS |= {"prices": "X|TEXT"}


class Flag(click.Option):
    topic = ""


class ByTopic(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        topics: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                topics.setdefault(getattr(parameter, "topic", "Options"), []).append(record)
        for topic, records in topics.items():
            with formatter.section(topic):
                formatter.write_dl(records)


def _flag(name: str, setting: Setting, repeated: bool) -> Flag:
    flag, default = "--" + name.replace("_", "-"), setting.default
    default = ",".join(map(str, default)) if isinstance(default, list) else default
    if setting.kind == "switch":
        text = setting.help + " [on]" * bool(default)
        return Flag([f"{flag}/--no-{flag[2:]}"], default=None, help=text)
    return Flag(
        [flag],
        metavar=_METAVARS.get(setting.kind, setting.kind.upper()),
        multiple=setting.kind in ("texts", "prices") or (repeated and name != "out"),
        hidden=name in HIDDEN,
        help=setting.help + ("" if default is None else f" [{default}]"),
    )


def with_flags(topics: dict[str, dict[str, Setting]], repeated: bool = False) -> Callable[..., Any]:
    """Adds them to a command. If they may be `repeated`, each gives a tuple of values."""

    def decorate(command: click.Command) -> click.Command:
        for topic, settings in topics.items():
            for name, setting in settings.items():
                command.params.append(flag := _flag(name, setting, repeated))
                flag.topic = topic
        return command

    return decorate
