"""The classical standard error, and those that are consistent under heteroskedasticity."""

from functools import partial
from typing import Any

import numpy as np

from mcpower.inference.covariance import StandardError
from mcpower.inference.row_weighted import Sandwich
from mcpower.kernels.lanes import Array


def _hc4(h: Array, p: int) -> Array:
    return np.minimum(h * (len(h) / p), 4)


def _hc4m(h: Array, p: int) -> Array:
    r = h * (len(h) / p)
    return np.minimum(r, 1) + np.minimum(r, 1.5)


def _hc5(h: Array, p: int) -> Array:
    r = h * (len(h) / p)
    return np.minimum(r, np.maximum(4, 0.7 * r.max(axis=0))) / 2


def _add(name: str, summary: str, **weight: Any) -> None:
    prepare, allows = partial(Sandwich, **weight), {"df": ("residual", "normal", "bell_mccaffrey")}
    StandardError.register[name] = StandardError(name, prepare, summary, allows=allows, keeps_name=True)


_add("classical", "one variance for every row")
_add("hc0", "White's: each row's own e^2", factor=lambda n, p: 1.0)
_add("hc1", "e^2 times n / (n - p)", factor=lambda n, p: n / (n - p))
_add("hc2", "e^2 over 1 - h", power=lambda h, p: 1)
_add("hc3", "e^2 over (1 - h)^2", power=lambda h, p: 2)
_add("hc4", "e^2 over a power of 1 - h that grows with h, up to 4", power=_hc4)
_add("hc4m", "as hc4, with a power of up to 2.5", power=_hc4m)
_add("hc5", "as hc4, with a power that follows the largest h", power=_hc5)
