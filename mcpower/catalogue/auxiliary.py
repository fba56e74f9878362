"""Tests that regress a function of the residuals on auxiliary variables Z."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcpower.catalogue.residuals import log_squares, require_loggable
from mcpower.design.coding import codes_of, values_of
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Option
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.cholesky import factorize, inverse_form
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put, sqrt, where
from mcpower.kernels.least_squares import AS_IS, NEGLIGIBLE, SIZES, SQUARES, decompose, weighted_squares
from mcpower.procedures.definition import Procedure, Test
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Infeasible, Prepared, require

Z = {"z": Option(None, "the auxiliary regressors: expressions, or `fitted`; default the regressors", "columns")}
FORM = Option("lm", "n R2 on chi2, or the auxiliary regression's F", "choice", ("lm", "f"))
Columns = tuple[Expression, ...] | None
Regressand = Callable[[Sample], tuple[Array, int]]  # values, and what `decompose` is to make of them


def squares(sample: Sample) -> tuple[Array, int]:
    return sample.e, SQUARES


def sizes(sample: Sample) -> tuple[Array, int]:
    return sample.e, SIZES


def logs(sample: Sample) -> tuple[Array, int]:
    return log_squares(sample), AS_IS


def checked_rank(q: Any, n: int, terms: str) -> Any:
    """What Z adds to the constant, or 0 in a lane where it leaves too few rows."""
    require(q >= 1, lambda: "z does not vary, so it can explain nothing. Give a `z` that differs between rows.")
    require(
        q <= n - 2,
        lambda: f"the auxiliary terms ({terms}) fit all n = {n} rows exactly. Give fewer in `z`, or use more rows.",
    )
    return np.where(q <= n - 2, q, 0)[()]


def _in_words(names: list[str]) -> str:
    return ", ".join(names if len(names) <= 8 else [*names[:3], "...", names[-1]])


def columns_of_z(design: Design, z: Columns) -> Array:
    """Z as it was given. Text is a factor, and gives a dummy for each level but the first."""
    if z is None:
        return design.default_z
    found = []
    for values in (values_of(design, column, "z") for column in z):
        if values.dtype.kind == "f":
            found.append(values)
        else:
            codes = codes_of(values)
            design.check_room(len(found) + codes.max())
            found += [codes == level for level in range(1, max(codes.max(), 1) + 1)]
    return np.array(found, dtype=float)


@dataclass(frozen=True)
class Auxiliary:
    """An orthonormal basis of Z less its mean, the rank q that Z adds to the constant, and Z in words."""

    basis: Array
    q: Any
    terms: str

    @classmethod
    def of(cls, design: Design, z: Columns) -> "Auxiliary":
        def build() -> Auxiliary:
            model = design.model
            names = _in_words([column.source for column in z or model.regressors])
            if z is not None:
                return cls.on(design, columns_of_z(design, z), names)
            if model.divide_by is None and model.intercept:
                return cls.from_basis(design.basis, design.independent, names)
            is_ratio = model.divide_by is not None and not model.weighted
            return cls.on(design, design.default_z, "the ratio model's columns" if is_ratio else names)

        return design.memo((cls, z), build)

    @classmethod
    def on(cls, design: Design, columns: Array, terms: str) -> "Auxiliary":
        return cls.from_basis(*orthonormal(np.concatenate([np.ones((1, *columns.shape[1:])), columns])), terms)

    @classmethod
    def from_basis(cls, basis: Array, independent: Array, terms: str) -> "Auxiliary":
        """The basis starts with the constant."""
        q = checked_rank(independent.sum(axis=0).astype(int) - 1, basis.shape[1], terms)
        if basis.ndim == 3 and not independent.any(axis=1).all():
            basis = basis[independent.any(axis=1)]
        return cls(basis[1:], q, terms)

    def chi2(self, score: Callable[[Sample], Array], what: str) -> Prepared:
        return Prepared(score, Classical.of("chi2", self.q), details=lambda: f"{what} on {self.terms}")

    def n_r2(self, regressand: Regressand, what: str) -> Prepared:
        def score(sample: Sample) -> Array:
            _, total, explained, _ = decompose(self.basis, *regressand(sample))
            explained /= total
            explained *= len(sample.e)
            return explained

        return self.chi2(score, f"n R2 of {what}")

    def in_form(self, form: str, n_r2: Prepared, what: str) -> Prepared:
        """A test by n R2 as it stands, or as the F of the same regression."""
        if form == "lm":
            return n_r2
        n = self.basis.shape[1]
        df = n - self.q - 1

        def score(sample: Sample) -> Array:
            explained = n_r2.score(sample)
            return explained / np.maximum(n - explained, 0) * (df / self.q)

        return Prepared(score, Classical.of("F", self.q, df), details=lambda: f"F of {what} on {self.terms}")

    def slopes(self, regressand: Regressand, what: str) -> Prepared:
        """The t of the one slope, or the F of several."""
        single, df = np.max(self.q) == 1, self.basis.shape[1] - self.q - 1
        rest = np.where(self.q >= 1, df, np.nan)
        factor = np.sqrt(rest) if single else rest / np.maximum(self.q, 1)

        def score(sample: Sample) -> Array:
            _, total, explained, slope = decompose(self.basis, *regressand(sample))
            left = np.maximum(np.subtract(total, explained, out=total), 0, out=total)
            scores = np.divide(slope, np.sqrt(left, out=left), out=left) if single else explained / left
            scores *= factor
            return scores

        null = Classical.of("t", df) if single else Classical.of("F", self.q, df)
        details = f"{'t' if single else 'F'} of {what} on {self.terms}"
        return Prepared(score, null, details=lambda: details, directional=bool(single))


@Test.define(
    "regression of |e| on Z", Z | {"form": replace(FORM, default="f")}, alternative="two_sided", keeps_name=True
)
def glejser(design: Design, *, z: Columns, form: str) -> Prepared:
    auxiliary = Auxiliary.of(design, z)
    return auxiliary.slopes(sizes, "|e|") if form == "f" else replace(auxiliary.n_r2(sizes, "|e|"), directional=False)


@Test.define("regression of log e^2 on log d", ordered=True, alternative="two_sided", keeps_name=True, ties_alike=True)
def park(design: Design) -> Prepared:
    name = design.order_by.source if design.order_by else "d"
    positive = design.d[0] > 0
    if not (positive.any() if design.holds_fitted else positive.all()):
        message = (
            f"park takes the log of {name}, which goes down to {design.d.min():.4g}. Order by a positive variable."
        )
        raise (Infeasible if design.holds_fitted else InputError)(message)
    require_loggable(design)
    log_d = np.log(np.where(positive, design.d, 1))
    return Auxiliary.on(design, log_d[None], f"log({name})").slopes(logs, "log e^2")


@Test.define("Breusch and Pagan's score test; it assumes normal errors", Z, keeps_name=True)
def breusch_pagan(design: Design, *, z: Columns) -> Prepared:
    """ESS(e^2 / v) / 2, with v = e'e / n."""
    auxiliary = Auxiliary.of(design, z)

    def score(sample: Sample) -> Array:
        v, _, explained, _ = decompose(auxiliary.basis, sample.e, SQUARES)
        return explained / (2 * v * v)

    return auxiliary.chi2(score, "not studentized, so it assumes normal errors: ESS/2 of e^2/v")


@Test.define("the studentized Breusch-Pagan test, robust to kurtosis", Z | {"form": FORM}, keeps_name=True, battery=1)
def koenker(design: Design, *, z: Columns, form: str) -> Prepared:
    auxiliary = Auxiliary.of(design, z)
    return auxiliary.in_form(form, auxiliary.n_r2(squares, "e^2 (the studentized Breusch-Pagan test)"), "e^2")


@Test.define(
    "regression of log e^2 on Z, for multiplicative heteroskedasticity",
    Z | {"studentized": Option(False, "use n R2, which does not assume normal errors", "flag")},
    keeps_name=True,
)
def harvey(design: Design, *, z: Columns, studentized: bool) -> Prepared:
    """ESS(log e^2) / (pi^2 / 2); the divisor is the variance of log chi2(1)."""
    auxiliary = Auxiliary.of(design, z)
    require_loggable(design)
    if studentized:
        return auxiliary.n_r2(logs, "log e^2")
    return auxiliary.chi2(lambda sample: decompose(auxiliary.basis, log_squares(sample))[2] * 2 / math.pi**2, "log e^2")


@Test.define("Koenker's test with a term for leverage, from the modified profile likelihood", Z)
def simonoff_tsai(design: Design, *, z: Columns) -> Prepared:
    """n R2(e^2) + h'(the centred fit of e^2 / v). That term can take it below 0, where its p-value is 1."""
    auxiliary = Auxiliary.of(design, z)
    on_basis = np.einsum("kn...,n...->k...", auxiliary.basis, design.leverage)
    weights = np.ascontiguousarray(np.einsum("kn...,k...->n...", auxiliary.basis, on_basis))[None]

    def statistic(sample: Sample) -> Array:
        v, total, explained, _ = decompose(auxiliary.basis, sample.e, SQUARES)
        return design.n * explained / total + weighted_squares(weights, sample.e)[0] / v

    prepared = auxiliary.chi2(lambda sample: np.maximum(statistic(sample), 0), "n R2 and a term for leverage, of e^2")
    return replace(prepared, statistic=statistic)


def _looks_one_way(test: Procedure, sample: Sample, p_value: float) -> Iterator[str]:
    if p_value > 0.975:
        yield (
            "only a variance that is larger where z is extreme is looked for. Here it seems to be smaller there, so "
            "a p-value near 1 is no sign of constant variance. To test both ways, use --test white."
        )


@Test.define(
    "whether e^2 is large where Z is extreme; its p-value is simulated",
    Z,
    simulated=True,
    most_rows_advised=200,
    cautions=_looks_one_way,
)
def zhou_song_thompson(design: Design, *, z: Columns) -> Prepared:
    """sqrt(n) (sum w e^2 / v - 1), with w the leverage of [1, Z] over its rank."""
    auxiliary, n = Auxiliary.of(design, z), design.n
    w = (1 / n + np.einsum("k...,k...->...", auxiliary.basis, auxiliary.basis)) / (auxiliary.q + 1)
    varies = (np.ptp(w, axis=0) > 1e-9 / n) & (auxiliary.q >= 1)
    require(varies, lambda: "every row has the same leverage in z, so the statistic is always 0. Use another test.")
    weights = np.array([w, np.full(w.shape, 1 / n)])

    def score(sample: Sample) -> Array:
        weighted, v = weighted_squares(weights, sample.e)
        return np.where(varies, math.sqrt(n) * (weighted / v - 1), np.nan)

    details = f"e^2 weighted by the leverage of {auxiliary.terms}"
    return Prepared(score, None, details=lambda: details, against="variance larger at extremes")


@Test.define("Glejser's test made robust to skewed errors", Z, keeps_name=True, battery=3)
def machado_santos_silva(design: Design, *, z: Columns) -> Prepared:
    """n R2 of e (1[e >= 0] - the mean of that indicator)."""

    def tilted(sample: Sample) -> tuple[Array, int]:
        out = np.empty(sample.e.shape)
        _tilt(sample.e, out)
        return out, AS_IS

    return Auxiliary.of(design, z).n_r2(tilted, "skew-corrected |e|")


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


@Test.define("the score test from the residual likelihood; it allows for leverage", Z, keeps_name=True)
def verbyla(design: Design, *, z: Columns) -> Prepared:
    """u'W (W'(M o M)W)^-1 W'u / 2, with W = [1, Z] and u = e^2 / s^2 - diag M."""
    auxiliary, n = Auxiliary.of(design, z), design.n
    w = np.concatenate([np.full((1, *design.shape), n**-0.5), auxiliary.basis])
    factor, expected = _information(design.basis, design.leverage, w)
    # A dummy for a single row carries no information.
    rank = factorize(factor, np.full(expected.shape, 1e-10)).sum(axis=0).astype(int)
    require(rank >= 2, lambda: "z varies only in rows that are fitted exactly. Give another `z`.")

    def score(sample: Sample) -> Array:
        sums = weighted_squares(w, sample.e)
        return inverse_form(factor, sums * ((n - design.p) * n**-0.5 / sums[0]) - expected.reshape(len(w), -1)) / 2

    return Auxiliary(auxiliary.basis, rank - 1, auxiliary.terms).chi2(score, "e^2/s^2")


def _information(basis: Array, h: Array, w: Array) -> tuple[Array, Array]:
    """W'(M o M)W and W' diag M. With q_k the basis, M o M = diag(1 - 2h) + sum_kj (q_k o q_j)(q_k o q_j)'."""
    if w.ndim == 2:
        cross = np.array([(basis * column @ basis.T).ravel() for column in w])
        return w * (1 - 2 * h) @ w.T + cross @ cross.T, w @ (1 - h)
    out, expected = np.empty((len(w), len(w), w.shape[2])), np.empty((len(w), w.shape[2]))
    _information_by_lane(basis, h, w, np.empty(expected.shape), out, expected)
    return out, expected


@kernel
def _information_by_lane(basis: Array, h: Array, w: Array, cross: Array, out: Array, expected: Array) -> None:
    n = w.shape[1]
    for lane in range(0, w.shape[2], WIDTH):
        for a in range(len(w)):
            for b in range(a + 1):
                total, mean = 0.0, 0.0
                for i in range(n):
                    total += get(w, (a, i), lane) * get(w, (b, i), lane) * (1 - 2 * get(h, i, lane))
                    mean += get(w, (a, i), lane) * (1 - get(h, i, lane))
                put(out, (a, b), lane, total)
                put(expected, a, lane, mean)
        for k in range(len(basis)):
            for j in range(k + 1):
                for a in range(len(w)):
                    total = 0.0
                    for i in range(n):
                        total += get(w, (a, i), lane) * get(basis, (k, i), lane) * get(basis, (j, i), lane)
                    put(cross, a, lane, total)
                    for b in range(a + 1):
                        term = total * get(cross, b, lane) * (1.0 if j == k else 2.0)
                        put(out, (a, b), lane, get(out, (a, b), lane) + term)
