"""Our value for a cell, and the range that its authors could have printed. No published value enters here."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import special

from mcpower.design.streams import stream
from mcpower.errors import InputError
from mcpower.report.results import Results, summary_of
from mcpower.results.rows import Average, Rate

Array = np.ndarray
Key = tuple[str, str]  # the table, and the cell
OUTSIDE = 0.01  # the chance that a true cell, or a true table, is found to differ


@dataclass(frozen=True)
class Estimate:
    """`low` and `high` are before rounding. Each of `errata` is a cause, with what it would have given.

    A simulated cell has either `replicas` of the authors' figure, or that figure's distribution function, `cdf`.
    Cells of one `experiment` share their samples, in the paper and in each replica. An average of other cells has none.
    """

    ours: float = math.nan
    low: float = math.nan
    high: float = math.nan
    note: str = ""
    errata: Mapping[str, "Estimate"] = field(default_factory=dict)
    replicas: Array | None = field(default=None, compare=False, repr=False)
    experiment: Hashable = None
    cdf: Callable[[float], float] | None = None

    def explained_by(self, cause: str, alternative: "Estimate") -> "Estimate":
        return replace(self, errata={**self.errata, cause: alternative})


def exact(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value))


def from_replicas(replicas: Array, ours: float | None = None, *, experiment: Hashable = None) -> Estimate:
    """From N independent repeats of the authors' whole experiment, each with an x and errors of its own.

    The authors' figure is one more such repeat, so it falls between the k-th smallest and the k-th
    largest with chance 1 - 2k/(N + 1), whatever the distribution. That is 99% for k = (N + 1)/200.
    """
    ordered = np.sort(replicas[~np.isnan(replicas)])
    k = int((len(ordered) + 1) * OUTSIDE / 2 + 1e-9)
    if k < 1:
        raise InputError(f"a 99% interval needs 199 repeats of the experiment, not {len(ordered)}. Raise x_draws.")
    centre = float(ordered.mean() if ours is None else ours)
    return Estimate(centre, float(ordered[k - 1]), float(ordered[-k]), replicas=replicas, experiment=experiment)


def from_mean(mean: float, sd: float, theirs: int, ours: int) -> Estimate:
    """For their average of independent replications, which is close to normal."""
    if sd == 0:
        return exact(mean)
    error = sd * math.sqrt(1 / theirs + 1 / ours)
    half = -special.ndtri(OUTSIDE / 2) * error
    return Estimate(mean, mean - half, mean + half, cdf=lambda value: special.ndtr((value - mean) / error))


def from_share(share: float, theirs: int, ours: int) -> Estimate:
    """For their share of independent replications: beta-binomial, since ours is an estimate too."""
    from scipy.stats import betabinom

    shape = theirs, share * ours + 0.5, (1 - share) * ours + 0.5
    low, high = betabinom.ppf([OUTSIDE / 2, 1 - OUTSIDE / 2], *shape)
    return Estimate(share, low / theirs, high / theirs, cdf=lambda value: betabinom.cdf(value * theirs, *shape))


def shuffled(replicas: Array, experiment: int) -> Array:
    """In an order of the experiment's own. Ours share their errors within a draw, and the authors' did not.

    A mere shift would not do: neighbouring replicas of a sum would then share most of their terms.
    """
    return replicas[..., stream(0, "order of replicas", experiment).permutation(replicas.shape[-1])]


def combined(replicas: list[Array]) -> Array:
    """(experiments, draws), as if each experiment had been run apart."""
    return np.array([shuffled(row, k) for k, row in enumerate(replicas)])


def rates_by_draw(results: Results) -> list[tuple[Rate, Array]]:
    """Each row of the results, with its rate in every draw of x."""
    summary = summary_of(results)
    return [(row, summary.by_draw(row)) for row in summary.rates]


def averages_by_draw(results: Results) -> list[tuple[Average, Array]]:
    """Each row of the measures, with its average in every draw of x."""
    summary = summary_of(results)
    return list(zip(summary.averages, summary.details.draw_averages.reshape(len(summary.averages), -1), strict=True))


@dataclass(frozen=True)
class Table:
    """How the paper lays a table out: which parts of a cell's name go across."""

    title: str
    across: tuple[str, ...]
    decimals: int | None = None  # where some cells drop trailing digits


@dataclass(frozen=True)
class Claim:
    """A figure in the running text."""

    text: str
    published: str
    estimate: Estimate


@dataclass
class Computed:
    """`readings` are ways to read the paper, each for some cells. `studies` are tables beyond the paper's own."""

    cells: dict[Key, Estimate] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)
    readings: dict[str, dict[Key, Estimate]] = field(default_factory=dict)
    studies: dict[str, list[list[object]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Context:
    """`run` takes the name of one of the paper's specs. `printed` never enters a printed cell's estimate."""

    run: Callable[[str], Results]
    seed: int
    printed: Mapping[Key, str]
    land_data: Path | None = None


@dataclass(frozen=True)
class Paper:
    """`conjectures` are the readings, and the causes of errata, that were chosen because they fit."""

    name: str
    title: str
    tables: Mapping[str, Table]
    compute: Callable[[Context], Computed]
    conjectures: tuple[str, ...] = ()
