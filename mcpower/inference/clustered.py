"""Covariances that add up the rows of each cluster before they square them."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.basics.text import listed
from mcpower.design.clusters import Clusters
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.contrasts import Contrasts
from mcpower.inference.covariance import ByLanes, Estimate, Linear, OfResiduals
from mcpower.kernels import cluster_resamples, cluster_sums
from mcpower.kernels.lanes import Array, padded
from mcpower.kernels.least_squares import NEGLIGIBLE
from mcpower.kernels.sandwich import wald
from mcpower.kernels.wild_resamples import Drawing

_LOST = 1e-3  # the share of an estimate's variance that is worth a warning, if the residuals cannot show it


@dataclass(frozen=True)
class Clustered(OfResiduals):
    """A cluster's residuals are multiplied by (I - H)^(-halves / 2). `corrected` brings Stata's factor."""

    ways: tuple[Clusters, ...] = ()
    halves: int = 0
    corrected: bool = False

    @property
    def clusters(self) -> tuple[Clusters, ...]:
        return self.ways

    @cached_property
    def usable(self) -> Any:
        return self.fit.usable & (self.fewest_clusters > len(self.contrasts))

    def factor(self, count: Any, n: Any) -> Any:
        return count / np.maximum(count - 1, 1) * (n - 1) / (n - len(self.fit.basis)) if self.corrected else 1.0

    def _sums(self, clusters: Clusters, columns: Array, other: Array) -> Array:
        return cluster_sums.products(clusters.codes, clusters.most, columns, other)

    def _of_clusters(self, clusters: Clusters, directions: Array, e: Array) -> Array:
        scores = self._sums(clusters, directions, e)
        return np.einsum("jg...,kg...->jk...", scores, scores) * self.factor(clusters.count, len(e))

    @abstractmethod
    def _total(self, e: Array) -> Array: ...

    def _matrices(self, e: Array) -> Array:
        """A variance is NaN unless it is above rounding error."""
        found, squares = np.ascontiguousarray(self._total(e)), np.einsum("i...,i...->...", e, e)
        for j, floor in enumerate(self._floors):
            found[j, j] = np.where(found[j, j] > floor * squares, found[j, j], np.nan)
        return found

    @cached_property
    def _floors(self) -> Array:
        return NEGLIGIBLE * np.einsum("ji...,ji...->j...", self.directions, self.directions)

    def matrices(self, sample: Sample) -> Array:
        return self._matrices(self.fit.residuals(sample))

    def of_each(self, each: Sequence[Contrasts], errors: Array, e: Array) -> Iterator[Estimate]:
        for one in (replace(self, contrasts=contrasts) for contrasts in each):
            yield one._of_one(errors, one._matrices(e))

    def flaw(self, design: Design) -> str:
        if np.all(self.fewest_clusters > len(self.contrasts)):
            return ""
        count, terms = np.min(self.fewest_clusters), len(self.contrasts)
        return f"a test of {terms} terms needs {terms + 1} clusters or more, and there are {count}. Test fewer terms."

    def adjusted(self, clusters: Clusters, halves: int) -> Array:
        """The directions, with each cluster's part multiplied by (I - H)^(-halves / 2)."""
        basis = self.fit.basis

        def of_basis() -> Array:
            if clusters.shared:
                return cluster_sums.adjusted(basis, clusters.order, clusters.sizes, halves)
            each = ((basis[..., k], clusters.lane(k)) for k in range(basis.shape[2]))
            return np.stack([cluster_sums.adjusted(own, one.order, one.sizes, halves) for own, one in each], axis=2)

        found = self.fit.memo((clusters, halves), of_basis)
        return self._loadings @ found if basis.ndim == 2 else np.einsum("jkl,kil->jil", self._loadings, found)

    @cached_property
    def _loadings(self) -> Array:
        """The directions are these times the basis."""
        a, basis = self.directions, self.fit.basis
        return a @ basis.T if basis.ndim == 2 else np.einsum("jil,kil->jkl", a, basis)

    def understated(self, design: Design) -> str:
        """Where I - H is singular, the residuals are zero in that direction, whatever the errors are."""
        for clusters in self.ways:
            lost = np.square(self.directions - self.adjusted(clusters, 0))
            shares = (lost / np.square(self.directions).sum(axis=1, keepdims=True)).max(axis=0)
            if shares.sum() > _LOST:
                row = np.flatnonzero(clusters.codes == clusters.sums(shares).argmax())[0]
                return (
                    f"one cluster alone bears on it, that of {design.place(row)}, as where only one is treated or "
                    "has a dummy. The fit absorbs that cluster's own error, so no cluster method can show it."
                )
        return ""


@dataclass(frozen=True)
class OneWay(Clustered, Linear):
    @property
    def _clusters(self) -> Clusters:
        return self.ways[0]

    @property
    def _adjusted(self) -> Array:
        return self.adjusted(self._clusters, self.halves) if self.halves else self.directions

    def _total(self, e: Array) -> Array:
        return self._of_clusters(self._clusters, self._adjusted if e.ndim == 1 else self._kept, e)

    @cached_property
    def _kept(self) -> Array:
        """A fit on data would keep one for each of its terms."""
        return self._adjusted

    def wishart_parts(self) -> tuple[Array, Array]:
        adjusted = self._adjusted
        own, fitted = (
            np.array([self._sums(self._clusters, each, a) for a in adjusted]) for each in (adjusted, self.fit.basis)
        )
        return own, fitted

    def _wild(self, drawing: Drawing, draws: int, series: Sequence[tuple[int, Array]]) -> Callable[[Array], Any]:
        """A series is a term's number, with residuals. What it gives draws some lanes' departures and covariances."""
        clusters, basis, rows = self._clusters, self.fit.basis, []
        root = np.sqrt(self.factor(clusters.count, basis.shape[1]))
        for j, residuals in series:
            a, c = self.directions[j : j + 1], self._kept[j : j + 1] * root
            of_residuals = [self._sums(clusters, columns, residuals) for columns in (a, c, basis)]
            of_design = np.atleast_3d(self._sums(clusters, basis, c[0]))
            rows.append(np.concatenate([*of_residuals, np.broadcast_to(of_design, of_residuals[2].shape)]))
        sums = np.array(rows)

        def resampled(lanes: Array) -> tuple[Array, Array]:
            departures = np.empty((len(sums), len(lanes) * padded(draws)))
            covariance = np.zeros((len(sums), *departures.shape))
            cluster_resamples.wild(drawing, lanes, sums, departures, covariance)
            return departures, covariance

        return resampled

    def wild_statistics(self, drawing: Drawing, draws: int, residuals: Array) -> ByLanes:
        resampled = self._wild(drawing, draws, [(j, residuals) for j in range(len(self.contrasts))])
        return lambda lanes: wald(*resampled(lanes)).reshape(len(lanes), -1)

    def wild_moments(self, drawing: Drawing, draws: int, e: Array, g: Array) -> ByLanes:
        resampled = self._wild(drawing, draws, [(0, e), (0, g)])

        def moments(lanes: Array) -> Array:
            departures, covariance = resampled(lanes)
            found = np.array([*departures, *covariance[np.tril_indices(2)]])
            return np.ascontiguousarray(found.reshape(5, len(lanes), -1).swapaxes(0, 1))

        return moments

    def of_drawn_clusters(self, sample: Sample, lane: int, picks: Array) -> Array:
        """The t or F of resamples of one replication's clusters, each around that replication's estimate."""
        clusters, e, terms = self._clusters.lane(lane), self.fit.residuals(sample)[:, lane].copy(), len(self.contrasts)
        basis, loadings = (one[..., lane].copy() if one.ndim == 3 else one for one in (self.fit.basis, self._loadings))
        departures, covariance = np.empty((terms, picks.shape[1])), np.zeros((terms, terms, picks.shape[1]))
        sums = cluster_resamples.grams(clusters.codes, clusters.count, basis, e)
        cluster_resamples.pairs(sums, loadings.T.copy(), picks, self.halves, departures, covariance)
        is_sound = (covariance.diagonal() > NEGLIGIBLE * (e @ e) * np.square(loadings).sum(axis=1)).all(axis=1)
        covariance *= np.where(
            is_sound, self.factor(clusters.count, clusters.sizes.take(picks.view(np.int64)).sum(axis=0)), np.nan
        )
        return wald(departures, covariance)


@dataclass(frozen=True)
class TwoWay(Clustered):
    """Cameron, Gelbach and Miller's (2011) sum: one way, plus the other, less their cells."""

    @cached_property
    def _cells(self) -> Clusters:
        return self.fit.design.memo(self.ways, lambda: self.ways[0].crossed(self.ways[1]))

    def _total(self, e: Array) -> Array:
        first, second, both = (self._of_clusters(one, self.directions, e) for one in (*self.ways, self._cells))
        return first + second - both

    @property
    def undefined(self) -> str:
        names = listed([one.name for one in self.ways], last="or")
        return f"the two-way variance is not positive. Cluster one way, by {names}."
