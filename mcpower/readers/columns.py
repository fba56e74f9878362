"""A column with what its source says of it, and columns that are read only when they are used."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcpower.kernels.lanes import Array

Cells = Array | list[str]  # floats, NumPy's datetimes, or text
CHUNK = 500


@dataclass(frozen=True)
class Column:
    cells: Cells
    levels: Sequence[str] | None = None  # a factor's, in their stored order
    labels: Mapping[float, str] = field(default_factory=dict)  # of codes, as Stata and SPSS have them
    is_digits: bool = False  # whether it is stored as text, though every cell is a whole number
    calendar: Array | None = None  # the datetimes to compare with a written date, where the cells are not those
    counts: str = ""  # for a moment or a period, what its own package counts: "months since 1960"
    unusable: str = ""  # what it holds, if no model can use that: "lists"

    @classmethod
    def refused(cls, holds: str, rows: int) -> "Column":
        return cls(np.broadcast_to(np.nan, rows), unusable=holds)

    @property
    def is_dates(self) -> bool:
        return isinstance(self.cells, np.ndarray) and self.cells.dtype.kind == "M"

    def rows(self, kept: Array) -> "Column":
        cells = self.cells[kept] if isinstance(self.cells, np.ndarray) else [self.cells[row] for row in kept]
        return replace(self, cells=cells, calendar=None if self.calendar is None else self.calendar[kept])


class Columns:
    """`load` gives the columns in a range. It is asked for CHUNK of them at a time."""

    def __init__(self, count: int, load: Callable[[range], Sequence[Column]]) -> None:
        self.count, self._load = count, load
        self._chunks: dict[int, Sequence[Column]] = {}

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Columns":
        return cls(len(columns), lambda part: [columns[k] for k in part])

    @classmethod
    def each(cls, count: int, rows: int, read: Callable[[int], Column]) -> "Columns":
        """A column that `read` fails on stops only a model that uses it."""

        def guarded(k: int) -> Column:
            try:
                return read(k)
            except MemoryError:
                raise
            except Exception as error:  # Each library raises errors of its own.
                return Column.refused(f"values that cannot be read ({error!s:.100})", rows)

        return cls(count, lambda part: list(map(guarded, part)))

    def __getitem__(self, k: int) -> Column:
        first = k - k % CHUNK
        if first not in self._chunks:
            self._chunks[first] = self._load(range(first, min(first + CHUNK, self.count)))
        return self._chunks[first][k - first]

    @property
    def front(self) -> list[Cells]:
        """The cells of the first ones, which stand for all in what is guessed about a table."""
        return [self[k].cells for k in range(min(self.count, CHUNK))]

    def rows(self, kept: Array) -> "Columns":
        return Columns(self.count, lambda part: [self[k].rows(kept) for k in part])

    def plus(self, others: "Columns") -> "Columns":
        count = self.count
        return Columns(count + others.count, lambda part: [self[k] if k < count else others[k - count] for k in part])
