"""A table of named columns. A column is typed only when it is used, so a flaw elsewhere does no harm."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.basics.text import plain, show
from mcpower.errors import InputError, unknown
from mcpower.expressions.evaluation import number_in
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.readers import comparisons, dates, numbers
from mcpower.readers.columns import Column, Columns
from mcpower.readers.frame_columns import EXACT, from_series

_SENTINELS = (-99.0, -999.0, -9999.0, -99999.0)
# What pandas, R, Stata and people call a column of row numbers.
_ROW_NUMBERS = re.compile(
    r"unnamed:_\d+|\.\.\.1|level_0|__index_level_0__|index|row[_.]?(names?|id|number)?|id|obs|no\.?|nr\.?|#"
)


def clean(name: object) -> str:
    return " ".join(plain(unicodedata.normalize("NFC", str(name))).replace("`", "'").split())


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", "_", clean(name).casefold())


def _are_identifiers(words: set[str], present: set[str]) -> bool:
    """Among codes such as f0 and 3a, some read as numbers by chance."""
    mixed = [word for word in words if word.isalnum() and not word.isalpha()]
    return len(mixed) >= max(3, 0.3 * len(present)) and all(cell.isalnum() for cell in present)


@dataclass
class Table:
    """`lines` locates the rows in the source."""

    source: str
    names: list[str]
    columns: Columns
    lines: Sequence[Any]
    unit: str = "line"
    decimal: str | None = None
    usual_decimal: str | None = "."  # assumed for 1.234 where nothing in the file settles it
    missing: Sequence[str] = ()
    keep: Sequence[str] = ()  # levels, though they are spelt like a missing value
    dates: str | None = None  # the order of day, month and year
    index: Any = None  # pandas's labels of the rows
    notes: list[str] = field(default_factory=list)
    header_hint: str = ""  # for a name that is not found, where the line of the names was a guess
    is_fitted: bool = False  # whether a model was fitted to these rows, so that none may go
    wanted: Array | None = None  # whether each row is in the subset
    in_time: Array | None = None  # the rows in the order that lags follow, if that is not the file's
    # What names the clusters in which a lag starts again. None where the spec's clusters are not the file's.
    clusters: tuple[Expression, ...] | None = ()
    labels: set[str] = field(default_factory=set)  # columns that name clusters
    as_text: set[str] = field(default_factory=set)  # columns that are not to be read as dates
    on_calendar: set[str] = field(default_factory=set)  # columns that are compared with a written date
    found_dates: set[str] = field(default_factory=set)
    _dropped_levels: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_frame(cls, frame: Any, source: str = "the data", **settings: Any) -> "Table":
        columns = Columns.each(frame.shape[1], len(frame), lambda k: from_series(frame.iloc[:, k]))
        return cls.of(source, frame.columns, columns, len(frame), index=frame.index, **settings)

    @classmethod
    def of(cls, source: str, names: Iterable[object], columns: Columns, rows: int, **settings: Any) -> "Table":
        """A table whose rows are known by their number."""
        return cls(source, list(map(clean, names)), columns, range(1, rows + 1), "row", **settings)

    def plus(self, names: Iterable[str], columns: Columns) -> "Table":
        return replace(self, names=[*self.names, *names], columns=self.columns.plus(columns))

    @cached_property
    def _spellings(self) -> list[dict[str, list[str]]]:
        """The names as they are, loosely, and without the mark of a comment."""
        found: list[dict[str, list[str]]] = [{}, {}, {}]
        for own in self.names:
            for by_spelling, spelling in zip(found, (own, _loose(own), _loose(own.lstrip("#% "))), strict=True):
                by_spelling.setdefault(spelling, []).append(own)
        return found

    def find(self, name: str) -> str | None:
        """The column's own name, allowing for letter case and for underscores in place of spaces."""
        exact, loose, uncommented = self._spellings
        matches = exact.get(clean(name)) or loose.get(_loose(name)) or uncommented.get(_loose(name), [])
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

    def places(self, rows: Array) -> Callable[[int], str]:
        """`where`, for a place among these rows. It lets the cells be freed, which can be most of the memory."""
        lean = replace(self, columns=Columns.of([]), index=None)
        return lambda row: lean.where(rows[row])

    def stored(self, name: str) -> Column:
        own = self.find(name)
        if own is None:
            hint = " Put a name with spaces in `backticks`." if any(" " in name for name in self.names) else ""
            raise InputError(f"{self.source}: {unknown('column', name, self)}{hint}{self.header_hint}")
        return self.columns[self.names.index(own)]

    def column(self, name: str, as_factor: bool = False) -> Array:
        """Numbers, dates and truth values as floats, with NaN where missing; words as objects, with None."""
        if as_factor or not any(self.find(one) == self.find(name) for one in self.labels):
            return self._column(name, as_factor)
        with suppress(InputError):  # Labels stay numbers or dates if they are such, since the model may use them too.
            values = self._column(name, False)
            if values.dtype == object or not (np.abs(values) >= EXACT).any():
                self._note_merged(name, values)
                return values
        return self._column(name, True)

    def _note_merged(self, name: str, values: Array) -> None:
        """1 and 1.0 are likely one label, and 1.1 and 1.10 two. Only the user can tell."""
        if values.dtype == object or not isinstance(cells := self.stored(name).cells, list):
            return
        spellings: dict[float, str] = {}
        for cell, value in dict(zip(cells, values.tolist(), strict=True)).items():
            if not np.isnan(value) and (first := spellings.setdefault(value, own := plain(cell).strip())) != own:
                self.note(
                    f"In {self.find(name)}, {first} and {own} have one value, and so name one cluster. "
                    "If they are two, put a letter before each label."
                )
                return

    def _column(self, name: str, as_factor: bool) -> Array:
        column, own = self.stored(name), self.find(name) or name
        if column.unusable:
            raise InputError(
                f"{self.source}: column {own} holds {column.unusable}, which a model cannot use. "
                "Leave it out, or store it as plain numbers or text, one value in each cell."
            )
        cells = column.calendar if own in self.on_calendar and column.calendar is not None else column.cells
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
            if not as_factor:
                self.found_dates.add(own)
                return dates.days(cells)
            cells = ["" if cell is None else str(cell) for cell in cells.astype("datetime64[us]").tolist()]
        if column.levels is not None:
            values = self._of_factor(own, list(cells), column.levels)
        elif column.is_digits and own in self.as_text:
            values = self._words(own, list(cells))
        else:
            values = cells if isinstance(cells, np.ndarray) else self._typed(own, cells, as_factor)
        if values.dtype == object or own in self.found_dates:
            return values
        if as_factor and isinstance(cells, list) and (np.abs(values) >= EXACT).any():
            return self._words(own, cells)
        values = np.where(self._marked_missing(values), np.nan, values)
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
        found = []
        for cells in self.columns.front:
            values = cells if isinstance(cells, np.ndarray) else self._leniently(cells)
            if values is not None and values.dtype.kind == "f" and np.isfinite(values).any():
                found.append(np.where(self._marked_missing(values) | ~(np.abs(values) < 1e100), np.nan, values))
            if len(found) == most:
                break
        return found

    def _marked_missing(self, values: Array) -> Array:
        codes = (numbers.parse(text, ".") for text in self.missing)
        return np.isin(values, [code for code in codes if code is not None])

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
        if values.dtype == object or len(values) < 5 or self.find(name) in self.found_dates:
            return False
        values = np.sort(values)
        if not ((values == np.rint(values)).all() and np.diff(values).all()):
            return False
        counts = values[0] in (0, 1) and values[-1] - values[0] == len(values) - 1
        return bool(counts or _ROW_NUMBERS.fullmatch(_loose(name)))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _of_factor(self, name: str, cells: list[str], levels: Sequence[str]) -> Array:
        """Levels that are distinct numbers stay numbers, for an ordering or a comparison."""
        with suppress(ValueError):
            values = {level: float(level) for level in levels}
            if name not in self.as_text and len(set(values.values())) == len(values):
                return np.array([values.get(cell, np.nan) for cell in cells])
        return self._words(name, cells)

    def _words(self, name: str, raw: list[str]) -> Array:
        given = {text.lower() for text in self.missing}
        absent = (numbers.MISSING | given) - {text.lower() for text in self.keep}
        cells = {cell: plain(cell).strip() for cell in set(raw)}
        self._suspect(name, {cell for cell in cells.values() if cell.lower() in absent - given})
        words = {own: None if cell.lower() in absent else clean(cell) for own, cell in cells.items()}
        return np.array([words[cell] for cell in raw], dtype=object)

    def _typed(self, name: str, raw: list[str], as_factor: bool) -> Array:
        if self.decimal == "." or (self.decimal is None and self.usual_decimal == "." and "," not in self._marks):
            try:
                return np.array(raw, dtype=float)
            except ValueError:
                pass
        cells = [plain(cell).strip() for cell in raw]
        given = {text.lower() for text in self.missing}
        distinct, kept = set(cells), {text.lower() for text in self.keep}
        present = {
            cell for cell in distinct if cell.lower() not in numbers.MISSING_NUMBER and cell.lower() not in given
        }
        words = {cell for cell in present if not numbers.is_number(cell)}
        if words and not as_factor and (coded := self._truths(present) or self._dates(name, cells, present)):
            return np.array([coded.get(cell, np.nan) for cell in cells])
        has_kept = any(cell.lower() in kept for cell in distinct)
        is_text = words == present or _are_identifiers(words, present)
        if (words and is_text) or (as_factor and (words or has_kept)):
            return self._words(name, cells)
        if as_factor:
            self._suspect(name, {cell for cell in distinct - present if cell.lower() not in given})
        decimal = self._decimal(name, cells)
        values = {cell: numbers.parse(cell, decimal) for cell in present}
        for row, cell in enumerate(cells):
            if cell in values and values[cell] is None:
                raise InputError(
                    f"{self.where(row)}: column {name} holds numbers, but this cell is {cell!r:.60}. Mend it; or pass "
                    f"--missing {cell!r:.60} if it marks a missing value; or write C({name}) if the column is a factor."
                )
        return np.array([values.get(cell, np.nan) for cell in cells])

    def _suspect(self, name: str, absent: set[str]) -> None:
        for level in sorted(filter(str.isalpha, absent))[:1]:
            self._dropped_levels[name] = level

    def how_to_keep(self, name: str) -> str:
        """A remedy, if rows of this factor were taken for missing whose cell could be a level."""
        level = self._dropped_levels.get(self.find(name) or "")
        return f" If {level} is a level of {name}, pass --keep {level}." if level else ""

    @cached_property
    def has_types(self) -> bool:
        """Whether some column is stored as numbers, so that one of text was meant as text."""
        return any(isinstance(cells, np.ndarray) for cells in self.columns.front)

    def levels(self, name: str) -> Sequence[str] | None:
        """Those of a stored factor, or of repeated codes that are stored as text, in their own package's order."""
        column = self.stored(name)
        if column.is_digits and self.has_types and 2 * len(codes := set(column.cells) - {""}) <= len(self.lines):
            return sorted(codes)
        return column.levels

    def holds_labels(self, name: str) -> bool:
        """Whether its cells start with a letter and are much repeated, as in "Jan 2021". As a term it is a factor."""
        cells = self.stored(name).cells
        if not isinstance(cells, list) or not any(cell[:1].isalpha() and cell[-1:].isdigit() for cell in cells[:50]):
            return False
        return 2 * len(set(cells)) <= len(cells) and not any(cell[:1].isdigit() for cell in cells)

    def compared(self, expression: Expression) -> list[comparisons.Comparison]:
        return [one for one in comparisons.comparisons(expression) if one.name in self]

    def expect(self, expressions: Iterable[Expression]) -> None:
        """Read each column in the way that its comparisons need: with a cell as the file spells it, it stays text."""
        found = [(self.find(one.name) or "", one) for expression in expressions for one in self.compared(expression)]
        for own, one in found:
            if one.has_date:
                self.on_calendar.add(own)
            elif one.is_equality and isinstance(one.constant, str) and number_in(one.constant) is None:
                self.as_text.add(own)
        for own, one in found:
            comparisons.check_order(one, self.stored(own).levels or ())
            if isinstance(one.constant, str) and not one.has_date:
                continue
            try:
                is_numeric = self.column(own).dtype != object
            except InputError:  # It may yet serve as a factor.
                continue
            if own in self.found_dates and not one.has_date:
                self.note(comparisons.date_with_number(one))
            elif is_numeric and one.has_date and own not in self.found_dates:
                self.note(comparisons.number_with_date(one))

    @staticmethod
    def _truths(present: set[str]) -> dict[str, float]:
        spellings = {cell.lower() for cell in present}
        if spellings <= {"true", "false", "0", "1"} or present == {"T", "F"}:
            return {cell: float(cell[0] in "tT1") for cell in present}
        return {}

    def _dates(self, name: str, cells: list[str], present: set[str]) -> dict[str, float]:
        readings = [] if name in self.as_text else dates.readings(list(present), self.dates)
        if not readings:
            return {}
        for row, cell in enumerate(cells):
            if cell in present and cell not in readings[0]:
                raise InputError(
                    f"{self.where(row)}: column {name} holds dates, but {cell!r:.60} is none in the same form. Mend "
                    f"it; or pass --missing {cell!r:.60} if it marks a missing value; or write C({name}) for a factor."
                )
        for row, cell in enumerate(cells):
            if readings[0].get(cell) != readings[-1].get(cell):
                raise InputError(
                    f"{self.where(row)}: in column {name}, {cell!r} could have the day or the month first. "
                    "Say which: --dates dmy or --dates mdy (in a spec, `dates:`)."
                )
        self.found_dates.add(name)
        return readings[0]

    @cached_property
    def _marks(self) -> set[str]:
        text = (column[:2000] for column in self.columns.front if isinstance(column, list))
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
