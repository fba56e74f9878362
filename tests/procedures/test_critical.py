import numpy as np
import pytest

from mcpower.kernels import bases
from mcpower.procedures import critical
from mcpower.procedures.null_laws import Classical, QuadraticRatio


@pytest.mark.parametrize("tail", ["upper", "lower", "both"])
def test_critical_values_decide_as_p_values_do(tail):
    rng, alphas = np.random.default_rng(3), (0.05, 0.0123)
    basis = bases.orthonormal(np.array([np.ones(12), rng.lognormal(size=12)]))[0]
    ratio = QuadraticRatio(basis, np.linspace(0, 1, 12), np.ones(12))
    cases = [(Classical.of("F", 4, 9), rng.lognormal(0, 3, 500)), (Classical.of("t", 5), 5 * rng.standard_cauchy(500))]
    for null, scores in [*cases, (ratio, rng.beta(3, 3, 60))]:
        scores[0] = np.nan
        values, cuts = critical.values_for(scores, null, tail, alphas)
        counts, decisions = cuts.new_counts(), np.empty((2, len(scores)), dtype=np.uint16)
        with np.errstate(all="ignore"):
            cuts.classify(values, counts, decisions, 0)
        p = null.p_values(scores[1:], tail)[0]
        assert (decisions[:, 0] == critical.FAILED).all()
        assert (decisions[:, 1:] == critical.ONE * (p <= np.array(alphas)[:, None])).all()
        below = cuts.distribution(counts)[1] / critical.ONE
        assert below == pytest.approx((p <= critical.RECORDED[:, None]).sum(axis=1), abs=null is ratio)
