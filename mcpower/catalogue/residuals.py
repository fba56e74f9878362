"""Transformed residuals that several tests share: BLUS residuals and logs."""

from dataclasses import dataclass

import numpy as np

from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import NEGLIGIBLE, subtract
from mcpower.kernels.ordering import take_rows
from mcpower.kernels.rotations import blus_mixing
from mcpower.procedures.prepared import require

RESIDUALS = Option("ols", "OLS residuals, or Theil's uncorrelated BLUS residuals", "choice", ("ols", "blus"))


@dataclass(frozen=True)
class Blus:
    """Theil's residuals as a rank-p update of the OLS ones: e[kept] - loadings' e[base].

    With Q0 = U S V' the base rows of the orthonormal basis and Q1 the others,
    loadings' = Q1 V (I + S)^-1 U'.
    """

    kept: Array
    base: Array
    loadings: Array

    @classmethod
    def of(cls, design: Design) -> "Blus":
        return design.memo(cls, lambda: cls._build(design))

    @classmethod
    def _build(cls, design: Design) -> "Blus":
        basis = design.basis
        if design.lanes:
            return cls._by_lane(basis)
        base = _base_rows(basis.T[None])[0]
        kept = np.delete(np.arange(design.n), base)
        u, s, vt = np.linalg.svd(basis.T[base])
        return cls(kept, base, np.ascontiguousarray((basis.T[kept] @ (vt.T / (1 + s)) @ u.T).T))

    @classmethod
    def _by_lane(cls, basis: Array) -> "Blus":
        p, n, lanes = basis.shape
        base = np.arange(p) + (n - p) // 2
        kept = np.delete(np.arange(n), base)
        mixing, smallest = blus_mixing(basis[:, base])
        rest = basis[:, kept]
        # Only where the middle rows are close to dependent can others be needed.
        if (doubtful := smallest < 1e-7).any():
            base = np.repeat(base[:, None], lanes, axis=1)
            base[:, doubtful] = _base_rows(basis[:, :, doubtful].T).T
            is_base = np.zeros((n, lanes), dtype=bool)
            np.put_along_axis(is_base, base, True, axis=0)
            kept = np.ascontiguousarray(np.argsort(is_base, axis=0, kind="stable")[: n - p])
            top, rest = (np.array([take_rows(column, rows) for column in basis]) for rows in (base, kept))
            mixing = blus_mixing(top)[0]
        return cls(kept, base, np.ascontiguousarray(np.einsum("kil,kjl->jil", rest, mixing)))

    def __call__(self, sample: Sample) -> Array:
        return sample.memo("blus", lambda: self._update(sample.e))

    def _update(self, e: Array) -> Array:
        if self.kept.ndim == 1:
            return subtract(e, self.kept, self.loadings, e, self.base)
        kept, base = take_rows(e, self.kept), take_rows(e, self.base)
        return subtract(kept, np.arange(len(kept)), self.loadings, base, np.arange(len(base)))


def _base_rows(basis: Array) -> Array:
    """The middle p rows; in place of any that is dependent, the nearest row that is not."""
    lanes, n, p = basis.shape
    preferred = np.argsort(np.abs(np.arange(n) - (n - p) // 2 - (p - 1) / 2), kind="stable")
    left, lane = basis[:, preferred], np.arange(lanes)
    floor = 1e-16 * (left**2).sum(axis=2).max(axis=1, keepdims=True)
    chosen = np.empty((lanes, p), dtype=np.intp)
    for k in range(p):
        size = (left**2).sum(axis=2)
        chosen[:, k] = (size > floor).argmax(axis=1)
        unit = left[lane, chosen[:, k]] / np.sqrt(np.maximum(size[lane, chosen[:, k], None], 1e-300))
        left = left - (left @ unit[..., None]) * unit[:, None]
    return np.sort(preferred[chosen], axis=1)


def log_squares(sample: Sample) -> Array:
    """log e^2, or NaN in a lane where a residual is zero but for rounding."""

    def compute() -> Array:
        values = np.square(sample.e)
        logs = np.log(values)
        logs[0, values.min(axis=0) <= NEGLIGIBLE * values.mean(axis=0)] = np.nan
        return logs

    return sample.memo("logs", compute)


def require_loggable(design: Design) -> None:
    require(
        design.leverage.max(axis=0) < 1 - 1e-12,
        lambda: (
            "one row is always fitted exactly (its leverage is 1), and a zero residual has no log. "
            "Drop the dummy or the row that causes it, or use a test on e^2 or |e|."
        ),
    )
