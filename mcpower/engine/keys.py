"""File a condition's work under all that decides it, and say which of those causes has changed."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from mcpower import version
from mcpower.basics import fingerprint
from mcpower.basics.fingerprint import Key
from mcpower.design import laws
from mcpower.design.drawing import random_laws
from mcpower.design.model import Model
from mcpower.engine.conditions import Condition

# Where several causes differ, the first explains the rest: a changed law also changes its draws.
_CHANGES = {
    "seed": "the seed has changed",
    "alpha": "alpha has changed",
    "data": "the data have changed",
    "law": "the registered law {name}, or something that it uses, has changed",
    "generator": "the registered generator {name}, or something that it uses, has changed",
    "test": "the registered test {name}, or something that it uses, has changed",
    "draws": "NumPy, SciPy or numba now draws other random numbers",
    "engine": "this release simulates differently",
    "formula": "this release computes {name} differently",
    "resampling": "this release resamples differently",
    "exact": "this release computes exact power differently",
}


def condition_keys(conditions: Iterable[Condition], seed: int, alphas: tuple[float, ...]) -> dict[Condition, Key]:
    """The tests and measures have keys of their own, so conditions with the same samples have the same key."""
    of_model, keys = cache(_of_model), {}
    for condition in conditions:
        own = condition.population.key(condition.purpose, of_model)
        causes = {"seed": seed, "alpha": list(alphas), **own.causes, "engine": version.ENGINE}
        if condition.purpose == "exact":
            causes["exact"] = version.EXACT_POWER
        keys[condition] = Key(own.subject, causes)
    return keys


def _of_model(model: Model) -> tuple[str, str]:
    """Hashes of the model, and of its variables' draws."""
    if model.coefficients is not None:  # They may be estimates, whose last bits depend on LAPACK.
        model = replace(model, coefficients=tuple(float(f"{b:.10g}") for b in model.coefficients))
    draws = list(map(laws.signature, random_laws(model)))
    return fingerprint.digest(fingerprint.described(model)), fingerprint.digest(draws)


def change(key: Key, stored: Iterable[Key], name: str) -> str | None:
    """Why the nearest of the stored keys, which have this key's subject, is not this key."""
    differing = [[cause for cause in _CHANGES if key.causes.get(cause) != one.causes.get(cause)] for one in stored]
    nearest = min(filter(None, differing), key=len, default=None)
    return None if nearest is None else _CHANGES[nearest[0]].format(name=name)
