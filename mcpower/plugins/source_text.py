"""A registered function's source, with the imports, constants and helpers that it needs from its file."""

import ast
import builtins
import dis
import inspect
import linecache
import textwrap
import types
import warnings
from collections.abc import Iterator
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


def source_of(function: Any) -> str | None:
    """Call it while the function is being registered: the file may be edited later. None if Python has no source."""
    caller = inspect.currentframe()
    while caller is not None and caller.f_globals.get("__name__", "").partition(".")[0] == "mcpower":
        caller = caller.f_back
    assert caller is not None
    try:
        return _with_call(_own_code(function), caller) or None
    except (OSError, SyntaxError, TypeError, ValueError):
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
    file, namespace = (function.__code__.co_filename, function.__globals__) if function else (None, caller.f_globals)
    statements = _statements(_text(file or caller.f_code.co_filename))
    is_here = caller.f_code.co_name == "<module>" and file in (None, caller.f_code.co_filename)
    lines = [caller.f_lineno] if is_here else []
    is_nested = function is not None and "<locals>" in function.__qualname__
    lines += [function.__code__.co_firstlineno] if function and not is_nested else []
    chosen = {one for one in statements for line in lines if line in one.lines}
    wanted, after = {name for one in chosen for name in one.uses}, []
    if function and not (is_here and chosen) and (is_nested or not chosen):
        after = [textwrap.dedent(inspect.getsource(function.__code__)).rstrip()]
        wanted |= {"mcpower", *_names(function.__code__, "LOAD_GLOBAL")}
    if not is_here and not any(".register_" in text or "@register_" in text for text in [*after, *_texts(chosen)]):
        after.append(textwrap.indent(f"Registered elsewhere, by: {_call(caller)}", "# "))
    chosen, missing = _needed(statements, chosen, wanted)
    modules = {name: one for name in missing if isinstance(one := namespace.get(name), types.ModuleType)}
    missing = (missing - modules.keys()) | set(function.__code__.co_freevars if function and not is_here else ())
    before = [
        f"import {one.__name__}" + f" as {name}" * (name != one.__name__) for name, one in sorted(modules.items())
    ]
    before += [f"# Not shown: {', '.join(sorted(missing))}"] if missing else []
    imports = "\n".join([*before, *_texts(one for one in chosen if one.is_import)])
    body = [*_texts(one for one in chosen if not one.is_import), *after]
    return "\n\n".join(filter(None, [imports, *body])) + "\n" if body else ""


def _texts(statements: Any) -> list[str]:
    return [one.text for one in sorted(statements, key=lambda one: (one.lines.start, one.text))]


def _needed(
    statements: tuple[_Statement, ...], chosen: set[_Statement], wanted: set[str]
) -> tuple[set[_Statement], set[str]]:
    """With the statements that make or change what they use; and the names that none makes."""
    imported = {name for one in statements if one.is_import for name in one.binds}
    while more := {one for one in statements if (one.binds | one.changes - imported) & wanted} - chosen:
        chosen, wanted = chosen | more, wanted.union(*(one.uses for one in more))
    return chosen, wanted.difference(vars(builtins), ["__file__"], *(one.binds for one in chosen))


def _text(file: str) -> str:
    linecache.checkcache(file)
    return "".join(linecache.getlines(file))


def _call(caller: types.FrameType) -> str:
    place = inspect.getframeinfo(caller, 0).positions
    lines = _text(caller.f_code.co_filename).split("\n")
    return " ".join(map(str.strip, lines[place.lineno - 1 : place.end_lineno])) if place and place.lineno else ""


@lru_cache(maxsize=4)
def _statements(text: str) -> tuple[_Statement, ...]:
    found, lines = [], text.split("\n")
    with warnings.catch_warnings(action="ignore"):  # Python has given them already.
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
