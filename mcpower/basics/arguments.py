"""Turn a wrong argument to a public function into an InputError that says what to pass."""

import inspect
import os
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mcpower.errors import InputError, unknown

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
_KINDS: dict[Any, tuple[Any, str]] = {
    str: (str, "text"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    bool: (Integral, "True or False"),
    os.PathLike: (os.PathLike, "a path"),
    Mapping: (Mapping, "a dict"),
    Sequence: (list | tuple, "a list"),
    Callable: (Callable, "a function"),
    np.ndarray: ((), "an array of finite numbers"),
    type(None): (type(None), "None"),
}


def public(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """The arguments are held to their annotations only once a call has failed, so whatever works goes on working."""
    signature, name = inspect.signature(function), function.__name__

    @wraps(function)
    def guarded(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            if strangers := [key for key in kwargs if key not in signature.parameters and key in str(error)]:
                raise InputError(f"{name}: {unknown('argument', strangers[0], signature.parameters)}") from None
            raise InputError(f"{name}: {error}. Call it as {name}{_bare(signature)}.") from None
        try:
            return function(*args, **kwargs)
        except InputError:
            raise
        except (TypeError, ValueError, AttributeError, LookupError, ArithmeticError):
            for key, value in given.items():
                hint = signature.parameters[key].annotation
                if not _fits(value, hint):
                    raise InputError(
                        f"{name}: {key} takes {' or '.join(_words(hint))}; this is {value!r:.60}."
                    ) from None
            raise

    return guarded


def _bare(signature: inspect.Signature) -> inspect.Signature:
    parameters = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    return inspect.Signature(parameters)


def _choices(hint: Any) -> Sequence[Any]:
    """The members of a union. All of those in ArrayLike count as one."""
    choices = typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, types.UnionType) else [hint]
    arrays = typing.get_args(getattr(ArrayLike, "__value__", ArrayLike))
    if ArrayLike in choices:
        return [*(one for one in choices if one != ArrayLike), np.ndarray]
    if all(one in choices for one in arrays):  # It was merged in, and in some NumPy versions it has int and float.
        return [*choices[: choices.index(arrays[0])], *(one for one in choices if one is type(None)), np.ndarray]
    return choices


def _is_array(value: Any) -> bool:
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return False
    return bool(numbers.ndim and numbers.size and np.isfinite(numbers).all())


def _fits(value: Any, hint: Any) -> bool:
    for choice in _choices(hint):
        origin = typing.get_origin(choice) or choice
        if origin is Any or (origin is np.ndarray and _is_array(value)):
            return True
        if isinstance(value, _KINDS.get(origin, (origin,))[0]):
            return origin is not Sequence or all(_fits(item, typing.get_args(choice)[0]) for item in value)
    return False


def _words(hint: Any) -> Iterator[str]:
    for choice in _choices(hint):
        origin = typing.get_origin(choice) or choice
        if origin is Sequence:
            yield (
                "a list of those"
                if len(_choices(hint)) > 2
                else f"a list of {next(_words(typing.get_args(choice)[0]))}"
            )
        elif origin is not type(None):
            yield _KINDS[origin][1] if origin in _KINDS else origin.__name__
