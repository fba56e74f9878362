"""A spec's text as a tree of YAML nodes, forgiving what editors and word processors do to it."""

import re
from contextlib import suppress
from typing import Any

import yaml

from mcpower.basics import limits
from mcpower.basics.text import plain
from mcpower.errors import InputError

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_USUAL_TAB, _OTHER_TABS = 4, (2, 3, 8)
_UNSEEN = dict.fromkeys(range(0x2000, 0x200B), " ") | dict.fromkeys(
    map(ord, "\f\xad\u200e\u200f\u202a\u202c\u2060"), ""
)
_MARKER = re.compile(r"(-{3,}|\.{3})\s*(#.*)?")


def compose(text: str, name: str) -> Any:
    """The root node. `name` stands for the text in messages."""
    lines = _cleaned(text)
    text = "\n".join(lines) + "\n"
    try:
        return _root(text.expandtabs(_USUAL_TAB), name)
    except yaml.YAMLError as error:
        # Among lines that are indented with spaces, a tab is as wide as the writer's editor showed it.
        roots = {}
        for width in _OTHER_TABS if "\t" in text else ():
            with suppress(yaml.YAMLError):
                root = _root(text.expandtabs(width), name)
                roots[_shape(text.expandtabs(width))] = root
        if len(roots) == 1:
            return roots.popitem()[1]
        raise _explained(error, lines, name) from None


def line_of(node: Any) -> int:
    return node.start_mark.line + 1


def _cleaned(text: str) -> list[str]:
    lines, field = [], ""
    for line in text.split("\n"):
        field = found[0].lower() if (found := re.match(r"\w+", line)) else field
        if line.startswith("```"):  # pasted with its Markdown fence
            lines.append("")
        elif re.match(r"title: +[^\s\u201c\u2018]", line, re.I):  # It keeps its dashes and apostrophes.
            lines.append(line)
        elif field == "symbols":  # A pair of names such as Breusch and Pagan keeps its en dash.
            lines.append("\u2013".join(map(plain, re.split(r"(?<=\w)\u2013(?=\w)", line))))
        else:
            lines.append(plain(line).translate(_UNSEEN))
    # Markers may stand around it, as around the header of an R Markdown file.
    content = [k for k, line in enumerate(lines) if line.strip()[:1] not in "#%" and not _MARKER.fullmatch(line)]
    if not content or any(line.startswith("%") for line in lines[: content[0]]):
        content = [-1, *content]
    return [
        "" if _MARKER.fullmatch(line) and not content[0] < k < content[-1] else line for k, line in enumerate(lines)
    ]


def _root(text: str, name: str) -> Any:
    depth = documents = 0
    for event in yaml.parse(text, Loader=_LOADER):  # Composing recurses, so look at the depth first.
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        documents += isinstance(event, yaml.DocumentStartEvent)
        if depth > limits.YAML_DEPTH:
            raise InputError(f"{name}:{line_of(event)}: it nests over {limits.YAML_DEPTH} deep. Flatten it.")
        if documents > 1:
            raise InputError(
                f"{name}:{line_of(event)}: `---` ends the spec, but more follows. "
                "Delete this line; or, if the rest is no part of this study, delete that too."
            )
    return yaml.compose(text, Loader=_LOADER)


def _shape(text: str) -> tuple[object, ...]:
    return tuple(type(event) for event in yaml.parse(text, _LOADER))


def _explained(error: yaml.YAMLError, lines: list[str], name: str) -> InputError:
    if lines[0].startswith("{\\rtf"):
        return InputError(f"{name}: it is saved as rich text. Save it again as plain text.")
    if isinstance(error, yaml.reader.ReaderError):
        for number, line in enumerate(lines, 1):
            if found := yaml.reader.Reader.NON_PRINTABLE.search(line):
                return InputError(f"{name}:{number}: it has the unseen character {found[0]!a}. Type this line again.")
    mark = getattr(error, "context_mark", None) or getattr(error, "problem_mark", None)
    if mark is not None and not re.search("flow|simple key", str(getattr(error, "context", ""))):
        mark = getattr(error, "problem_mark", mark)
    problem = getattr(error, "problem", None) or getattr(error, "reason", error)
    remedy = "Check the indentation and brackets; put a space after each colon, "
    remedy += "and quotes around text with : # ` or * in it."
    if mark is not None and re.match(r"\s*\w+\s*(=|<-|~)", "".join(lines[mark.line : mark.line + 1])):
        remedy = "Write `name: value`, with a colon."
    tabbed = [k + 1 for k, line in enumerate(lines) if re.match(r" *\t\s*\S", line)]
    if mark is not None and tabbed and any(re.match(r" +\S", line) for line in lines):
        nearest = min(tabbed, key=lambda number: abs(number - mark.line - 1))
        remedy = f"Line {nearest} is indented with a tab, and others with spaces: use spaces. {remedy}"
    return InputError(f"{name}{f':{mark.line + 1}' if mark else ''}: this is not valid YAML ({problem}). {remedy}")
