"""`Section`: one subject of the report, with all that the report says and shows of it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import pandas as pd

from ..checks import Array
from ..notes import Notes
from .blocks import Block
from .picture import Picture
from .solved import SolvedStudy
from .text import Passage


@dataclass(frozen=True)
class Remarks:
    """The sentences that are gathered from the whole study and from all sections, ready to show."""

    caveats: list[str]
    assumptions: list[str]
    findings: list[str]


@dataclass(frozen=True)
class Section(ABC):
    """The base of every section.

    A section is a frozen dataclass whose further fields are its figures. `of` works them out once.
    Every other method presents them in one of the outputs, and by default adds nothing to it.
    """

    #: The files that this section writes for some studies only. If a later study in the same
    #: folder does not write one of them, it is removed.
    optional_files: ClassVar[tuple[str, ...]] = ()

    study: SolvedStudy

    @classmethod
    @abstractmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        """The section with its figures, or None if it does not apply to this study."""

    def notes(self) -> Notes:
        """Assumptions and caveats, which the report lists with those of the study."""
        return Notes()

    def findings(self) -> list[str]:
        """Sentences for the list below the table of the result."""
        return []

    def passage(self, remarks: Remarks) -> Passage | None:
        """A titled part of the text that the command prints."""
        return None

    def blocks(self, remarks: Remarks) -> list[Block]:
        """Its part of report.html."""
        return []

    def pictures(self) -> list[Picture]:
        """The pictures that `plot` offers. To be on the page, one must be among the blocks too."""
        return []

    def tables(self) -> dict[str, pd.DataFrame]:
        """CSV files, by their names without the suffix."""
        return {}

    def load_columns(self) -> dict[str, Array]:
        """Columns of load.csv, each with a value for each slot."""
        return {}

    def summary(self) -> Mapping[str, object]:
        """Entries of summary.json."""
        return {}

    @staticmethod
    def summary_if_absent() -> Mapping[str, object]:
        """The entries that summary.json has instead, if a study does not have this section."""
        return {}
