"""Read a printed table, long or wide, and pair each of its cells with a figure of the study."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from mcpower.basics.text import counted, listed, show
from mcpower.errors import InputError, unknown
from mcpower.readers.table import clean
from mcpower.verification import typed_figures
from mcpower.verification.matching import WHAT, Candidate, Index, Labels

Line = tuple[int, list[str]]
_HEADER_WITHIN = 30  # lines
_RULE = re.compile(r":?[-=]{3,}:?")  # under a Markdown table's header


@dataclass(frozen=True)
class PrintedCell:
    """`place` starts a message about it. `labels` are those that the file gives, as the study writes them."""

    place: str
    labels: Labels
    text: str
    replications: str
    match: Candidate


@dataclass
class _Columns:
    """By their numbers: those with labels, and those with figures, each with the labels in its head."""

    labels: dict[int, str] = field(default_factory=dict)
    figures: dict[int, Labels] = field(default_factory=dict)
    replications: int | None = None


class PrintedTable:
    """`notes` says what was left out or filled in."""

    def __init__(self, lines: Sequence[Line], source: str, index: Index) -> None:
        self.source, self.index = source, index
        self.notes: list[str] = []
        lines = [(number, list(map(clean, row))) for number, row in lines]
        lines = [(number, row) for number, row in lines if not all(not one or _RULE.fullmatch(one) for one in row)]
        if not lines:
            raise InputError(f"{source}: the file is empty.")
        top = max(range(min(len(lines), _HEADER_WITHIN)), key=lambda k: self._header_score(lines[k][1]))
        width = max(len(row) for _, row in lines)
        lines = [(number, row + [""] * (width - len(row))) for number, row in lines]
        with self._at(lines[top][0]):
            self.columns = self._read_header(lines[top][1], [row for _, row in lines[top + 1 :]])
        self._heads, self._section = lines[top][1], self._read_above([row for _, row in lines[:top]])
        self.cells = list(self._read_body(lines[top + 1 :]))
        if not self.cells:
            raise InputError(f"{source}: it has no figure under its header, on line {lines[top][0]}.")

    @contextmanager
    def _at(self, line: int, head: str = "") -> Iterator[str]:
        place = f"{self.source}:{line}: " + f"under {head!r}: " * bool(head)
        try:
            yield place
        except InputError as error:
            raise InputError(f"{place}{error}") from None

    def _header_score(self, row: list[str]) -> tuple[bool, int]:
        """The first of the best lines is the header: it has `published`, or the most names."""
        words = [text for text in row if text and typed_figures.parse(text) is None]
        names = sum(self.index.name(text) is not None for text in words)
        is_long = any(text.casefold() == "published" for text in words)
        values = [text for text in row if text and text not in words]  # such as 20, 40 and 60, for n
        names += len(values) > 1 and any(self._are_labels(name, values) for name in self.index.names)
        return is_long, 2 * names + sum(bool(self._labels_in(text, ())) for text in words)

    def _are_labels(self, name: str, texts: list[str]) -> bool:
        return len({self.index.label(name, text) for text in texts} - {None}) == len(texts)

    def _labels_in(self, text: str, taken: Sequence[str]) -> Labels | None:
        """What a head says: a label such as `koenker`, or several, as in `n = 30, koenker`."""
        if whole := self._one_label(text, taken):
            return whole
        for comma in re.finditer(r"[,;]|(?<![=\s])\s+(?![=\s])", text):
            if first := self._one_label(text[: comma.start()].strip(), taken):
                rest = self._labels_in(text[comma.end() :].strip(), [*taken, *first])
                return first | rest if rest else None
        return None

    def _one_label(self, text: str, taken: Sequence[str]) -> Labels | None:
        index = self.index
        for names in (WHAT, [name for name in index.names if len(index.labels(name)) > 1]):
            found = {name: index.label(name, text) for name in names if name not in taken}
            if len(found := {name: label for name, label in found.items() if label is not None}) == 1:
                return found
        before, _, after = text.partition("=")
        if (name := index.name(before.strip())) and (label := index.label(name, after.strip())) is not None:
            return {name: label}
        return None

    def _read_header(self, heads: list[str], body: list[list[str]]) -> _Columns:
        columns, others = _Columns(), []
        for k, head in enumerate(heads):
            if name := self.index.name(head) or self._name_by_labels(head, [row[k] for row in body]):
                if name in columns.labels.values():
                    raise InputError(f"two columns are named {name}. Remove one.")
                columns.labels[k] = name
            elif head.casefold() == "replications":
                columns.replications = k
            elif head.casefold() == "published":
                columns.figures[k] = {}
            elif head or any(row[k] for row in body):
                others.append(k)
        if len(columns.figures) > 1:
            raise InputError("two columns are named published. Remove one.")
        is_long, ignored = bool(columns.figures), []
        for k in others:
            if not is_long and (labels := self._labels_in(heads[k], list(columns.labels.values()))):
                columns.figures[k] = labels
            elif heads[k] and (is_long or not any(typed_figures.parse(row[k]) for row in body)):
                ignored.append(heads[k])
            elif heads[k]:
                raise self._unknown_head(heads[k])
        if not columns.figures:
            raise self._unknown_head(next(iter(ignored), heads[-1]))
        if ignored:
            self.notes.append(f"These columns are not labels of the study, and are ignored: {listed(ignored)}.")
        return columns

    def _name_by_labels(self, head: str, texts: list[str]) -> str | None:
        """The corner over a column of tests is often blank."""
        texts = [text for text in texts if text]
        if head or not texts:
            return None
        return next((name for name in WHAT if all(self.index.label(name, text) for text in texts)), None)

    def _unknown_head(self, head: str) -> InputError:
        choices = [show(label) for name in WHAT for label in self.index.labels(name)]
        return InputError(
            f"{unknown('column', head, [*choices, *self.index.names])} A long table has its figures in a column "
            "`published`. A wide one has a column for each test, or for each value, headed as in `n = 30`."
        )

    def _read_above(self, rows: list[list[str]]) -> Labels:
        """Over the header, `n = 30` holds for the columns up to the next such head, or else for the first section."""
        section: Labels = {}
        for row in rows:
            heads = {k: self._labels_in(text, list(self.columns.labels.values())) for k, text in enumerate(row) if text}
            if not all(heads.values()):
                continue  # a title
            for k, labels in self.columns.figures.items():
                over = [j for j in heads if j <= k and j in self.columns.figures]
                labels |= (heads[over[-1]] or {}) if over else {}
            section |= next((one or {} for k, one in heads.items() if k not in self.columns.figures), {})
        return section

    def _read_body(self, lines: Sequence[Line]) -> Iterator[PrintedCell]:
        columns, missing, skipped = self.columns, 0, []
        above: dict[str, str] = {}
        carried: dict[str, None] = {}
        for line, row in lines:
            filled = [k for k, text in enumerate(row) if text]
            if len(filled) == 1 and (section := self._new_section(row[filled[0]])):
                self._section |= section
                continue
            if row == self._heads or (len(filled) == 1 and filled[0] not in columns.figures and self._is_prose(row)):
                skipped.append(line)
                continue
            if stray := [row[k] for k in filled if k > max(j for j, head in enumerate(self._heads) if head)]:
                raise InputError(
                    f"{self.source}:{line}: {stray[0]!r} is under no head. Put a cell that has a comma in quotes."
                )
            typed = {name: row[k] for k, name in columns.labels.items() if row[k]}
            for k, head in columns.figures.items():
                if typed_figures.is_blank(row[k]):
                    missing += 1
                    continue
                with self._at(line, self._heads[k] if head else "") as place:
                    labels = self._labels(typed) | head
                    if len(self.index.matches(labels)) > 1 and (blank := above.keys() - typed.keys()):
                        labels = self._labels(above | typed) | head
                        carried |= dict.fromkeys(sorted(blank))
                    count = "" if columns.replications is None else row[columns.replications]
                    yield PrintedCell(place, labels, row[k], count, self.index.only_match(labels))
            above |= typed
        if carried:
            self.notes.append(f"A blank {listed(carried, last='or')} is read as the one above it.")
        if skipped:
            self.notes.append(f"These lines hold no figure, and are skipped: {listed(skipped)}.")
        if missing:
            self.notes.append(f"Left out {counted(missing, 'cell')} with no printed figure.")

    def _new_section(self, text: str) -> Labels | None:
        """A line such as `n = 30` holds for the lines below it."""
        labels = None if typed_figures.parse(text) else self._labels_in(text, list(self.columns.labels.values()))
        return labels if labels and labels.keys().isdisjoint(self.columns.labels.values()) else None

    def _is_prose(self, row: list[str]) -> bool:
        return all(self.index.label(name, row[k]) is None for k, name in self.columns.labels.items())

    def _labels(self, typed: dict[str, str]) -> Labels:
        given = {
            name: text
            for name, text in typed.items()
            if self.index.label(name, text) is not None or not typed_figures.is_blank(text)
        }
        return self._section | {name: self.index.needed_label(name, text) for name, text in given.items()}
