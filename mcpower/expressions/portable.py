"""Powers, logs and the like of single numbers, with the same last bit on every processor.

A law's parameters key its random stream, so one bit in 10^k would give another x. IEEE 754 fixes the results of
+ - * / and sqrt, but NumPy's other functions depend on the processor. These round a 60-digit result instead.
"""

import decimal
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

import numpy as np

_TWO_PI = Decimal("6.28318530717958647692528676655900576839433879875021164194988918461563281257")


def _taylor(x: Decimal, first_power: int) -> Decimal:
    """The sine's series from the power 1, and the cosine's from 0."""
    x = x.remainder_near(_TWO_PI)
    term = total = x if first_power else Decimal(1)
    for power in range(first_power + 2, 90, 2):
        term *= -x * x / (power * (power - 1))
        total += term
    return total


_PRECISE: dict[np.ufunc, Callable[..., Decimal]] = {
    np.power: pow,
    np.exp: Decimal.exp,
    np.log: Decimal.ln,
    np.log10: Decimal.log10,
    np.log1p: lambda x: (x + 1).ln() if abs(x) > 1e-20 else x,
    np.sin: partial(_taylor, first_power=1),
    np.cos: partial(_taylor, first_power=0),
}


def portable(function: np.ufunc) -> Callable[..., Any]:
    """The function, correctly rounded where all its arguments are single numbers."""

    def evaluate(*values: Any) -> Any:
        result = function(*values)
        if np.ndim(result) or not np.isfinite(result) or result == 0:
            return result
        return np.float64(_rounded(function, *map(float, values)))

    return evaluate


@lru_cache(maxsize=1 << 16)
def _rounded(function: np.ufunc, *values: float) -> float:
    try:
        with decimal.localcontext(decimal.Context(prec=60)):
            return float(_PRECISE[function](*map(Decimal, values)))
    except decimal.DecimalException:  # such as 0^0, or the sine of 1e300
        return float(function(*values))
