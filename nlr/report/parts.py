"""What a section says in words and numbers."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    question: str
    answer: str
    details: list[str]
    section: str  # the anchor of its evidence
    is_warning: bool = False
    command: str = ""  # that exports the design


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    marked: set[int] = field(default_factory=set)  # rows to stress
    is_prose: bool = False
