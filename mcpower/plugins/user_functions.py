"""What registered tests and laws share: a user's function, its options, its state and the file that holds it."""

import inspect
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mcpower.basics import fingerprint
from mcpower.design.laws import Family
from mcpower.errors import InputError
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.plugins import dependencies
from mcpower.plugins.source_text import source_of
from mcpower.procedures.method import Method

_RESERVED = ("test", "law", "label", "order_by", "critical", "draws", "design", "shape")
AnyMethod = TypeVar("AnyMethod", bound=Method)
REGISTERED = {"registered": True, "by_tiles": False, "invariant": False}  # the traits of a user's method
FAILURES = (Exception, SystemExit)  # sys.exit() would otherwise end a run as if all were well
FUNCTIONS: dict[tuple[str, str], tuple[Callable[..., Any], str]] = {}  # each with how it was registered
_SOURCES: dict[tuple[str, int], str | None] = {}  # by a function's name and id


def current(method: AnyMethod) -> AnyMethod:
    """Stamped with the present state of a user's code, and of the values that it reads."""
    return replace(method, code=state_of(method.kind, method.name)) if method.registered else method


def current_law(family: Family) -> Family:
    return replace(family, version=state_of("law", family.name)) if family.registered else family


def state_of(kind: str, name: str) -> str:
    function, manner = FUNCTIONS[kind, name]
    state, modules = dependencies.of_function(function)
    _ship_by_value(modules)
    return fingerprint.digest(manner, state)


def source_and_state(kind: str, name: str) -> tuple[str | None, str]:
    """A function's source as it was when it was registered; or, if it had none, a hash of it."""
    source = _SOURCES.get((name, id(FUNCTIONS[kind, name][0])))
    return source, "" if source else state_of(kind, name)


def _ship_by_value(modules: set[str]) -> None:
    """Workers on other machines cannot import a user's own modules, so their code travels with the task."""
    import cloudpickle

    for name in modules & sys.modules.keys() - {"__main__"}:
        cloudpickle.register_pickle_by_value(sys.modules[name])


def load_plugin(path: Path) -> None:
    """Run a user's file, which registers tests or laws. Only an explicit flag leads here; a spec never does."""
    if not path.is_file():
        raise InputError(f"{path}: no such plugin file. Give the path of a Python file.")
    sys.path.insert(0, str(path.resolve().parent))
    try:
        runpy.run_path(str(path), run_name="mcpower_plugin")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FAILURES as error:
        raise InputError(f"{path}: the plugin failed to load: {explain(error)}") from error


def name_and_defaults(
    function: Any, name: str | None, built_in: Collection[str], kind: str, by_position: int = 0
) -> tuple[str, dict[str, Any]]:
    """The first `by_position` parameters are passed so, and the rest by name. *args and **kwargs get nothing."""
    if not callable(function):
        raise InputError(f"register a function, not {function!r}. To name the {kind}, pass name=...")
    chosen = str(name or getattr(function, "__name__", "")).lower()
    if not re.fullmatch(r"[^\W\d]\w*", chosen):
        raise InputError(f"{chosen!r} cannot name a {kind}. Pass name=..., with letters, digits and underscores.")
    if chosen == "residuals" or chosen in built_in:
        raise InputError(f"{chosen} is a built-in {kind}. Pass another name=...")
    _SOURCES[chosen, id(function)] = source_of(function)
    try:
        parameters = list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
    except ValueError:
        raise InputError(f"the parameters of {chosen} cannot be read. Call it from a function of your own.") from None
    named = [one for one in parameters[by_position:] if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    if any(one.kind is one.POSITIONAL_ONLY and one.default is one.empty for one in named):
        raise InputError(f"{chosen} gets its inputs by name. Remove the / from its parameters.")
    return chosen, {one.name: one.default for one in (*parameters[:by_position], *named)}


def options_from(name: str, defaults: Mapping[str, Any], inputs: tuple[str, ...]) -> dict[str, Option]:
    options = {}
    for key, default in defaults.items():
        if default is inspect.Parameter.empty:
            known = f" or rename it to one of {', '.join(inputs)}"
            raise InputError(f"{name}: nothing can be passed for {key!r}. Give it a default{known}.")
        if key in _RESERVED:
            raise InputError(f"{name}: a spec already uses the name {key!r}. Rename that parameter.")
        if isinstance(default, bool):
            options[key] = Option(default, "a registered option", "flag")
        else:
            options[key] = Option(
                default, "a registered option", "number" if isinstance(default, int | float) else "any"
            )
    return options


def typed(options: Mapping[str, Option], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Expressions give floats; an option whose default is an int gets an int where the value is whole."""
    whole = {
        k for k, v in settings.items() if k in options and type(options[k].default) is int and float(v).is_integer()
    }
    return {key: int(value) if key in whole else value for key, value in settings.items()}


def explain(error: BaseException) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "site-packages" not in frame.filename]
    place = f" (in {frames[-1].name}, line {frames[-1].lineno})" if len(frames) > 1 else ""
    if isinstance(error, SystemExit):
        return (
            f"SystemExit: it called sys.exit({'' if error.code is None else repr(error.code)}){place}. Remove that call"
        )
    return f"{type(error).__name__}: {error}{place}"


def as_numbers(returned: Any, wanted: str) -> Array:
    """What a user's function returned. True would pass for a p-value of 1, the opposite of a rejection."""
    try:
        values = np.asarray(returned)
    except ValueError:
        raise ValueError(f"it returned parts of different shapes; return {wanted}") from None
    kinds = set(map(type, values.flat)) if values.dtype == object else {values.dtype.type}
    for kind in kinds:
        for refused, words in (
            (type(None), "None"),
            (bool | np.bool_, "booleans"),
            (np.complexfloating, "complex numbers"),
        ):
            if issubclass(kind, refused):
                raise ValueError(f"it returned {words}; return {wanted}")
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"it returned a {type(returned).__name__}, and not numbers; return {wanted}") from None
