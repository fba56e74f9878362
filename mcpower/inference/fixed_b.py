"""Kiefer and Vogelsang's (2005) law of a t statistic whose Bartlett weights span a share b of the rows.

    t = Z / sqrt(Q),    Q = (2 / b) [int_0^1 B(r)^2 dr - int_0^(1-b) B(r) B(r + b) dr],

for a standard normal Z and an independent Brownian bridge B. They simulate it. Here Q is a sum of chi2(1) variables,
weighted by the eigenvalues l of that form, and Craig's form of the normal tail gives

    P(|t| > x) = (2 / pi) int_0^inf prod (1 + l x^2 cosh(u)^2)^(-1/2) du / cosh(u).

The integrand is positive, so small tails keep their relative accuracy.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mcpower.kernels.lanes import Array
from mcpower.procedures.null_laws import Continuous

_COUPLED = 200  # Past so many of the bridge's sines, the form is as good as diagonal.
_LOG_T = np.arange(-4.6, 7.7, 0.05)  # Below, the law is as good as normal; above, its tail is less than any float.
_LOG_S = np.arange(-10, 24, 0.2)  # for s = x^2 cosh(u)^2
_STEP = 0.05  # of w, for u = sinh(w) / 20: the integrand is narrow where x is large
_Curve = Callable[[Array], Array]


@dataclass(frozen=True)
class FixedB(Continuous):
    """b may differ by lane."""

    b: float | Array

    @property
    def shared(self) -> bool:
        return np.ndim(self.b) == 0

    @property
    def symmetric(self) -> bool:
        return True

    @property
    def df(self) -> str:
        return f"b = {np.ravel(self.b)[0]:.3g}"

    @property
    def _stretch(self) -> Array:
        """Past b = 1, Q only shrinks in proportion."""
        return np.sqrt(np.maximum(self.b, 1))

    def tail(self, score: Array, upper: bool) -> Array:
        z = self._by_b(score / self._stretch, lambda curves: curves.to_normal)
        return special.ndtr(-z if upper else z)

    def critical(self, levels: Array, upper: bool, exact: Sequence[float] = ()) -> Array:
        t = self._by_b(special.ndtri(levels), lambda curves: curves.from_normal) * self._stretch
        return -t if upper else t

    def _by_b(self, values: Array, curve: Callable[["_Curves"], _Curve]) -> Array:
        values, b = np.broadcast_arrays(values, np.minimum(self.b, 1))
        out = np.full(values.shape, np.nan)
        for one in np.unique(b[b > 0]).tolist():
            out[b == one] = curve(_curves(one))(values[b == one])
        return out


class _Curves(NamedTuple):
    """Between a t and the standard normal score that has the same tail."""

    to_normal: _Curve
    from_normal: _Curve


def _diagonal(k: Array, b: float) -> Array:
    return 2 * (2 * (1 - b) * np.sin(np.pi * k * b / 2) ** 2 + b * (1 - np.sinc(k * b))) / (b * (np.pi * k) ** 2)


def _eigenvalues(b: float) -> tuple[Array, Array]:
    """The larger ones, and how many each stands for. The form is written in the bridge's terms, sin(k pi r) / k."""
    found = []
    for first in (1, 2):  # Odd and even terms do not mix.
        k = np.arange(first, _COUPLED + 1.0, 2)
        j, sines = k[:, None], np.sin(np.pi * k * b)
        shifted = (sines - sines[:, None]) / np.where(j == k, 1, j - k) + (sines + sines[:, None]) / (j + k)
        form = np.where(j == k, _diagonal(k, b), -2 * shifted / (b * np.pi**3 * j * k))
        found.append(np.linalg.eigvalsh(form))
    # The diagonal has a period of 2 / b, so under a small b neighbours are alike.
    stride = max(int(1 / (32 * b)), 1)
    later = _diagonal(np.arange(_COUPLED + (stride + 1) / 2, _COUPLED + 40 / b, stride), b)
    return np.concatenate([*found, later]), np.r_[np.ones(_COUPLED), np.full(len(later), stride)]


def _times_ratio(logs: Array, log_ratios: Array) -> _Curve:
    """An odd function, from the log of its ratio to its argument. Outside `logs` the ratio stays as it is."""
    from scipy.interpolate import CubicSpline

    spline, ends = CubicSpline(logs, log_ratios), np.exp(logs[[0, -1]])
    return lambda x: x * np.exp(spline(np.log(np.clip(np.abs(x), *ends))))


@lru_cache(maxsize=1024)
def _curves(b: float) -> _Curves:
    eigenvalues, counts = _eigenvalues(b)
    rest = 1 - b + b * b / 3 - counts @ eigenvalues  # of the mean of Q. So many small terms hardly vary.
    s = np.exp(_LOG_S)
    log_product = _times_ratio(_LOG_S, np.log(np.log1p(np.outer(s, eigenvalues)) @ counts / s + max(rest, 0)))
    w = np.arange(_STEP / 2, 6.5, _STEP)
    cosh_u = np.cosh(np.sinh(w) / 20)
    weights = _STEP * np.cosh(w) / (20 * np.pi * cosh_u)
    log_tails = special.logsumexp(np.log(weights) - log_product(np.outer(np.exp(_LOG_T), cosh_u) ** 2) / 2, axis=1)
    log_z = np.log(-special.ndtri_exp(log_tails))
    return _Curves(_times_ratio(_LOG_T, log_z - _LOG_T), _times_ratio(log_z, _LOG_T - log_z))
