"""Satterthwaite's degrees of freedom of sum d e^2 under constant variance: tr(G)^2 / tr(G^2), with G = M diag(d) M.

tr(G^2) is the sum of d_i d_j M_ij^2. Its diagonal is taken apart, as a leverage near 1 would cancel every digit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put

_AT_ONCE = 1 << 20  # entries of a temporary array
_SPARSE_SHARE, _FEWEST_SPARSE = 0.1, 20  # of a column's rows that are not zero; and of such columns
_WORST_CONDITION = 1e3


@dataclass(frozen=True)
class Hat:
    """The hat matrix of scale times X, with the leverages h. It is never held whole."""

    X: Array
    scale: Array
    basis: Array
    h: Array

    def satterthwaite(self, d: Array) -> Array:
        """For each row of d, which is (terms, n) or (terms, n, lanes). NaN where no residual has any weight."""
        off = [_off_diagonal_by_lane(self.basis, one) for one in d] if d.ndim == 3 else self._off_diagonal(d)
        found = []
        for one, rest in zip(d, off, strict=True):
            own = one * (1 - self.h)
            found.append(own.sum(axis=0) ** 2 / (np.einsum("i...,i...->...", own, own) + rest))
        return np.array(found)

    def _off_diagonal(self, d: Array) -> Array:
        """Rows of high leverage are paired one by one, and the rest through a p-by-p matrix for each term.

        Where those matrices would cost more, as for all the terms of a wide and dense X, every row is paired.
        """
        (terms, n), p = d.shape, len(self.basis)
        split = self._split if terms > 1 else _Split(self.basis)
        paired = (self.h > 0.5) | (2 * n * (p + terms) < terms * len(split.dense) ** 2)
        total = self._by_pairs(d, paired) if paired.any() else np.zeros(terms)
        for k in range(0 if paired.all() else terms):
            low = np.where(paired, 0, d[k])
            total[k] += split.squared_gram(low) - np.square(low * self.h).sum()
        return total

    def _by_pairs(self, d: Array, paired: Array) -> Array:
        """Over the pairs in which at least one row is `paired`. Each is met once, and counts twice."""
        order = np.argsort(~paired, kind="stable")
        basis, d, total = self.basis[:, order], d[:, order], np.zeros(len(d))
        count, step = int(paired.sum()), max(_AT_ONCE // len(order), 1)
        for start in range(0, count, step):
            rows = slice(start, min(start + step, count))
            squares = np.square(basis[:, rows].T @ basis[:, start:])
            squares[np.tril_indices(len(squares))] = 0
            total += 2 * np.einsum("ki,ik->k", d[:, rows], squares @ d[:, start:].T)
        return total

    @cached_property
    def _split(self) -> "_Split":
        is_sparse = np.count_nonzero(self.X, axis=1) <= _SPARSE_SHARE * self.X.shape[1]
        if (count := is_sparse.sum()) < _FEWEST_SPARSE:
            return _Split(self.basis)
        from scipy import sparse

        columns = self.X[is_sparse] * self.scale
        columns /= np.abs(columns).max(axis=1, keepdims=True)
        columns = sparse.csr_array(columns / np.linalg.norm(columns, axis=1, keepdims=True))
        turn, values, back = np.linalg.svd(columns @ self.basis.T)
        if values[0] > _WORST_CONDITION * values[-1]:
            return _Split(self.basis)
        return _Split(back[count:] @ self.basis, columns, turn / values**2 @ turn.T)


@dataclass(frozen=True)
class _Split:
    """The hat matrix as D'D + Z'(ZZ')^-1 Z: Z has the sparse columns of X, such as a factor's, and D spans the rest."""

    dense: Array
    sparse: Any = None
    inverse: Any = None

    def squared_gram(self, d: Array) -> float:
        """The sum of d_i d_j H_ij^2 over all i and j."""
        gram, step = np.zeros((len(self.dense),) * 2), max(_AT_ONCE // max(len(self.dense), 1), 1)
        for start in range(0, len(d), step):
            part = self.dense[:, start : start + step] * np.sqrt(d[start : start + step])
            gram += part @ part.T
        if self.sparse is None:
            return float(np.square(gram).sum())
        weighted = self.sparse.multiply(d).tocsr()
        among, across = weighted @ self.sparse.T @ self.inverse, weighted @ self.dense.T
        return float(np.square(gram).sum() + (among * among.T).sum() + 2 * (across * (self.inverse @ across)).sum())


@kernel
def _off_diagonal_by_lane(basis: Array, d: Array) -> Array:
    out = np.empty(d.shape[1])
    for lane in range(0, d.shape[1], WIDTH):
        total = 0.0
        for j in range(len(basis)):
            for k in range(j + 1):
                earlier, pairs = 0.0, 0.0
                for i in range(len(d)):
                    term = get(d, i, lane) * get(basis, (j, i), lane) * get(basis, (k, i), lane)
                    pairs += term * earlier
                    earlier += term
                total += pairs * (2.0 if k == j else 4.0)
        put(out, (), lane, total)
    return out
