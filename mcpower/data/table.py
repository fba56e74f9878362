"""A table of named columns. A column is typed only when it is used, so a flaw elsewhere does no harm."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.data import numbers
from mcpower.errors import InputError, unknown
from mcpower.kernels.lanes import Array
from mcpower.text import plain, show

_SENTINELS = (-99.0, -999.0, -9999.0, -99999.0)
# What pandas, R, Stata and people call a column of row numbers.
_ROW_NUMBERS = re.compile(
    r"unnamed:_\d+|\.\.\.1|level_0|__index_level_0__|index|row[_.]?(names?|id|number)?|id|obs|no\.?|nr\.?|#"
)


def clean(name: object) -> str:
    return " ".join(plain(unicodedata.normalize("NFC", str(name))).replace("`", "'").split())


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", "_", clean(name).casefold())


@dataclass
class Table:
    """Each column is an array of floats, or a list of cells as text. `lines` locates the rows in the source."""

    source: str
    names: list[str]
    columns: list[Array | list[str]]
    lines: Sequence[Any]
    unit: str = "line"
    decimal: str | None = None
    usual_decimal: str | None = "."  # assumed for 1.234 where nothing in the file settles it
    missing: Sequence[str] = ()
    factors: frozenset[str] = frozenset()
    value_labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)  # Stata's, by column
    index: Any = None  # pandas's labels of the rows
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_frame(cls, frame: Any, source: str = "the data", **settings: Any) -> "Table":
        import pandas as pd

        columns: list[Array | list[str]] = []
        for _, column in frame.items():
            if pd.api.types.is_numeric_dtype(column):
                columns.append(column.to_numpy(dtype=float, na_value=np.nan))
            else:
                columns.append(["" if pd.isna(cell) else str(cell) for cell in column])
        factors = frozenset(clean(k) for k, kind in frame.dtypes.items() if isinstance(kind, pd.CategoricalDtype))
        names = [clean(name) for name in frame.columns]
        return cls(
            source, names, columns, range(1, len(frame) + 1), "row", factors=factors, index=frame.index, **settings
        )

    def find(self, name: str) -> str | None:
        """The column's own name, allowing for letter case and for underscores in place of spaces."""
        matches = [own for own in self.names if own == clean(name)]
        matches = matches or [own for own in self.names if _loose(own) == _loose(name)]
        if len(matches) > 1:
            raise InputError(f"{self.source}: {len(matches)} columns are named {name!r}. Rename all but one.")
        return matches[0] if matches else None

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self.find(name) is not None

    def __iter__(self) -> Iterator[str]:
        return filter(None, self.names)

    def __len__(self) -> int:
        return len(self.names)

    def where(self, row: int) -> str:
        return f"{self.source}, {self.unit} {self.lines[row]}"

    def column(self, name: str, as_factor: bool = False) -> Array:
        """Floats with NaN where missing, or for words an array of objects with None where missing."""
        own = self.find(name)
        if own is None:
            hint = " Put a name with spaces in `backticks`." if any(" " in name for name in self.names) else ""
            raise InputError(f"{self.source}: {unknown('column', name, self)}{hint}")
        cells = self.columns[self.names.index(own)]
        values = cells if isinstance(cells, np.ndarray) else self._typed(own, cells, as_factor or own in self.factors)
        if values.dtype == object:
            return values
        codes = [code for code in (numbers.parse(text, ".") for text in self.missing) if code is not None]
        values = np.where(np.isin(values, codes), np.nan, values)
        if np.isinf(values).any():
            raise InputError(
                f"{self.where(int(np.isinf(values).argmax()))}: {own} is infinite. Mend or empty the cell."
            )
        for code in _SENTINELS:
            if (values == code).any() and not ((values < 0) & (values != code)).any():
                self.note(
                    f"{own} has the value {show(code)}. If that marks a missing value, pass --missing {show(code)}."
                )
        return values

    def numeric_columns(self, most: int) -> list[Array]:
        """The first columns that hold mostly numbers, with NaN for any other cell. It refuses nothing."""
        codes = [code for code in (numbers.parse(text, ".") for text in self.missing) if code is not None]
        found = []
        for cells in self.columns:
            values = cells if isinstance(cells, np.ndarray) else self._leniently(cells)
            if values is not None and np.isfinite(values).any():
                found.append(np.where(np.isin(values, codes) | ~(np.abs(values) < 1e100), np.nan, values))
            if len(found) == most:
                break
        return found

    def _leniently(self, cells: list[str]) -> Array | None:
        head = [plain(cell).strip() for cell in cells[:50]]
        head = [cell for cell in head if cell.lower() not in numbers.MISSING_NUMBER]
        if 2 * sum(map(numbers.is_number, head)) < len(head):
            return None
        decimal = self.decimal or min(numbers.decimal_marks(head)[0] or self._marks or {self.usual_decimal or ","})
        return np.array([numbers.read(cell, decimal) for cell in cells])

    def numbers_rows(self, name: str) -> bool:
        """Whether a column holds 0 or 1 to n in any order; or distinct whole numbers, under a name such as id."""
        values = self.column(name)
        if values.dtype == object or len(values) < 5:
            return False
        values = np.sort(values)
        if not ((values == np.rint(values)).all() and np.diff(values).all()):
            return False
        counts = values[0] in (0, 1) and values[-1] - values[0] == len(values) - 1
        return bool(counts or _ROW_NUMBERS.fullmatch(_loose(name)))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _typed(self, name: str, raw: list[str], as_factor: bool) -> Array:
        if self.decimal == "." or (self.decimal is None and self.usual_decimal == "." and "," not in self._marks):
            try:
                return np.array(raw, dtype=float)
            except ValueError:
                pass
        cells = [plain(cell).strip() for cell in raw]
        given = {text.lower() for text in self.missing}
        present = {cell for cell in cells if cell.lower() not in numbers.MISSING_NUMBER and cell.lower() not in given}
        words = {cell for cell in present if not numbers.is_number(cell)}
        if name in self.factors or (words and (as_factor or words == present)):
            absent = numbers.MISSING | given
            return np.array([None if cell.lower() in absent else clean(cell) for cell in cells], dtype=object)
        decimal = self._decimal(name, cells)
        values = {cell: numbers.parse(cell, decimal) for cell in present}
        for row, cell in enumerate(cells):
            if cell in values and values[cell] is None:
                raise InputError(
                    f"{self.where(row)}: column {name} holds numbers, but this cell is {cell!r:.60}. Mend it; or pass "
                    f"--missing {cell!r:.60} if it marks a missing value; or write C({name}) if the column is a factor."
                )
        return np.array([values.get(cell, np.nan) for cell in cells])

    @cached_property
    def _marks(self) -> set[str]:
        text = (column[:2000] for column in self.columns if isinstance(column, list))
        return set().union(*(numbers.decimal_marks(cells)[0] for cells in text))

    def _decimal(self, name: str, cells: list[str]) -> str:
        if self.decimal is not None:
            return self.decimal
        proven, doubtful = numbers.decimal_marks(cells)
        if len(proven) == 2:
            commas = [row for row, cell in enumerate(cells) if numbers.decimal_marks([cell])[0] == {","}]
            points = [row for row, cell in enumerate(cells) if numbers.decimal_marks([cell])[0] == {"."}]
            row = min(commas, points, key=len)[0]
            raise InputError(
                f"{self.where(row)}: column {name} mixes decimal points and commas, as in {cells[row]!r}. Use one."
            )
        marks = proven or self._marks
        if len(marks) == 1 or doubtful is None:
            return next(iter(marks), ".")
        if "," not in doubtful and self.usual_decimal == ".":
            return "."
        raise InputError(
            f"{self.where(cells.index(doubtful))}: {doubtful!r} in column {name} could have a decimal mark or a "
            "thousands separator. Say which is the decimal mark: --decimal . or --decimal , (in a spec, `decimal:`)."
        )
