"""What a recursion must know of an error law, beyond its draws."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from mcpower.design.laws import Law
from mcpower.design.variable_kinds import in_scipy


@lru_cache(maxsize=256)
def has_variance(law: Law) -> bool:
    """Where it has one, it is 1. A registered law is taken to be centred and scaled, as `register_errors` asks."""
    return law.family.has_variance(**dict(law.parameters))


@lru_cache(maxsize=256)
def share_below_zero(law: Law) -> float | None:
    """E[z^2; z < 0] of a law with variance 1, or None where only its draws are known.

    It is rounded, as it enters the keys of stored work, and processors differ in the last bits.
    """
    family, given = law.family, dict(law.parameters)
    if family.registered:
        return None
    if family.pool is not None:
        return round(float(np.mean(np.minimum(family.pool, 0) ** 2)), 10)
    if family.name.startswith("scipy."):
        frozen = in_scipy(law)
        mean = frozen.mean()
        is_discrete = hasattr(frozen, "pmf")
        top = frozen.ppf(frozen.cdf(mean)) if is_discrete else mean
        more = {"maxcount": 10**6} if is_discrete else {}
        with np.errstate(all="ignore"):
            return round(float(frozen.expect(lambda x: (x - mean) ** 2 / frozen.var(), ub=top, **more)), 7)
    return round(float(_SKEWED[family.name](**given)), 10) if family.name in _SKEWED else 0.5


def _of_gamma(shape: float) -> float:
    return special.gammainc(shape + 1, shape)


def _of_lognormal(sigma: float) -> float:
    below = math.exp(sigma**2) * special.ndtr(-1.5 * sigma) - 2 * special.ndtr(-sigma / 2) + special.ndtr(sigma / 2)
    return below / math.expm1(sigma**2)


def _of_mixture(p: float, shift: float, scale: float) -> float:
    def below(mean: float, sd: float) -> float:
        density = math.exp(-((mean / sd) ** 2) / 2) / math.sqrt(2 * math.pi)
        return (mean**2 + sd**2) * special.ndtr(-mean / sd) - mean * sd * density

    variance = 1 - p + p * scale**2 + p * (1 - p) * shift**2
    return ((1 - p) * below(-p * shift, 1) + p * below((1 - p) * shift, scale)) / variance


_SKEWED: dict[str, Callable[..., float]] = {
    "chi2": lambda df: _of_gamma(df / 2),
    "exponential": lambda: _of_gamma(1),
    "lognormal": _of_lognormal,
    "normal_mixture": _of_mixture,
}
