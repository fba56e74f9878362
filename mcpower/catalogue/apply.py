"""Run a test on a block: order the rows, score them, and resample where it is asked to."""

from dataclasses import replace
from typing import Any

import numpy as np

from mcpower.catalogue.definition import Infeasible, Prepared, Procedure, require
from mcpower.catalogue.nulls import Given, Null, Tail, on_tail
from mcpower.design.laws import standard_normal
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.design.streams import stream
from mcpower.errors import InputError
from mcpower.kernels.lanes import WIDTH, Array, padded
from mcpower.kernels.regression import regress

Scored = tuple[Array, Null, Tail]
# Replications that share one simulated null sample are slightly correlated. With this many null
# draws for each of them, the rate's true standard error is within about 2% of the reported one.
_DRAWS_PER_REPLICATION = 32
_FLIPPED: dict[str, Tail] = {"upper": "lower", "lower": "upper"}


def view(procedure: Procedure, sample: Sample) -> Sample:
    """The block as the procedure sees it: with the fitted values if it uses them, and in its order."""
    if procedure.designs_on_fitted and not sample.design.holds_fitted:
        base = sample
        sample = base.memo("with fitted", lambda: base.on(base.design.with_fitted(base.fitted)))
    if not procedure.definition.ordered:
        return sample
    by = procedure["order_by"]
    if by is None:
        raise InputError(
            f"{procedure.definition.name} orders the rows, and there is no single regressor to order them by. "
            "Set `order_by` to a variable, to `fitted`, or to `i` for the rows as they stand."
        )
    if by == sample.design.order_by:
        return sample
    return sample.memo(("ordered", by), lambda: sample.on(*sample.design.ordered(by)))


def prepare(procedure: Procedure, design: Design) -> Any:
    """The Prepared test, or a measure's Quantities, for a design that is already in its order."""
    if design.used_once:  # Then the next test's arrays can take this one's place in the cache.
        return _prepare(procedure, design)
    return design.memo(procedure.key, lambda: _prepare(procedure, design))


def _prepare(procedure: Procedure, design: Design) -> Any:
    definition = procedure.definition
    n, p = design.n, design.p
    require(n >= p + 2, lambda: f"n = {n} rows are too few for a fit with {p} coefficients. Use n >= {p + 2}.")
    if definition.ordered:
        varies = design.d[-1] > design.d[0]
        require(varies, lambda: f"{procedure['order_by'].source} is the same in every row. Order by another variable.")
    prepared = definition.prepare(design, **{name: procedure[name] for name in definition.own_options})
    if not definition.is_test:
        return prepared
    alternative = procedure["alternative"]
    if not prepared.directional and alternative != definition.alternative:
        message = f"with several columns in z, {definition.name} is an F test and has no direction. Give one column."
        raise InputError(message, ("alternative",))
    if prepared.directional and alternative in ("decreasing", "two_sided"):
        prepared = replace(prepared, tail="both" if alternative == "two_sided" else _FLIPPED[prepared.tail])
    if design.lanes:
        usable = design.independent.all(axis=0) & (varies if definition.ordered else True)
        if not usable.all():
            score = prepared.score
            prepared = replace(prepared, score=lambda sample: np.where(usable, score(sample), np.nan))
    return prepared


def score(procedure: Procedure, sample: Sample) -> Scored:
    """Each lane's score, with the law and the tail that turn it into a p-value."""
    sample = view(procedure, sample)
    prepared: Prepared = prepare(procedure, sample.design)
    if prepared.null is not None and not procedure.resamples:
        return prepared.score(sample), prepared.null, prepared.tail
    return _resampled(procedure, prepared, sample), Given(), "lower"


def direct(procedure: Procedure, sample: Sample) -> Prepared | None:
    """The prepared test, if it can score any block on this design as it stands, against one shared law."""
    if procedure.resamples or procedure.designs_on_fitted or view(procedure, sample) is not sample:
        return None
    try:
        prepared: Prepared = prepare(procedure, sample.design)
    except Infeasible:
        return None
    return prepared if prepared.null is not None and prepared.null.shared else None


def p_values(procedure: Procedure, sample: Sample) -> Array:
    """Each lane's p-value; the upper end of a randomized one."""
    values, null, tail = score(procedure, sample)
    return np.minimum(null.p_values(values, tail)[1], 1)


def sharing(procedure: Procedure) -> int:
    """The most consecutive replications that share one simulated null sample."""
    return max((procedure["draws"] + 1) // _DRAWS_PER_REPLICATION, 1) if procedure["critical"] == "monte_carlo" else 1


def _resampled(procedure: Procedure, prepared: Prepared, sample: Sample) -> Array:
    """Monte Carlo or bootstrap p-values, (1 + count) / (1 + B), with ties broken at random.

    The resamples keep the replication's X, fitted values and e'e. Normal residuals are independent
    of all three, so the Monte Carlo test is exact even for a statistic that uses the fitted values.
    """
    place, bootstrap = sample.place, procedure["critical"] == "bootstrap"
    alone = bootstrap or sample.design.lanes or procedure.uses_fitted or not prepared.pivotal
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
        null = _null_scores(procedure, sample, lanes[0] if alone else None, rng)
        null = null[~np.isnan(null)]
        chance = rng.random(group)[members % group]
        margin = 1e-10 * np.abs(np.nan_to_num(observed[lanes, None]))
        above = (null > observed[lanes, None] + margin).sum(axis=1)
        tied = (null >= observed[lanes, None] - margin).sum(axis=1) - above
        count = above + np.floor(chance * (tied + 1))
        total = 1 + len(null)
        p[lanes] = on_tail((1 + count) / total, (total - count) / total, prepared.tail) if len(null) else np.nan
    return np.where(np.isnan(observed), np.nan, p)


def _null_scores(procedure: Procedure, sample: Sample, lane: int | None, rng: np.random.Generator) -> Array:
    """The scores of `draws` samples with constant variance: around one lane's own fit, or any fit."""
    design = sample.design if lane is None else sample.design.lane(lane)
    fitted = design.mean / design.divisor if lane is None else sample.fitted[:, lane]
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
        scores.append(
            prepared.score(Sample.around(design, replace(sample.place, live=range(count)), fitted, e))[:count]
        )
    return np.concatenate(scores)
