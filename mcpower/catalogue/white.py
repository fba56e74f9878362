"""White's test: e^2 on the quadratics of Z."""

from itertools import combinations_with_replacement

import numpy as np

from mcpower.catalogue.auxiliary import FORM, Auxiliary, Columns, Z, checked_rank, columns_of_z, squares
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.options import Option
from mcpower.kernels import products
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.cholesky import factorize, inverse_form
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.kernels.least_squares import SQUARES, decompose
from mcpower.kernels.units import in_units
from mcpower.procedures.definition import Procedure, Test
from mcpower.procedures.prepared import Prepared

_CROSS = Option(True, "whether the cross-products are included", "flag")


def _check_size(design: Design, test: Procedure) -> None:
    if test["cross"]:
        _check_room(design, len(test["z"] or design.model.regressors))


def _check_room(design: Design, levels: int) -> None:
    design.check_room(products.count(levels) - levels - 1)


def _is_slow(design: Design) -> bool:
    terms = design.p * (design.p + 1) / 2
    return terms * terms * design.n > 3e9


@Test.define(
    "n R2 of e^2 on the levels, squares and cross-products of Z",
    Z | {"form": FORM, "cross": _CROSS},
    check_size=_check_size,
    keeps_name=True,
    battery=2,
    is_slow=_is_slow,
)
def white(design: Design, *, z: Columns, form: str, cross: bool) -> Prepared:
    auxiliary, n_r2 = _with_products(design, z) if cross else _with_squares(design, z)
    return auxiliary.in_form(form, n_r2, "e^2")


def _with_squares(design: Design, z: Columns) -> tuple[Auxiliary, Prepared]:
    """Without the products the span depends on the columns as given, so they are only centred."""
    terms, columns = Auxiliary.of(design, z).terms, in_units(columns_of_z(design, z))
    varies = np.ptp(columns, axis=1, keepdims=True) > 1e-14 * np.abs(columns).max(axis=1, keepdims=True)
    centred = (columns - columns.mean(axis=1, keepdims=True)) * varies
    auxiliary = Auxiliary.on(design, np.concatenate([centred, centred**2]), f"{terms} and squares")
    return auxiliary, auxiliary.n_r2(squares, "e^2")


def _with_products(design: Design, z: Columns) -> tuple[Auxiliary, Prepared]:
    # An orthonormal basis of the centred Z spans the same quadratics as Z, and is well scaled.
    levels = Auxiliary.of(design, z)
    terms = f"{levels.terms}, squares and cross-products"
    _check_room(design, len(levels.basis))
    if not design.lanes or products.count(len(levels.basis)) >= design.n:
        auxiliary = Auxiliary.from_basis(*orthonormal(_quadratics(levels.basis)), terms)
        return auxiliary, auxiliary.n_r2(squares, "e^2")
    # The normal equations are quick, and lose few digits unless a product nearly repeats others.
    # A tile in which one does gets a basis of its own.
    factor = products.gram(levels.basis)
    sound = factorize(factor, 1e-5 * np.einsum("kkl->kl", factor)).all(axis=0)
    others = np.flatnonzero(np.repeat(~sound.reshape(-1, WIDTH).all(axis=1), WIDTH))
    q = np.full(design.lanes, len(factor) - 1)
    if len(others):
        basis, independent = orthonormal(_quadratics(np.take(levels.basis, others, axis=2)))
        q[others] = independent.sum(axis=0) - 1

    def score(sample: Sample) -> Array:
        moments, total = products.moments(levels.basis, sample.e)
        explained = inverse_form(factor, moments)
        if len(others):
            explained[others] = decompose(basis[1:], np.take(sample.e, others, axis=1), SQUARES)[2]
        return design.n * explained / total

    auxiliary = Auxiliary(levels.basis, checked_rank(q, design.n, terms), terms)
    return auxiliary, auxiliary.chi2(score, "n R2 of e^2")


def _quadratics(levels: Array) -> Array:
    """A constant, the levels and their products."""
    out = np.empty((products.count(len(levels)), *levels.shape[1:]))
    out[0], out[1 : len(levels) + 1] = 1, levels
    for k, (a, b) in enumerate(combinations_with_replacement(levels, 2), len(levels) + 1):
        np.multiply(a, b, out=out[k])
    return out
