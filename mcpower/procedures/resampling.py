"""P-values from simulated null samples: Monte Carlo and bootstrap."""

from dataclasses import replace

import numpy as np

from mcpower.design.laws import standard_normal
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.design.streams import stream
from mcpower.kernels.lanes import WIDTH, Array, padded
from mcpower.kernels.regression import regress
from mcpower.procedures.definition import Prepared, Procedure
from mcpower.procedures.nulls import on_tail
from mcpower.procedures.preparing import prepare

# Replications that share one simulated null sample are correlated, and their rate's mcse allows for that.
_DRAWS_PER_REPLICATION = 32


def sharing(procedure: Procedure) -> int:
    """The most consecutive replications that share one simulated null sample."""
    return max((procedure["draws"] + 1) // _DRAWS_PER_REPLICATION, 1) if procedure["critical"] == "monte_carlo" else 1


def shares_null_sample(procedure: Procedure, prepared: Prepared, design: Design) -> bool:
    """Whether one null sample can serve any replication, and need not be drawn around each one's own fit."""
    is_free = prepared.pivotal and not design.lanes and not procedure.uses_fitted
    return procedure["critical"] == "monte_carlo" and is_free


def simulated_p_values(procedure: Procedure, prepared: Prepared, sample: Sample) -> Array:
    """Monte Carlo or bootstrap p-values, (1 + count) / (1 + B), with ties broken at random.

    The resamples keep the replication's X, fitted values and e'e. Normal residuals are independent
    of all three, so the Monte Carlo test is exact even for a statistic that uses the fitted values.
    """
    place, bootstrap = sample.place, procedure["critical"] == "bootstrap"
    alone = not shares_null_sample(procedure, prepared, sample.design)
    group = 1 if alone else sharing(procedure)
    observed = prepared.score(sample)
    p = np.full(len(observed), np.nan)
    numbers = place.first + np.array(place.live)
    for index in np.unique(numbers // group).tolist():
        members = numbers[numbers // group == index]
        lanes = members - place.first
        if np.isnan(observed[lanes]).all():
            continue
        rng = stream(place.seed, "bootstrap" if bootstrap else "monte_carlo", *place.key, index)
        null = _null_scores(procedure, sample, lanes[0] if alone else None, index, rng)
        null = null[~np.isnan(null)]
        chance = rng.random(group)[members % group]
        margin = 1e-10 * np.abs(np.nan_to_num(observed[lanes, None]))
        above = (null > observed[lanes, None] + margin).sum(axis=1)
        tied = (null >= observed[lanes, None] - margin).sum(axis=1) - above
        count = above + np.floor(chance * (tied + 1))
        total = 1 + len(null)
        p[lanes] = on_tail((1 + count) / total, (total - count) / total, prepared.tail) if len(null) else np.nan
    return np.where(np.isnan(observed), np.nan, p)


def _null_scores(procedure: Procedure, sample: Sample, lane: int | None, index: int, rng: np.random.Generator) -> Array:
    """The scores of `draws` samples with constant variance: around one lane's own fit, or any fit."""
    design = sample.design if lane is None else sample.design.lane(lane)
    fitted = design.centre if lane is None else sample.fitted[:, lane]
    prepared: Prepared = prepare(procedure, design)
    step = max((1 << 18) // design.n // WIDTH, 1) * WIDTH
    scores = []
    for start in range(0, procedure["draws"], step):
        count = min(step, procedure["draws"] - start)
        shape = (design.n, padded(count))
        if procedure["critical"] == "bootstrap":
            errors = (sample.e[:, lane] - sample.e[:, lane].mean())[rng.integers(design.n, size=shape)]
        else:
            errors = standard_normal(rng, shape)
        e = regress(design.basis, design.ones, errors)[0]
        if lane is not None and not prepared.pivotal:
            e *= np.linalg.norm(sample.e[:, lane]) / np.linalg.norm(e, axis=0)
        place = replace(sample.place, key=(*sample.place.key, "resample", index), first=start, live=range(count))
        scores.append(prepared.score(Sample.around(design, place, fitted, e))[:count])
    return np.concatenate(scores)
