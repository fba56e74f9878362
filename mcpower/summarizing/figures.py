"""One cell's figures from its totals. Each is an array by alpha and test."""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from mcpower.engine.conditions import Condition
from mcpower.engine.simulation import Simulation
from mcpower.engine.tally import Total
from mcpower.kernels.lanes import Array
from mcpower.procedures import resampling
from mcpower.procedures.apply import UNRANKED
from mcpower.procedures.critical import LEVELS, RECORDED
from mcpower.results import uncertainty
from mcpower.results.uncertainty import Mean
from mcpower.summarizing import adjusting, critical_noise
from mcpower.summarizing.averages import sums_of

FEWEST_BEYOND = 10  # null scores past the critical value, for its noise to be close to normal


def share(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, np.nan)


def p_distribution(total: Total) -> Array:
    return share(total.below, total.below[:, -1:]).astype(np.float32)


class Figures:
    """`notes` gathers what a reader must know about them, and `draws_needed` the draws of x that they call for."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.checked, self.alphas = simulation, simulation.checked, simulation.study.alphas
        self.notes: dict[str, None] = {}
        self.draws_needed: dict[int, int] = {}  # by the number that some cells have, where it is too small
        self.short_nulls: dict[float, int] = {}  # the replications that size adjustment needs, by alpha
        self._twin_rate = cache(self.rate)

    def rate(self, condition: Condition) -> Mean:
        return uncertainty.mean_of(*self.simulation.totals[condition].rejections, self._shared(condition))

    def _shared(self, condition: Condition) -> Array:
        """The variance that a replication adds by sharing its Monte Carlo sample with others."""
        total, shared = self.simulation.totals[condition], np.zeros((len(self.alphas), len(condition.tests)))
        for k, test in enumerate(condition.tests):
            if test.resamples and condition.population.shares_x:
                tails = self.checked.shared_tails.get((condition.population.model, test.key), 0)
                others = min(resampling.sharing(test), total.replications) - 1
                count, rejected = (sums[:, :, k].sum(axis=0) for sums in total.rejections[:2])
                for level, rate in enumerate(share(rejected, count) if tails else ()):
                    curve = RECORDED, p_distribution(total)[k]
                    shared[level, k] = others * critical_noise.shared_variance(
                        rate, self.alphas[level], test["draws"], tails, *curve
                    )
        return shared

    def _mind_draws(self, by_draw: Array, noise: Array | float) -> None:
        draws, needed = len(by_draw), uncertainty.draws_needed(by_draw, noise, of_rates=True)
        if needed > draws:
            self.draws_needed[draws] = max(needed, self.draws_needed.get(draws, 0))

    def _replications(self, condition: Condition) -> Array:
        """For each test. One that is skipped has none."""
        done = self.simulation.totals[condition].replications * condition.draws
        return np.array([0 if key in condition.skipped else done for key in condition.test_keys], dtype=int)

    def rates(self, index: int) -> dict[str, Array]:
        condition = self.simulation.main[index]
        total, rate = self.simulation.totals[condition], self.rate(condition)
        if condition.draws > 1:
            count, rejected, _ = total.rejections
            self._mind_draws(share(rejected, count), rate.sd**2 / total.replications)
        low, high = uncertainty.rate_interval(rate)
        replications = np.broadcast_to(self._replications(condition), rate.count.shape)
        return {
            "replications": replications,
            "failures": replications - rate.count.astype(int),
            "rate": rate.value,
            "mcse": rate.mcse,
            "ci_low": low,
            "ci_high": high,
            "sd_over_x": rate.sd_over_x,
        }

    def adjusted(self, index: int) -> dict[str, Array]:
        simulation, main = self.simulation, self.simulation.main[index]
        names = "size", "size_mcse", "size_replications", "size_failures", "adjusted_rate", "adjusted_mcse"
        found = dict(zip(names, np.full((len(names), len(self.alphas), len(main.tests)), np.nan), strict=True))
        shared = self._shared(main)
        for k, twin in enumerate(simulation.twins[index]):
            if twin is None:
                found["size_replications"][:, k] = found["size_failures"][:, k] = 0
                continue
            size, place = self._twin_rate(twin.condition), twin.place
            found["size"][:, k], found["size_mcse"][:, k] = size.value[:, place], size.mcse[:, place]
            found["size_replications"][:, k] = replications = self._replications(twin.condition)[place]
            found["size_failures"][:, k] = replications - size.count[:, place]
            for level, alpha in enumerate(self.alphas):
                figures = self._adjust(*self._classes(index, k, alpha), alpha, shared[level, k])
                found["adjusted_rate"][level, k], found["adjusted_mcse"][level, k] = figures
        return found

    def _bins(self, index: int, k: int) -> tuple[Array, Array]:
        """The counts of a test's p-values in its null sample and in the cell's own, by draw and bin."""
        main, twin = self.simulation.main[index], self.simulation.twins[index][k]
        assert twin is not None
        null, power = self.simulation.totals[twin.condition].bins, self.simulation.totals[main].bins
        assert null is not None and power is not None
        return null[:, twin.place], power[:, k]

    @cached_property
    def coarse(self) -> dict[tuple[int, int], list[float]]:
        """By cell and test, the alphas at which the bins are too wide for size adjustment."""
        found = {}
        for index, cell in enumerate(self.simulation.study.cells):
            for k, test in enumerate(cell.tests if self.simulation.twins[index] else ()):
                if self.simulation.twins[index][k] and not self.checked.is_discrete(cell.model, test):
                    bins, step = self._bins(index, k), 1 / (test["draws"] + 1) if test.simulates else 0.0
                    found[index, k] = [alpha for alpha in self.alphas if adjusting.too_coarse(*bins, alpha, step)]
        return {place: alphas for place, alphas in found.items() if alphas}

    def _classes(self, index: int, k: int, alpha: float) -> tuple[Sequence[Array], Sequence[Array]]:
        """As `_bins`, but finer where those will not do. There are none if the samples cannot be told apart."""
        label, test = self.simulation.study.tests[k], self.simulation.main[index].tests[k]
        null, power = self._bins(index, k)
        smallest = 2 / (test["draws"] + 1) if test.simulates else 0.0
        if test.simulates and (crowd := _share_up_to(null, smallest)) > max(alpha, 2 * smallest):
            is_by_lot = crowd > 4 * max(alpha, smallest)  # as most of its rejections then are
            effect = "leaves its adjusted_rate empty" if is_by_lot else "lowers its adjusted_rate"
            note = f"{label} too often gives its smallest p-value under the null, which {effect}."
            self.notes[f"{note} Raise its `draws`."] = None
            if is_by_lot:
                return [], []
        if alpha not in self.coarse.get((index, k), ()):
            return list(null), list(power)
        pairs = [pair for pair in zip(*self.simulation.ranks[index, k], strict=True) if pair[0].total]
        if tied := [cut for own, _ in pairs if abs(cut := own.critical(alpha, False)) > UNRANKED / 2]:
            self.notes[
                f"{label} cannot be size-adjusted in some cells: its null p-values are too often exactly "
                f"{int(tied[0] > 0)}, so they give no critical value. Try another `critical`, or a smaller n."
            ] = None
            return [], []
        classes = [own.beside(other) for own, other in pairs]
        return [own for own, _ in classes], [other for _, other in classes]

    def _adjust(
        self, null: Sequence[Array], power: Sequence[Array], alpha: float, shared: float
    ) -> tuple[float, float]:
        by_draw, variances = adjusting.size_adjusted(null, power, alpha)
        if not len(by_draw):
            return np.nan, np.nan
        rate, size = by_draw.mean(), round(sum(own.sum() for own in null)) // len(by_draw)
        if len(by_draw) > 1:
            self._mind_draws(by_draw, variances.mean())
            mcse = math.sqrt(by_draw.var(ddof=1) / len(by_draw))
        else:
            mcse = math.sqrt(variances[0] + shared / sum(own.sum() for own in power))
        beyond, lost = alpha * (size + 1), critical_noise.lost_power(rate, alpha, size)
        # A bias of 0.3 standard errors takes an interval's coverage to 94%. Bias falls with 1 / size.
        if beyond < FEWEST_BEYOND or lost > max(0.3 * mcse, 1e-4):
            needed = max(2 * FEWEST_BEYOND / alpha, size * lost / max(0.1 * mcse, 1e-4))
            self.short_nulls[alpha] = max(math.ceil(needed), self.short_nulls.get(alpha, 0))
        if beyond < 1 or (beyond < FEWEST_BEYOND / 2 and lost > mcse):
            return np.nan, np.nan
        return rate, mcse

    @cached_property
    def has_envelope(self) -> list[bool]:
        """For each test, whether the envelope bounds it: whether it is known to test constant variance."""
        study = self.simulation.study
        cell = study.cells[0]
        return [
            test.null.of_variance
            and (not cell.null_at(k) or (test.definition.null_declared and label not in self.checked.overruled))
            for k, (label, test) in enumerate(zip(study.tests, cell.tests, strict=True))
        ]

    def exact(self, index: int) -> dict[str, Array]:
        cell, condition = self.simulation.study.cells[index], self.simulation.exact[index]
        by_draw = np.full((cell.draws, len(self.alphas), len(cell.tests) + 1), np.nan)
        if condition is not None:
            for k, key in enumerate(condition.measure_keys):
                for level, sums in sums_of(self.simulation.totals[condition].measures[key]).items():
                    by_draw[:, int(level), k] = share(sums[1], sums[0])
        known = np.isfinite(by_draw)
        values = np.where(known, by_draw, 0)
        mean = uncertainty.mean_of(known.astype(float), values, values**2)
        self._mind_draws(by_draw, 0.0)
        rates = mean.value[:, :-1]
        bounded = np.where(self.has_envelope, 1, np.nan)
        return {
            "exact_rate": rates,
            "envelope": mean.value[:, -1:] * bounded,
            "exact_mcse": mean.mcse[:, :-1],
            "envelope_mcse": mean.mcse[:, -1:] * bounded,
        }


def _share_up_to(bins: Array, p: float) -> float:
    return bins[:, : np.searchsorted(LEVELS, p * (1 - 1e-12)) + 1].sum() / max(bins.sum(), 1)
