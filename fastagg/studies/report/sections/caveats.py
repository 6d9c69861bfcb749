"""The caveats of the study and of all sections, which come before any table."""

from dataclasses import dataclass
from typing import Self

from ..blocks import Block, Caveat
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..text import Passage


@dataclass(frozen=True)
class CaveatsSection(Section):
    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        return cls(study)

    def passage(self, remarks: Remarks) -> Passage | None:
        return Passage("Read this first", remarks.caveats) if remarks.caveats else None

    def blocks(self, remarks: Remarks) -> list[Block]:
        return [Caveat(caveat) for caveat in remarks.caveats]
