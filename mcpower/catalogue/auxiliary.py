"""Tests that regress a function of the residuals on auxiliary variables Z."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from mcpower.catalogue.residuals import log_squares, require_loggable, sizes, squares
from mcpower.design.expressions import Expression
from mcpower.design.model import Design
from mcpower.design.options import Option
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put, sqrt, where
from mcpower.kernels.regression import NEGLIGIBLE, decompose, orthonormal, weighted_squares
from mcpower.procedures.definition import Infeasible, Prepared, define, require
from mcpower.procedures.nulls import Classical

Z = {"z": Option(None, "the auxiliary regressors: expressions, or `fitted`; default the regressors", "columns")}
Columns = tuple[Expression, ...] | None


@dataclass(frozen=True)
class Auxiliary:
    """An orthonormal basis of Z less its mean, the rank q that Z adds to the constant, and Z in words."""

    basis: Array
    q: Any
    terms: str

    @classmethod
    def of(cls, design: Design, z: Columns) -> "Auxiliary":
        def build() -> Auxiliary:
            columns = design.X if z is None else np.array([design.evaluate(column, ("z",)) for column in z])
            names = ", ".join(column.source for column in z or design.model.regressors)
            return cls.on(design, columns, names if z or not design.model.divide_by else "the ratio model's columns")

        return design.memo((cls, z), build)

    @classmethod
    def on(cls, design: Design, columns: Array, terms: str) -> "Auxiliary":
        basis, independent = orthonormal(np.concatenate([np.ones((1, *design.shape)), columns]))
        n, q = design.n, independent.sum(axis=0).astype(int) - 1
        require(q >= 1, lambda: "z does not vary, so it can explain nothing. Give a `z` that differs between rows.")
        require(
            q <= n - 2,
            lambda: f"the auxiliary terms ({terms}) fit all n = {n} rows exactly. Give fewer in `z`, or use more rows.",
        )
        adds = independent.reshape(len(independent), -1).any(axis=1) if design.lanes else np.ones(len(basis), bool)
        return cls(basis[adds][1:], np.where(q <= n - 2, q, 0)[()], terms)

    def chi2(self, score: Callable[[Sample], Array], what: str) -> Prepared:
        return Prepared(score, Classical.of("chi2", self.q), details=lambda: f"{what} on {self.terms}")

    def n_r2(self, transform: Callable[[Sample], Array], what: str) -> Prepared:
        def score(sample: Sample) -> Array:
            _, total, explained, _ = decompose(self.basis, transform(sample))
            return len(sample.e) * explained / total

        return self.chi2(score, f"n R2 of {what}")

    def slopes(self, transform: Callable[[Sample], Array], what: str) -> Prepared:
        """The t of the one slope, or the F of several."""
        single, df = np.max(self.q) == 1, self.basis.shape[1] - self.q - 1

        def score(sample: Sample) -> Array:
            _, total, explained, slope = decompose(self.basis, transform(sample))
            variance = np.maximum(total - explained, 0) / np.where(self.q >= 1, df, np.nan)
            return slope / np.sqrt(variance) if single else explained / self.q / variance

        null = Classical.of("t", df) if single else Classical.of("F", self.q, df)
        details = f"{'t' if single else 'F'} of {what} on {self.terms}"
        return Prepared(score, null, details=lambda: details, directional=bool(single))


@define("regression of |e| on Z", Z, alternative="two_sided")
def glejser(design: Design, *, z: Columns) -> Prepared:
    return Auxiliary.of(design, z).slopes(sizes, "|e|")


@define("regression of log e^2 on log d", ordered=True, alternative="two_sided")
def park(design: Design) -> Prepared:
    name = design.order_by.source if design.order_by else "d"
    positive = design.d[0] > 0
    if not (positive.any() if design.holds_fitted else positive.all()):
        message = (
            f"park takes the log of {name}, which goes down to {design.d.min():.4g}. Order by a positive variable."
        )
        raise (Infeasible if design.holds_fitted else InputError)(message)
    require_loggable(design)
    logs = np.log(np.where(positive, design.d, 1))
    return Auxiliary.on(design, logs[None], f"log({name})").slopes(log_squares, "log e^2")


@define("Breusch and Pagan's score test; it assumes normal errors", Z)
def breusch_pagan(design: Design, *, z: Columns) -> Prepared:
    """ESS(e^2 / v) / 2, with v = e'e / n."""
    auxiliary = Auxiliary.of(design, z)

    def score(sample: Sample) -> Array:
        v, _, explained, _ = decompose(auxiliary.basis, squares(sample))
        return explained / (2 * v * v)

    return auxiliary.chi2(score, "not studentized, so it assumes normal errors: ESS/2 of e^2/v")


@define("the studentized Breusch-Pagan test, robust to kurtosis", Z)
def koenker(design: Design, *, z: Columns) -> Prepared:
    return Auxiliary.of(design, z).n_r2(squares, "e^2 (the studentized Breusch-Pagan test)")


@define("n R2 of e^2 on the levels, squares and cross-products of Z", Z)
def white(design: Design, *, z: Columns) -> Prepared:
    # An orthonormal basis of the centred Z spans the same quadratics as Z, and is well scaled.
    levels = Auxiliary.of(design, z)
    pairs = list(combinations_with_replacement(levels.basis, 2))
    design.check_room(len(pairs))
    columns = np.concatenate([levels.basis, [a * b for a, b in pairs]])
    return Auxiliary.on(design, columns, f"{levels.terms}, squares and cross-products").n_r2(squares, "e^2")


@define("regression of log e^2 on Z, for multiplicative heteroskedasticity", Z)
def harvey(design: Design, *, z: Columns) -> Prepared:
    """ESS(log e^2) / (pi^2 / 2); the divisor is the variance of log chi2(1)."""
    auxiliary = Auxiliary.of(design, z)
    require_loggable(design)
    return auxiliary.chi2(lambda sample: decompose(auxiliary.basis, log_squares(sample))[2] * 2 / math.pi**2, "log e^2")


@define("Glejser's test made robust to skewed errors", Z)
def machado_santos_silva(design: Design, *, z: Columns) -> Prepared:
    """n R2 of e (1[e >= 0] - the mean of that indicator)."""

    def transform(sample: Sample) -> Array:
        out = np.empty(sample.e.shape)
        _tilt(sample.e, out)
        return out

    return Auxiliary.of(design, z).n_r2(transform, "skew-corrected |e|")


@kernel
def _tilt(e: Array, out: Array) -> None:
    n = len(e)
    for lane in range(0, e.shape[1], WIDTH):
        square, share = 0.0, 0.0
        for i in range(n):
            square += get(e, i, lane) * get(e, i, lane)
        zero = sqrt(NEGLIGIBLE * square / n)
        for i in range(n):
            share += where(get(e, i, lane) + zero >= 0, 1.0 / n, 0.0)
        for i in range(n):
            put(out, i, lane, get(e, i, lane) * (where(get(e, i, lane) >= 0, 1.0, 0.0) - share))


@define("the score test from the residual likelihood; it allows for leverage", Z)
def verbyla(design: Design, *, z: Columns) -> Prepared:
    """u'W (W'(M o M)W)^-1 W'u / 2, with W = [1, Z] and u = e^2 / s^2 - diag M.

    With h the leverages and q_k the basis, M o M = diag(1 - 2h) + sum_kl (q_k o q_l)(q_k o q_l)'.
    """
    auxiliary, n, h = Auxiliary.of(design, z), design.n, design.leverage
    w = np.concatenate([np.full((1, *design.shape), n**-0.5), auxiliary.basis])
    cross = np.array([np.einsum("kn...,ln...->kl...", design.basis * column, design.basis) for column in w])
    information = np.einsum("an...,bn...->...ab", w * (1 - 2 * h), w) + np.einsum("akl...,bkl...->...ab", cross, cross)
    values, vectors = np.linalg.eigh(information)
    informative = values > 1e-10  # A dummy for a single row carries no information.
    require(informative.sum(axis=-1) >= 2, lambda: "z varies only in rows that are fitted exactly. Give another `z`.")
    root = vectors / np.sqrt(np.where(informative, values, np.inf))[..., None, :]
    whitened = np.einsum("...ab,an...->bn...", root, w)
    weights = np.ascontiguousarray(np.concatenate([np.ones((1, *design.shape)), whitened]))
    expected = (whitened * (1 - h)).sum(axis=1).reshape(len(w), -1)

    def score(sample: Sample) -> Array:
        sums = weighted_squares(weights, sample.e)
        return ((sums[1:] * ((n - design.p) / sums[0]) - expected) ** 2).sum(axis=0) / 2

    return Auxiliary(auxiliary.basis, informative.sum(axis=-1) - 1, auxiliary.terms).chi2(score, "e^2/s^2")
