"""A registered function's source, with the imports, constants and helpers that it needs from its file."""

import ast
import builtins
import dis
import inspect
import linecache
import textwrap
import tokenize
import types
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from mcpower.plugins.origins import is_installed

_DEFINITIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
_IMPORTS = ast.Import | ast.ImportFrom


@dataclass(frozen=True)
class _Statement:
    """At the top level of a file. `changes` has the names that it calls a method of, or sets an item of."""

    lines: range
    text: str
    uses: frozenset[str]
    binds: frozenset[str]
    changes: frozenset[str]
    is_import: bool


Statements = tuple[_Statement, ...]


def source_of(function: Any) -> str | None:
    """Call it while the function is being registered: the file may be edited later. None if Python has no source."""
    caller = inspect.currentframe()
    while caller is not None and caller.f_globals.get("__name__", "").partition(".")[0] == "mcpower":
        caller = caller.f_back
    assert caller is not None
    try:
        return _with_call(_own_code(function), caller) or None
    except (OSError, SyntaxError, TypeError, ValueError, tokenize.TokenError):
        return None


def _own_code(function: Any) -> types.FunctionType | None:
    """The user's Python function behind a decorator, a partial, a method or an object that can be called."""
    for _ in range(20):
        inner = (getattr(function, name, None) for name in ("__wrapped__", "py_func", "__func__", "func"))
        if (found := next(filter(callable, inner), None)) is None:
            break
        function = found
    function = function if isinstance(function, types.FunctionType) else type(function).__call__
    is_own = isinstance(function, types.FunctionType) and not is_installed(function.__globals__.get("__name__"))
    return function if is_own else None


def _with_call(function: types.FunctionType | None, caller: types.FrameType) -> str:
    """The statements that define and register it. One that is not at the top level of its file is cut out alone."""
    file = (function.__code__ if function else caller.f_code).co_filename
    statements, call_line = _statements(_text(file)), caller.f_lineno if file == caller.f_code.co_filename else 0
    chosen = {one for one in statements if call_line in one.lines and caller.f_code.co_name == "<module>"}
    has_call, cut_out = bool(chosen), []
    if function is not None:
        code = function.__code__
        around = {one for one in statements if code.co_firstlineno in one.lines}
        if around and (has_call or "<locals>" not in code.co_qualname):
            chosen |= around
        else:
            lines, first = inspect.getsourcelines(code)
            has_call |= first <= call_line < first + len(lines)
            cut_out.append(textwrap.dedent("".join(lines)).rstrip())
    if not (chosen or cut_out):
        return ""
    cut_out += [] if has_call else [_call(caller)]
    return _whole(statements, chosen, cut_out, caller.f_globals | (function.__globals__ if function else {}))


def _whole(statements: Statements, chosen: set[_Statement], cut_out: list[str], namespace: Mapping[str, Any]) -> str:
    """With all that they need, and a comment on what cannot be shown."""
    pieces = [one for text in cut_out for one in _statements(text)]
    made = {name for one in pieces for name in one.binds}
    chosen, wanted = _needed(statements, chosen, {name for one in (*chosen, *pieces) for name in one.uses} - made)
    missing = wanted.difference(vars(builtins), ["__file__"], *(one.binds for one in chosen))
    modules = {name: one.__name__ for name in sorted(missing) if inspect.ismodule(one := namespace.get(name))}
    before = [f"import {module}" + f" as {name}" * (name != module) for name, module in modules.items()]
    before += _texts(one for one in chosen if one.is_import)
    if unknown := sorted(missing - modules.keys()):
        before.append(f"# Not shown: {', '.join(unknown)}")
    bound = Counter(name for one in chosen if not one.is_import for name in one.binds & wanted)
    if twice := sorted(name for name, count in bound.items() if count > 1):
        before.append(f"# The run may have come before the last value that this file gives to: {', '.join(twice)}")
    body = [*_texts(one for one in chosen if not one.is_import), *cut_out]
    return "\n\n".join(filter(None, ["\n".join(before), *body])) + "\n"


def _texts(statements: Iterable[_Statement]) -> list[str]:
    return [one.text for one in sorted(statements, key=lambda one: (one.lines.start, one.text))]


def _needed(statements: Statements, chosen: set[_Statement], wanted: set[str]) -> tuple[set[_Statement], set[str]]:
    """With the statements that make or change what they use; and all the names that those use."""
    imported = {name for one in statements if one.is_import for name in one.binds}
    while more := {one for one in statements if (one.binds | one.changes - imported) & wanted} - chosen:
        chosen, wanted = chosen | more, wanted.union(*(one.uses for one in more))
    return chosen, wanted


def _text(file: str) -> str:
    linecache.checkcache(file)
    return "".join(linecache.getlines(file))


def _call(caller: types.FrameType) -> str:
    place, lines = inspect.getframeinfo(caller, 0).positions, _text(caller.f_code.co_filename).split("\n")
    if not (place and place.lineno and place.col_offset is not None and any(lines)):
        return "# The call that registered it is not shown."
    own = [line.encode() for line in lines[place.lineno - 1 : place.end_lineno]]  # Columns count bytes.
    own[-1] = own[-1][: place.end_col_offset]
    return b"\n".join(own)[place.col_offset :].decode()


@lru_cache(maxsize=8)
def _statements(text: str) -> Statements:
    """There are none in a piece that is no whole statement, such as a lambda's line in a longer call."""
    found, lines = [], text.split("\n")
    with warnings.catch_warnings(action="ignore"), suppress(SyntaxError):  # Python has given the warnings already.
        for node in ast.parse(text).body:
            if isinstance(node, ast.If) and "__main__" in ast.unparse(node.test):  # It runs the study.
                continue
            code = compile(ast.Module([node], []), "", "exec")
            first = min(one.lineno for one in (node, *getattr(node, "decorator_list", ())))
            span = range(first, (node.end_lineno or first) + 1)
            binds = frozenset(step.argval for step in dis.get_instructions(code) if step.opname == "STORE_NAME")
            uses = frozenset(_names(code, "LOAD_NAME", "LOAD_GLOBAL"))
            own = "\n".join(lines[first - 1 : span[-1]])
            found.append(_Statement(span, own, uses, binds, frozenset(_changed(node)), isinstance(node, _IMPORTS)))
    return tuple(found)


def _names(code: types.CodeType, *steps: str) -> Iterator[str]:
    """Less those that a class's body binds for itself."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname == "STORE_NAME"}
    own = set() if code.co_name == "<module>" else own
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in steps and step.argval not in own)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner, *steps)


def _changed(statement: ast.stmt) -> Iterator[str]:
    for node in () if isinstance(statement, _DEFINITIONS) else ast.walk(statement):
        match node:
            case (
                ast.Expr(ast.Call(ast.Attribute(ast.Name(name))))
                | ast.Subscript(ast.Name(name), _, ast.Store())
                | ast.Attribute(ast.Name(name), _, ast.Store())
            ):
                yield name
