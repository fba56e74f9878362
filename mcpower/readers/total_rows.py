"""Leave out rows of totals, means and the like, labelled or not. A label alone drops no row."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcpower.basics.text import listed
from mcpower.kernels.lanes import Array
from mcpower.readers.restated_rows import STATISTICS, Likeness, grain_of, likeness, tolerance
from mcpower.readers.table import Table

_TOTAL = r"(?:grand |sub[- ]?)?total(?:s|e|es|t)?|totaal|(?:ins)?gesamt|(?:zwischen)?summe|sum|mean|average|mittelwert"
_PLAIN_LABEL = re.compile(rf"(?:{_TOTAL})\W*", re.IGNORECASE)
_ANY_LABEL = re.compile(
    rf"\b(?:{_TOTAL}|su?mm?[ae]|means|avg|durchschnitt|moyenne|media|promedio|all|overall|median|s\.?d"
    r"|st\.?d?[ .]*dev|std|deviation|var(?:iance)?|m(?:in|ax)(?:imum)?|count)\b|^(?:n|q[13]|\d\d%)$",
    re.IGNORECASE,
)
# How seldom a real row may match so well: for a row to be left out, to be named as doubtful, and to need only a label.
_SURE, _DOUBTFUL, _WITH_LABEL = 1e-6, 1e-4, 0.05
_BLOCK, _FEWEST_ROWS, _MOST_COLUMNS, _MOST_LABELLED, _LARGEST_GROUP = 12, 4, 30, 1000, 2000
_MOST_LABEL_COLUMNS = 100

Found = dict[int, str]  # rows, each with what it is
KEEP = "summaries"  # given to --keep, it keeps them


def without_summaries(table: Table) -> Table:
    """The table's rows of data. The others are noted, and so is any row that is kept in doubt."""
    if KEEP in map(str.lower, table.keep):
        return table
    # A column that counts the rows goes on counting through a total.
    columns = [one for one in table.numeric_columns(_MOST_COLUMNS) if not (np.diff(one) == 1).all()]
    if not columns or len(table.lines) <= _FEWEST_ROWS:
        return table
    rows = _Rows(np.array(columns).T, _labels(table))
    kept, found = np.arange(len(table.lines)), Found()
    both_ways = [(search, step) for search in (rows.subtotals, rows.running_totals, rows.at_end) for step in (1, -1)]
    for search, step in (*both_ways, (rows.anywhere, 1)):
        if len(kept) > _FEWEST_ROWS:
            found |= search(kept[::step])
            kept = kept[~np.isin(kept, list(found))]
    for kind in dict.fromkeys(found[row] for row in sorted(found)):
        these = [row for row in sorted(found) if found[row] == kind]
        remedy = f"If it is data, pass --keep {KEEP}."
        table.note(f"{_place(table, these)}: left out as the {kind} of other rows, not data. {remedy}")
    if doubtful := rows.doubtful(kept):
        table.note(f"{_place(table, doubtful)}: this may sum up other rows, but was kept. Delete it if it is not data.")
    if not found:
        return table
    return replace(
        table,
        columns=table.columns.rows(kept),
        lines=[table.lines[k] for k in kept.tolist()],
        index=None if table.index is None else table.index[kept],
    )


def _place(table: Table, rows: list[int]) -> str:
    if len(rows) == 1:
        return table.where(rows[0])
    return f"{table.source}, {table.unit}s {listed(table.lines[row] for row in rows)}"


def _labels(table: Table) -> dict[int, str]:
    """The rows that have a word such as Total or SD."""
    columns = [cells for cells in table.columns.front[:_MOST_LABEL_COLUMNS] if isinstance(cells, list)]
    if table.index is not None and table.index.dtype.kind == "O":
        columns.append(list(map(str, table.index)))
    labels: dict[int, str] = {}
    for cells in columns:
        words = {cell for cell in set(cells) if cell.strip("0123456789.,-") and _ANY_LABEL.search(cell.strip())}
        labels |= {row: cell.strip() for row, cell in enumerate(cells if words else ()) if cell in words}
    return labels if len(labels) <= _MOST_LABELLED else {}


@dataclass(frozen=True)
class _Rows:
    """Each search takes the numbers of the rows that are still in."""

    values: Array
    labels: dict[int, str]

    def _likeness(self, row: int, others: Array, kinds: Iterable[str] = ("total", "mean")) -> Likeness:
        return likeness(self.values[row], self.values[others], list(kinds))

    def _proves(self, row: int, like: Likeness, bar: float = _SURE) -> bool:
        """Not every column need match: a row of totals has years and rates too."""
        return like.share >= 0.5 and like.chance <= (_WITH_LABEL if self._is_named(row) else bar)

    def _is_named(self, row: int) -> bool:
        """Whether it has a label that no other row has, as a factor's level would."""
        return row in self.labels and list(self.labels.values()).count(self.labels[row]) == 1

    def subtotals(self, rows: Array) -> Found:
        """Labelled rows that each close a group, if most of them add up."""
        ends = np.flatnonzero(np.isin(rows, list(self.labels))).tolist()
        groups = {int(rows[end]): rows[before + 1 : end] for before, end in zip([-1, *ends], ends, strict=False)}
        likes = {row: self._likeness(row, group) for row, group in groups.items() if len(group) > 1}
        agreeing = {row: like for row, like in likes.items() if like.share >= 0.5}
        if len(agreeing) < max(2, 0.8 * len(likes)) or np.median([one.chance for one in agreeing.values()]) > 0.01:
            return {}
        return {row: like.kind for row, like in agreeing.items()}

    def running_totals(self, rows: Array) -> Found:
        """Rows with no label that each add up all since the last one, if that goes on to the end of the table."""
        found, start = Found(), 0
        while len(rows) - start > 2:
            values = self.values[rows[start : start + _LARGEST_GROUP]]
            above, own = np.nancumsum(values, axis=0)[1:-1], values[2:]
            near = np.abs(own - above) <= self._grain * np.sqrt(np.arange(2, len(values)))[:, None] + 3e-7 * np.abs(own)
            closes = np.flatnonzero(near.sum(axis=1) >= np.maximum(2, np.isfinite(own).sum(axis=1) / 2))
            end = start + 2 + int(closes[0]) if len(closes) else 0
            if not end or self._likeness(int(rows[end]), rows[start:end], ["total"]).chance > _DOUBTFUL:
                return {}
            found[int(rows[end])], start = "total", end + 1
        return found if len(found) > 1 else {}

    def at_end(self, rows: Array) -> Found:
        """A block of last rows, each of which is a statistic of the rows above, and one of them beyond doubt."""
        for size in self._block_sizes(rows):
            block, data = rows[-size:].tolist(), rows[:-size]
            likes = {row: self._likeness(row, data, self._kinds(row)) for row in block}
            if all(like.share >= 0.5 for like in likes.values()):
                proven = {row for row, like in likes.items() if self._proves(row, like)}
                if proven and all(row in proven or self._is_named(row) for row in block):
                    return {row: like.kind for row, like in likes.items()}
        return {}

    def _kinds(self, row: int) -> Iterable[str]:
        """A real row can well repeat the smallest or the middle one, so those need a label."""
        return STATISTICS if self._is_named(row) else ("total", "mean", "s.d.")

    def _block_sizes(self, rows: Array) -> list[int]:
        """The sizes that are worth a closer look, the largest first."""
        sizes = [k for k in range(min(_BLOCK, len(rows) - _FEWEST_ROWS), 0, -1) if k <= 3 or rows[-k] in self.labels]
        return [size for size in sizes if self._is_worth_a_look(rows[-size:], rows)]

    def _is_worth_a_look(self, block: Array, rows: Array) -> bool:
        """Whether it starts with a label, or has a row that may be the total or the mean of the rest. It is quick."""
        own, left_out = self.values[block], self.values[np.r_[block, self._gone(rows)]]
        total = self._sums[0] - np.nansum(left_out, axis=0)
        mean = total / np.maximum(self._sums[1] - np.isfinite(left_out).sum(axis=0), 1)
        near = [
            np.abs(own - figure) <= tolerance(own, self._grain, len(rows) - len(block), kind)
            for kind, figure in (("total", total), ("mean", mean))
        ]
        return self._is_named(int(block[0])) or bool((2 * np.sum(near, axis=2) >= np.isfinite(own).sum(axis=1)).any())

    def _gone(self, rows: Array) -> Array:
        every = np.arange(len(self.values))
        return every[:0] if len(rows) == len(every) else np.delete(every, rows)

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        return np.nansum(self.values, axis=0), np.isfinite(self.values).sum(axis=0)

    @cached_property
    def _grain(self) -> Array:
        return grain_of(self.values)

    def anywhere(self, rows: Array) -> Found:
        """A row that sums up all others, wherever sorting has put it."""
        largest = np.fmax(np.abs(self.values[rows]), 0).argmax(axis=0)
        return self._alone([int(rows[np.bincount(largest).argmax()]), *self._named(rows)], rows, _SURE)

    def _alone(self, suspects: list[int], rows: Array, bar: float) -> Found:
        suspects = [row for row in suspects if self._is_worth_a_look(np.array([row]), rows)]
        likes = {row: self._likeness(row, rows[rows != row]) for row in suspects}
        return {row: like.kind for row, like in likes.items() if self._proves(row, like, bar)}

    def _named(self, rows: Array) -> list[int]:
        return [row for row in rows[np.isin(rows, list(self.labels))].tolist() if self._is_named(row)][-_BLOCK:]

    def doubtful(self, rows: Array) -> list[int]:
        """Rows that are called a total and do not add up, or that add up but might by chance."""
        called = [row for row in self._named(rows) if _PLAIN_LABEL.fullmatch(self.labels[row])]
        called += [
            row
            for row in rows[np.isin(rows, list(self.labels))].tolist()
            if "total" in self.labels[row].lower().split()
        ]
        ends = rows[[0, -1]].tolist() if len(rows) > _FEWEST_ROWS else []
        return sorted({*called, *self._alone(ends, rows, _DOUBTFUL)})
