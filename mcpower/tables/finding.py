"""What `advise` and the papers' methods return."""

from dataclasses import dataclass
from typing import Any

from mcpower.pickles import Portable
from mcpower.tables.frames import format_frame


@dataclass(frozen=True)
class Finding(Portable):
    """The outcome of a method: a `conclusion` for programs, a `summary` for people, and the figures."""

    conclusion: str
    summary: str
    table: Any

    def __repr__(self) -> str:
        return f"{format_frame(self.table)}\n{self.summary}"
