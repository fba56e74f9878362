"""Run a test on a block, for its scores or its p-values; or a measure, for its quantities."""

import numpy as np

from mcpower.design.sample import Sample
from mcpower.kernels.lanes import Array
from mcpower.procedures import critical
from mcpower.procedures.definition import Procedure
from mcpower.procedures.null_laws import Continuous, Given, NullLaw, Tail
from mcpower.procedures.prepared import Infeasible, Prepared
from mcpower.procedures.preparing import prepare, statistic_tail, view
from mcpower.procedures.resampling import simulated_p_values, tie_breakers

Scored = tuple[Array, NullLaw, Tail]
UNRANKED = 1e6


def score(procedure: Procedure, sample: Sample) -> Scored:
    """Each lane's score, with the law and the tail that turn it into a p-value."""
    if procedure.resamples:
        return simulated_p_values(procedure, sample), Given(), "lower"
    sample = view(procedure, sample)
    prepared: Prepared = prepare(procedure, sample.design)
    assert prepared.null is not None
    return prepared.score(sample), prepared.null, prepared.tail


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


def drawn_p_values(procedure: Procedure, sample: Sample) -> Array:
    """The same, with a randomized one drawn from its interval."""
    values, null, tail = score(procedure, sample)
    low, high = null.p_values(values, tail)
    return np.minimum(low if low is high else low + _coins(sample) * (high - low), 1)


def _coins(sample: Sample) -> Array:
    return tie_breakers(sample.place, np.arange(sample.e.shape[1]), "decision")


def statistics(procedure: Procedure, sample: Sample) -> Array:
    """Each lane's statistic, as it is reported. NaN where it is undefined, and for a test that gives only p-values."""
    sample = view(procedure, sample)
    prepared: Prepared = prepare(procedure, sample.design)
    if statistic_tail(prepared) is None:
        return np.full(sample.e.shape[1], np.nan)
    scores = prepared.score(sample)
    return scores if prepared.statistic is None else np.where(np.isnan(scores), np.nan, prepared.statistic(sample))


def quantities(measure: Procedure, sample: Sample) -> dict[str, Array]:
    """A measure's numbers by lane. It has none on a design that it refuses."""
    try:
        seen = view(measure, sample)
        return prepare(measure, seen.design).quantities(seen)
    except Infeasible:
        return {}


def ranks(procedure: Procedure, sample: Sample, one_law: bool) -> Array:
    """A number for each lane that rises with its p-value, and tells apart those that round to 0 or to 1.

    The score does that where all samples have one law. Else it is the p-value's log odds, or +-UNRANKED past a float.
    """
    values, null, tail = score(procedure, sample)
    if one_law and not isinstance(null, Given) and (tail != "both" or null.symmetric):
        ranked = {"lower": values, "upper": -values, "both": -np.abs(values)}[tail]
        return np.arcsinh(np.clip(ranked, -1e300, 1e300))
    p = np.minimum(null.p_values(values, tail)[1], 1)
    rest = null.tail(values, tail == "lower") if isinstance(null, Continuous) and tail != "both" else 1 - p
    return np.clip(np.log(p) - np.log(rest), -UNRANKED, UNRANKED)


def rejections(procedure: Procedure, sample: Sample, level: float) -> Array:
    """1 where the test rejects, 0 where it does not, and NaN where it is undefined."""

    def decide() -> Array:
        values, cuts = critical.values_for(*score(procedure, sample), (level,))
        chance = np.empty((1, len(values)), dtype=np.uint16)
        cuts.classify(values, cuts.new_counts(), chance, 0)
        coin = _coins(sample) * critical.ONE
        return np.where(chance[0] == critical.FAILED, np.nan, coin < chance[0])

    return sample.memo(("rejections", procedure.key, level), decide)
