"""Read a spec's YAML into plain values, and remember the line of each.

PyYAML only parses. We type the scalars ourselves, because YAML 1.1 reads 1e4 as text, 010 as 8,
1:30 as 90, and `no` or `null` as something other than a name.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from mcpower.basics import limits
from mcpower.basics.fingerprint import digest
from mcpower.basics.text import assignments, decode, plain, read_bytes
from mcpower.errors import Field, InputError
from mcpower.readers.frame_columns import as_pandas
from mcpower.spec.document import compose, line_of

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_VERBATIM = ("title", "label", "sheet", "decimal", "delimiter", "keep")
_SHOWN = 12
FRAME = "<a DataFrame of "
SpecLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class Source:
    """Where a spec came from, and the mistakes found in it so far."""

    name: str = "spec"
    folder: Path = Path()
    lines: dict[Field, int] = field(default_factory=dict)
    problems: dict[Field, str] = field(default_factory=dict)
    frames: dict[str, Any] = field(default_factory=dict)  # DataFrames, by the text that stands for each in the spec
    overridden: dict[Field, str] = field(default_factory=dict)  # with the name that --set gave
    doubts: dict[Field, str] = field(default_factory=dict)  # on text that may mean something else than was meant
    hints: dict[Field, str] = field(default_factory=dict)  # likely causes, should the field turn out to be wrong

    def locate(self, path: Field) -> str:
        lowered = _lowered(path)
        line = next((self.lines[lowered[:k]] for k in range(len(path), -1, -1) if lowered[:k] in self.lines), None)
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")
        place = self.name if line is None else f"{self.name}:{line}"
        for k in range(len(path) + 1 if self.overridden else 0):
            place = f"--set {self.overridden[path[:k]]}" if path[:k] in self.overridden else place
        return f"{place}: {name}: " if name else f"{place}: "

    def report(self, path: Field, message: str) -> None:
        causes = [*self.hints.items(), *((at, text[0].upper() + text[1:]) for at, text in self._doubts().items())]
        hints = [text for at, text in causes if _lowered(at) == _lowered(path)[: len(at)]]
        self.problems.setdefault(path, " ".join([self.locate(path) + message, *hints]))

    @property
    def warnings(self) -> list[str]:
        return [self.locate(path) + text for path, text in self._doubts().items()]

    def _doubts(self) -> dict[Field, str]:
        replaced = list(map(_lowered, self.overridden))
        return {at: text for at, text in self.doubts.items() if not any(at[: len(one)] == one for one in replaced)}

    @contextmanager
    def at(self, *path: str | int, point: Mapping[str, Any] | None = None) -> Iterator[None]:
        """Record an InputError against this field, and carry on, so that one pass finds many mistakes."""
        try:
            yield
        except InputError as error:
            cell = f" (In the cell {assignments(point)}; `where` can exclude it.)" if point else ""
            self.report(path + error.field, f"{error}{cell}")

    def stop_if_wrong(self) -> None:
        if self.problems:
            more = [f"... and {len(self.problems) - _SHOWN} more."] if len(self.problems) > _SHOWN else []
            raise InputError("\n".join([*list(self.problems.values())[:_SHOWN], *more]))


def _lowered(path: Field) -> Field:
    return tuple(part.lower() if isinstance(part, str) else part for part in path)


def read(spec: SpecLike) -> tuple[dict[str, Any], Source]:
    if isinstance(spec, Mapping):
        source = Source()
        return from_python(spec, source), source
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a spec is the path of a YAML file, or a dict; this is {spec!r:.60}.")
    path = Path(spec)
    raw = read_bytes(path, limits.SPEC_BYTES + 1)
    source = Source(str(path).encode(errors="replace").decode(), path.parent)
    if len(raw) > limits.SPEC_BYTES:
        raise InputError(f"{path}: a spec has at most {limits.SPEC_BYTES:,} bytes. Use ranges, or `data` for a table.")
    if raw.startswith((b"PK\3\4", b"%PDF", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: it is a document or a workbook, and a spec is plain text. Save it again as that.")
    try:
        text = decode(raw)[0]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return parse(text, source), source


def from_python(values: Mapping[str, Any], source: Source) -> dict[str, Any]:
    return _Values(source).plain(values, ())


def parse(text: str, source: Source) -> dict[str, Any]:
    root = compose(_encodable(text, source, ()), source.name)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{source.name}:1: a spec is a list of `field: value` lines. `mcpower init` writes one.")
    source.lines[()] = line_of(root)
    values = _Values(source, re.split("[\n\r\x85\u2028\u2029]", text)).of(root, ())
    source.stop_if_wrong()
    return values


def _encodable(text: str, source: Source, path: Field) -> str:
    """Half a surrogate pair is how Python keeps a byte that it could not decode. No file can hold one."""
    if found := re.search(r"[\ud800-\udfff]", text):
        near = ascii(text[max(found.start() - 20, 0) : found.end() + 20])
        raise InputError(f"{source.locate(path)}{near} has {found[0]!a}, which is no character. Type it again.")
    return text


def _hash_of(frame: Any) -> str:
    import pandas as pd

    try:
        rows = pd.util.hash_pandas_object(frame)
    except (TypeError, NotImplementedError):  # A column holds lists or the like.
        rows = pd.util.hash_pandas_object(frame.map(repr))
    return digest(list(map(str, frame.columns)), rows.tolist())[:8]


class _Values:
    def __init__(self, source: Source, lines: Sequence[str] = ()) -> None:
        self.source, self.lines, self.count = source, lines, 0

    def _spend(self, depth: int, path: Field = ()) -> None:
        self.count += 1
        if self.count > limits.YAML_VALUES or depth > limits.YAML_DEPTH:
            raise InputError(
                f"{self.source.locate(path[:1])}with its aliases written out, the spec has over {limits.YAML_VALUES:,} "
                f"values or nests over {limits.YAML_DEPTH} deep. Use ranges, and do not nest aliases."
            )

    def plain(self, value: Any, path: Field) -> Any:
        """A caller's dict as plain lists, dicts and scalars."""
        self._spend(len(path))
        if isinstance(value, Mapping):
            return {self.plain(str(key), path): self.plain(item, (*path, str(key))) for key, item in value.items()}
        value = as_pandas(value)
        if hasattr(value, "iloc") and value.ndim == 2:
            text = f"{FRAME}{len(value):,} rows, {_hash_of(value)}>"
            self.source.frames[text] = value
            return text
        if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
            return [self.plain(item, (*path, k)) for k, item in enumerate(value)]
        if isinstance(value, os.PathLike) or callable(value):
            value = os.fspath(value) if isinstance(value, os.PathLike) else getattr(value, "__name__", repr(value))
        value = value.item() if hasattr(value, "item") else value
        if isinstance(value, int) and abs(value) > 10**40:
            return float("inf")
        if isinstance(value, str):
            return _encodable(value, self.source, path)
        return value if value is None or isinstance(value, int | float) else repr(value)

    def of(self, node: Any, path: Field, depth: int = 0) -> Any:
        self._spend(depth, path)
        if node.tag.startswith("!") or "python/" in node.tag:
            self.source.report(path, f"the YAML tag {node.tag} is not allowed. A spec holds plain values only.")
        if isinstance(node, yaml.SequenceNode):
            written = self.lines[node.start_mark.line][node.start_mark.column :] if node.flow_style else ""
            if found := re.match(r"\[ *0,\d+(, +\d+,\d+)+ *\]", written):
                self.source.doubts[path] = (
                    f"in {found[0]}, every comma starts a new value. Write decimals with a point."
                )
            for k, item in enumerate(node.value):
                self.source.lines[(*path, k)] = line_of(item)
            return [self.of(item, (*path, k), depth + 1) for k, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth)
        text = _encodable(node.value, self.source, path)
        if node.style or (text and (path[-1] in _VERBATIM or path[:-1] == ("symbols",))):
            return text
        self._doubt_subtraction(node, path)
        if path[-1] in ("replications", "x_draws", "draws", "n") and re.fullmatch(r"[1-9]\d{0,2}\.000", text):
            self.source.doubts[path] = f"{text} is read as {text[:-4]}. For thousands, write {text.replace('.', '')}."
        if _NUMBER.fullmatch(text):
            return int(text) if re.fullmatch(r"[-+]?[\d_]{1,40}", text) else float(text)
        return {"": None, "~": None, "true": True, "false": False}.get(text.lower(), text)

    def _doubt_subtraction(self, node: Any, path: Field) -> None:
        """YAML joins a value's lines, so a list item under a single value is subtracted from it."""
        for k in range(node.start_mark.line + 1, node.end_mark.line + 1):
            above, item = " ".join(self.lines[node.start_mark.line : k]), plain(self.lines[k]).strip()
            if item.startswith("-") and above.count("(") <= above.count(")"):
                tab = " A tab counts as 4 spaces." if "\t" in above + self.lines[k] else ""
                self.source.doubts[path] = (
                    f"line {k + 1} looks like a list item, but YAML joins it to the line above: {node.value!r:.60}. "
                    f"Write a list as [a, b], or give each item a line with `- ` at the same indentation.{tab} "
                    "If it is a subtraction, end the line above with the minus."
                )
                return
        if re.fullmatch(r"-?[\d.]+( ?-[\d.]+)+", node.value) and path[0] != "data" and not _DATE.match(node.value):
            self.source.doubts[path] = (
                f"{node.value} is read as a subtraction. Write a list with commas, as in [1, -1], and a range as "
                "{from: 0, to: 1, step: 0.1}. If it is a subtraction, put spaces around the minus."
            )

    def _mapping(self, node: Any, path: Field, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        values: dict[str, Any] = {}
        first: dict[str, int] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self.source.name}:{line_of(key)}: a key must be a name, not a list or a mapping.")
            if key.value == "<<" and isinstance(item, yaml.MappingNode):
                merged |= self.of(item, path, depth + 1)
                continue
            here = (*path, key.value.lower())
            self.source.lines[here] = line_of(key)
            if key.value in first:
                self.source.report(here, f"{key.value} is already given on line {first[key.value]}. Keep one.")
            first[key.value] = line_of(key)
            values[key.value] = self.of(item, here, depth + 1)
        return merged | values
