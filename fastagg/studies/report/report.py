"""`Report`: puts the contributions of all sections together, for each kind of output."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from ..checks import Array
from ..messages import with_flags_named
from . import contents
from .blocks import Block, Caveat
from .picture import Picture
from .schedules import schedule_files
from .section import Remarks, Section
from .sections.result import ResultSection
from .solved import SolvedStudy
from .text import join_passages

PAGE_FILE = "report.html"
SUMMARY_FILE = "summary.json"

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Report:
    """All that is said and shown of one solved study.

    Making a report works out the figures of every section, which may take further solves.

    Attributes
    ----------
    study : SolvedStudy
    remarks : Remarks
    tables : dict of DataFrame
        Each CSV file but the schedules, by its name without the suffix.
    pictures : dict of Picture
        By their names. They are drawn when they are asked for.
    """

    def __init__(self, study: SolvedStudy) -> None:
        self.study = study
        self._sections: dict[type[Section], Section] = {}
        for kind in contents.SECTIONS:
            section = kind.of(study)
            if section is not None:
                self._sections[kind] = section
        self.remarks = self._gather_remarks()
        self.tables = self._gather_tables()
        self.pictures = self._gather_pictures()

    @property
    def title(self) -> str:
        return f"Charging study: {self.study.settings.sessions.name}"

    def as_text(self) -> str:
        """What the command prints."""
        sections = _in_order(self._sections, contents.ORDER_OF_PASSAGES).values()
        passages = [section.passage(self.remarks) for section in sections]
        return join_passages(passage for passage in passages if passage is not None)

    def page_blocks(self) -> list[Block]:
        sections = self._sections.values()
        return [block for section in sections for block in section.blocks(self.remarks)]

    def notebook_blocks(self) -> list[Block]:
        """The caveats, the result and the picture of the load."""
        caveats = [Caveat(caveat) for caveat in self.remarks.caveats]
        result = self._sections[ResultSection].blocks(self.remarks)
        return [*caveats, *result, self.pictures["load"]]

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, just as they are when that file is read back."""
        entries: dict[str, object] = {
            "caveats": self.remarks.caveats,
            "assumptions": self.remarks.assumptions,
            "files": self._file_names(),
        }
        for kind in contents.SECTIONS:
            section = self._sections.get(kind)
            entries.update(kind.summary_if_absent() if section is None else section.summary())
        return json.loads(json.dumps(_in_order(entries, contents.ORDER_OF_SUMMARY)))

    def _file_names(self) -> list[str]:
        names = [PAGE_FILE, SUMMARY_FILE, *schedule_files(self.study)]
        names += [f"{name}.csv" for name in self.tables]
        names += [f"{name}.png" for name, picture in self.pictures.items() if picture.is_saved]
        return sorted(names)

    def _gather_remarks(self) -> Remarks:
        all_notes = [self.study.setup.notes]
        for section in _in_order(self._sections, contents.ORDER_OF_NOTES).values():
            all_notes.append(section.notes())
        findings = []
        for section in _in_order(self._sections, contents.ORDER_OF_FINDINGS).values():
            findings += section.findings()
        return Remarks(
            caveats=[with_flags_named(text) for notes in all_notes for text in notes.caveats],
            assumptions=[
                with_flags_named(text) for notes in all_notes for text in notes.assumptions
            ],
            findings=findings,
        )

    def _gather_tables(self) -> dict[str, pd.DataFrame]:
        load_columns: dict[str, Array | list[str]] = {"time": self.study.setup.horizon.labels()}
        tables = {}
        for section in self._sections.values():
            load_columns.update(section.load_columns())
            tables.update(section.tables())
        tables["load"] = pd.DataFrame(load_columns)
        return _in_order(tables, contents.ORDER_OF_TABLES)

    def _gather_pictures(self) -> dict[str, Picture]:
        sections = self._sections.values()
        pictures = {picture.name: picture for section in sections for picture in section.pictures()}
        return _in_order(pictures, contents.ORDER_OF_PICTURES)


def _in_order(items: Mapping[_Key, _Value], order: Sequence[object]) -> dict[_Key, _Value]:
    """The items with their keys in this order. Keys that it lacks go where it has `...`."""

    def position(key: _Key) -> int:
        return order.index(key if key in order else ...)

    return {key: items[key] for key in sorted(items, key=position)}
