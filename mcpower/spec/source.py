"""Read a spec's YAML into plain values, and remember the line of each.

PyYAML only parses. We type the scalars ourselves, because YAML 1.1 reads 1e4 as text, 010 as 8,
1:30 as 90, and `no` or `null` as something other than a name.
"""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from mcpower import limits
from mcpower.data.series import as_pandas
from mcpower.errors import Field, InputError
from mcpower.fingerprint import digest
from mcpower.text import assignments, decode, plain, read_bytes

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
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

    def locate(self, path: Field) -> str:
        lowered = tuple(part.lower() if isinstance(part, str) else part for part in path)
        line = next((self.lines[lowered[:k]] for k in range(len(path), -1, -1) if lowered[:k] in self.lines), None)
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")
        place = self.name if line is None else f"{self.name}:{line}"
        for k in range(len(path) + 1 if self.overridden else 0):
            place = f"--set {self.overridden[path[:k]]}" if path[:k] in self.overridden else place
        return f"{place}: {name}: " if name else f"{place}: "

    def report(self, path: Field, message: str) -> None:
        self.problems.setdefault(path, self.locate(path) + message)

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


def read(spec: SpecLike) -> tuple[dict[str, Any], Source]:
    if isinstance(spec, Mapping):
        source = Source()
        return from_python(spec, source), source
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a spec is the path of a YAML file, or a dict; this is {spec!r:.60}.")
    path = Path(spec)
    raw = read_bytes(path, limits.SPEC_BYTES + 1)
    source = Source(str(path), path.parent)
    if len(raw) > limits.SPEC_BYTES:
        raise InputError(f"{path}: a spec has at most {limits.SPEC_BYTES:,} bytes. Use ranges, or `data` for a table.")
    try:
        text = decode(raw)[0]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return parse(text, source), source


def from_python(values: Mapping[str, Any], source: Source) -> dict[str, Any]:
    return _Values(source).plain(values, 0)


def parse(text: str, source: Source) -> dict[str, Any]:
    # A title keeps its dashes and apostrophes, and a pair of names such as Breusch and Pagan its en dash.
    lines = [line if re.match(r"title: +[^\s\u201c\u2018]", line, re.I) else plain(line) for line in text.split("\n")]
    field = ""
    for k, line in enumerate(text.split("\n")):
        field = found[0].lower() if (found := re.match(r"\w+", line)) else field
        if field == "symbols":
            lines[k] = "\u2013".join(map(plain, re.split(r"(?<=\w)\u2013(?=\w)", line)))
    lines = ["" if line.startswith("```") else line for line in lines]  # pasted with its Markdown fence
    text = "\n".join(lines).expandtabs(4) + "\n"
    try:
        depth = 0
        for event in yaml.parse(text, Loader=_LOADER):  # Composing recurses, so look at the depth first.
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.YAML_DEPTH:
                raise InputError(f"{source.name}:{_line(event)}: it nests over {limits.YAML_DEPTH} deep. Flatten it.")
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "context_mark", None) or getattr(error, "problem_mark", None)
        if mark is not None and "flow" not in str(getattr(error, "context", "")):
            mark = getattr(error, "problem_mark", mark)
        problem = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise InputError(
            f"{source.name}{f':{mark.line + 1}' if mark else ''}: this is not valid YAML ({problem}). Check the "
            "indentation and brackets; put a space after each colon, and quotes around text with : # ` or * in it."
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{source.name}:1: a spec is a list of `field: value` lines. `mcpower init` writes one.")
    source.lines[()] = _line(root)
    values = _Values(source).of(root, ())
    source.stop_if_wrong()
    return values


_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def _hash_of(frame: Any) -> str:
    import pandas as pd

    try:
        rows = pd.util.hash_pandas_object(frame)
    except (TypeError, NotImplementedError):  # A column holds lists or the like.
        rows = pd.util.hash_pandas_object(frame.map(repr))
    return digest(list(map(str, frame.columns)), rows.tolist())[:8]


def _line(node: Any) -> int:
    return node.start_mark.line + 1


class _Values:
    def __init__(self, source: Source | None = None) -> None:
        self.source, self.count = source or Source(), 0

    def _spend(self, depth: int, path: Field = ()) -> None:
        self.count += 1
        if self.count > limits.YAML_VALUES or depth > limits.YAML_DEPTH:
            raise InputError(
                f"{self.source.locate(path[:1])}with its aliases written out, the spec has over {limits.YAML_VALUES:,} "
                f"values or nests over {limits.YAML_DEPTH} deep. Use ranges, and do not nest aliases."
            )

    def plain(self, value: Any, depth: int) -> Any:
        """A caller's dict as plain lists, dicts and scalars."""
        self._spend(depth)
        if isinstance(value, Mapping):
            return {str(key): self.plain(item, depth + 1) for key, item in value.items()}
        value = as_pandas(value)
        if hasattr(value, "iloc") and value.ndim == 2:
            text = f"{FRAME}{len(value):,} rows, {_hash_of(value)}>"
            self.source.frames[text] = value
            return text
        if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
            return [self.plain(item, depth + 1) for item in value]
        if isinstance(value, os.PathLike) or callable(value):
            return os.fspath(value) if isinstance(value, os.PathLike) else getattr(value, "__name__", repr(value))
        value = value.item() if hasattr(value, "item") else value
        if isinstance(value, int) and abs(value) > 10**40:
            return float("inf")
        return value if value is None or isinstance(value, str | int | float) else repr(value)

    def of(self, node: Any, path: Field, depth: int = 0) -> Any:
        self._spend(depth, path)
        if node.tag.startswith("!") or "python/" in node.tag:
            self.source.report(path, f"the YAML tag {node.tag} is not allowed. A spec holds plain values only.")
        if isinstance(node, yaml.SequenceNode):
            for k, item in enumerate(node.value):
                self.source.lines[(*path, k)] = _line(item)
            return [self.of(item, (*path, k), depth + 1) for k, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth)
        text = node.value
        if node.style or (text and (path[-1] in _VERBATIM or path[:-1] == ("symbols",))):
            return text
        if _NUMBER.fullmatch(text):
            return int(text) if re.fullmatch(r"[-+]?[\d_]{1,40}", text) else float(text)
        return {"": None, "~": None, "true": True, "false": False}.get(text.lower(), text)

    def _mapping(self, node: Any, path: Field, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        values: dict[str, Any] = {}
        first: dict[str, int] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self.source.name}:{_line(key)}: a key must be a name, not a list or a mapping.")
            if key.value == "<<" and isinstance(item, yaml.MappingNode):
                merged |= self.of(item, path, depth + 1)
                continue
            here = (*path, key.value.lower())
            self.source.lines[here] = _line(key)
            if key.value in first:
                self.source.report(here, f"{key.value} is already given on line {first[key.value]}. Keep one.")
            first[key.value] = _line(key)
            values[key.value] = self.of(item, here, depth + 1)
        return merged | values
