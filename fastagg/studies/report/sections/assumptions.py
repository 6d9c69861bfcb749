"""The list of what the study and all sections assumed."""

from dataclasses import dataclass
from typing import Self

from ..blocks import Block, Bullets, Heading
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..text import Passage

_TITLE = "Assumptions"


@dataclass(frozen=True)
class AssumptionsSection(Section):
    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        return cls(study)

    def passage(self, remarks: Remarks) -> Passage:
        return Passage(_TITLE, remarks.assumptions)

    def blocks(self, remarks: Remarks) -> list[Block]:
        return [Heading(_TITLE), Bullets(remarks.assumptions)]
