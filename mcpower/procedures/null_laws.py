"""Null distributions: from a score to its p-value, and from a level to its critical value."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import special

from mcpower.kernels import imhof
from mcpower.kernels.lanes import Array

Tail = Literal["upper", "lower", "both"]


def on_tail(upper: Array, lower: Array, tail: Tail) -> Array:
    if tail == "both":
        return np.minimum(2 * np.minimum(upper, lower), 1)
    return upper if tail == "upper" else lower


class NullLaw(ABC):
    """A score's law under the null."""

    @property
    def shared(self) -> bool:
        """Whether all lanes have the same law, so that critical values can stand in for p-values."""
        return False

    @property
    def symmetric(self) -> bool:
        """About 0."""
        return False

    @property
    def df(self) -> str:
        return ""

    @property
    def first_df(self) -> float:
        """Its first degrees of freedom, as a number: infinite for the normal, and NaN for a law that has none."""
        return np.nan

    @abstractmethod
    def p_values(self, score: Array, tail: Tail) -> tuple[Array, Array]:
        """Each p-value as an interval. A randomized test's is uniform on it; any other's is one point."""

    def support(self) -> Array | None:
        """The ascending values of a discrete score."""
        return None


@dataclass(frozen=True)
class Given(NullLaw):
    """The score is itself the p-value."""

    def p_values(self, score: Array, tail: Tail) -> tuple[Array, Array]:
        return score, score


class Continuous(NullLaw):
    """A law with a density."""

    @abstractmethod
    def tail(self, score: Array, upper: bool) -> Array:
        """The chance of a score at least, or at most, this large."""

    @abstractmethod
    def critical(self, levels: Array, upper: bool, exact: Sequence[float] = ()) -> Array:
        """The scores at which a tail has these sizes. Those in `exact` decide rejections."""

    def root(self, level: float, upper: bool) -> float:
        """One critical value, to full precision."""
        return float(self.critical(np.array([level]), upper)[0])

    def p_values(self, score: Array, tail: Tail) -> tuple[Array, Array]:
        if tail == "both":
            p = on_tail(self.tail(score, True), self.tail(score, False), tail)
        else:
            p = self.tail(score, tail == "upper")
        return p, p


def _kuiper_tail(x: Array) -> Array:
    """The chance that a Brownian bridge has a range above x. Up to 0.3 it is 1 to the last bit."""
    squares = np.multiply.outer(np.maximum(x, 0.3), np.arange(1, 17)) ** 2
    return np.clip(2 * ((4 * squares - 1) * np.exp(-2 * squares)).sum(axis=-1), 0, 1)


def _kuiper_point(p: Array) -> Array:
    low, width = np.zeros(np.shape(p)), 32.0
    for _ in range(56):
        width /= 2
        low += width * (_kuiper_tail(low + width) > p)
    return np.where(p > 0, low, np.inf)


# name: the upper tail, the lower tail, and their inverses. Each takes the degrees of freedom first.
_FORMULAS: dict[str, tuple[Callable[..., Any], ...]] = {
    "F": (special.fdtrc, special.fdtr, lambda a, b, p: 1 / special.fdtri(b, a, p), special.fdtri),
    "t": (lambda df, t: special.stdtr(df, -t), special.stdtr, lambda df, p: -special.stdtrit(df, p), special.stdtrit),
    "chi2": (special.chdtrc, special.chdtr, special.chdtri, lambda df, p: 2 * special.gammaincinv(df / 2, p)),
    "chi2/df": (
        lambda df, f: special.chdtrc(df, df * f),
        lambda df, f: special.chdtr(df, df * f),
        lambda df, p: special.chdtri(df, p) / df,
        lambda df, p: 2 * special.gammaincinv(df / 2, p) / df,
    ),
    "normal": (lambda z: special.ndtr(-z), special.ndtr, lambda p: -special.ndtri(p), special.ndtri),
    "Kuiper": (_kuiper_tail, lambda x: 1 - _kuiper_tail(x), _kuiper_point, lambda p: _kuiper_point(1 - p)),
    "Kolmogorov": (
        special.kolmogorov,
        lambda x: 1 - special.kolmogorov(x),
        special.kolmogi,
        lambda p: special.kolmogi(1 - p),
    ),
}


@dataclass(frozen=True)
class Classical(Continuous):
    """One of the laws in `_FORMULAS`. Degrees of freedom may differ by lane; below 1 they give NaN."""

    name: str
    degrees: tuple[Any, ...] = ()

    @classmethod
    def of(cls, name: str, *degrees: Any) -> "Classical":
        if all(np.ndim(df) == 0 or (df == df[0]).all() for df in degrees):
            same = tuple(int(np.ravel(df)[0]) for df in degrees)
            if min(same, default=1) >= 1:
                return cls(name, same)
        return cls(name, tuple(np.atleast_1d(np.where(df >= 1, df, np.nan)) for df in degrees))

    @property
    def shared(self) -> bool:
        return all(isinstance(df, int | float) for df in self.degrees)

    @property
    def symmetric(self) -> bool:
        return self.name in ("t", "normal")

    @property
    def first_df(self) -> float:
        return float(np.append(self.degrees, np.inf)[0])

    @property
    def df(self) -> str:
        return ", ".join(
            str(df) if isinstance(df, int) else f"{round(float(np.ravel(df)[0]), 2):g}" for df in self.degrees
        )

    def tail(self, score: Array, upper: bool) -> Array:
        return _FORMULAS[self.name][0 if upper else 1](*self.degrees, score)

    def critical(self, levels: Array, upper: bool, exact: Sequence[float] = ()) -> Array:
        with np.errstate(all="ignore"):
            return _FORMULAS[self.name][2 if upper else 3](*self.degrees, levels)


@dataclass(frozen=True, eq=False)
class QuadraticRatio(Continuous):
    """sum a e^2 / sum b e^2, for the normal residuals e of a fit on `basis`. b is 0 or 1, and a is 0 where b is."""

    basis: Array
    a: Array
    b: Array

    @property
    def shared(self) -> bool:
        return self.basis.ndim == 2

    def tail(self, score: Array, upper: bool) -> Array:
        return imhof.tails(self.basis, self.a, self.b, score)[0 if upper else 1]

    def p_values(self, score: Array, tail: Tail) -> tuple[Array, Array]:
        p = on_tail(*imhof.tails(self.basis, self.a, self.b, score), tail)
        return p, p

    def critical(self, levels: Array, upper: bool, exact: Sequence[float] = ()) -> Array:
        sign = -1 if upper else 1
        roots = np.array([self.root(level, upper) for level in exact])
        scores = np.r_[self._curve[0], roots]
        probits = np.r_[self._curve[1], sign * special.ndtri(np.array(exact))]
        order = np.argsort(scores)
        return np.interp(sign * special.ndtri(levels), np.maximum.accumulate(probits[order]), scores[order])

    def root(self, level: float, upper: bool) -> float:
        from scipy.optimize import brentq

        target = special.ndtri(level) * (-1 if upper else 1)
        low, high = self.a.min(), self.a.max()
        return brentq(lambda r: self._probit(np.array([r]))[0] - target, low, high, xtol=1e-14 * (high - low))

    def _probit(self, scores: Array) -> Array:
        upper, lower = imhof.tails(self.basis, self.a, self.b, scores)
        return np.clip(np.where(upper < lower, -special.ndtri(upper), special.ndtri(lower)), -39, 39)

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """The probit of the distribution function at enough scores to interpolate it to about 1e-4 in p."""
        share = 1 - (self.basis**2).sum(axis=0)
        centre = share @ self.a / (share @ self.b)
        spread = np.sqrt(2 * share @ (self.a - centre * self.b) ** 2) / (share @ self.b)
        ends = self.a.min(), self.a.max()
        scores = np.unique(np.clip(np.r_[ends, centre + spread * np.sinh(np.linspace(-5, 5, 21))], *ends))
        probits = self._probit(scores)
        for _ in range(30):  # Halve each gap that is too wide; in the far tails, wide ones will do.
            nearest = np.maximum(probits[:-1], -probits[1:])
            wide = np.diff(probits) > np.where(nearest < 3.4, 0.12, np.where(nearest < 6, 2, np.inf))
            if not wide.any():
                break
            more = (scores[1:] + scores[:-1])[wide] / 2
            scores, first = np.unique(np.r_[scores, more], return_index=True)
            probits = np.r_[probits, self._probit(more)][first]
        return scores, probits
