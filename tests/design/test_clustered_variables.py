import numpy as np
import pytest
from scipy import stats

import mcpower
from tests.clusters import columns_of, places
from tests.support import study

LABELS, COUNT = np.array([2, 1, 2, 3, 1, 2, 2]), 20_000
TOGETHER = np.equal.outer(LABELS, LABELS)


def with_x(law, **fields):
    variables = {"x": law, "g": {"values": LABELS.tolist()}}
    shared = {"grid": {"n": 7}, "variables": variables, "regressors": [], "clusters": "g", "x_draws": "each"}
    return study(**shared | {"replications": COUNT, "tests": {"test": "koenker", "z": "x"}} | fields)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        ({"law": "normal", "mean": 3, "sd": 2}, 3, 4),
        ({"law": "uniform"}, 0.5, 1 / 12),
        ({"law": "bernoulli", "p": 0.3}, 0.3, 0.21),
    ],
    ids=str,
)
@pytest.mark.parametrize("serial", [0, 0.5])
def test_it_keeps_the_laws_mean_and_variance_and_has_the_correlation(law, mean, variance, serial):
    x = columns_of(with_x(law | {"cluster_correlation": 0.36, "autocorrelation": serial}), "x", COUNT)
    apart = np.abs(np.subtract.outer(places(LABELS), places(LABELS)))
    # A discrete variable shows its own series in a row with the chance 0.4.
    own = np.where(apart, 0.16 if law["law"] == "bernoulli" else 0.64, 0.64) * float(serial) ** apart
    assert x.mean(axis=0) == pytest.approx([mean] * 7, abs=4 * (variance / COUNT) ** 0.5)
    assert np.cov(x.T) / variance == pytest.approx(TOGETHER * (0.36 + own), abs=4 * (2 / COUNT) ** 0.5)


def test_at_one_it_is_constant_in_a_cluster_with_exactly_the_law():
    x = columns_of(with_x({"law": "t", "df": 1, "min": 0, "cluster_correlation": 1}), "x", 2000)
    assert (x == x[:, TOGETHER.argmax(axis=0)]).all()
    assert stats.kstest(x[:, [0, 1, 3]].ravel(), stats.halfcauchy.cdf).pvalue > 1e-3


def test_a_blocks_columns_keep_their_correlation():
    spec = with_x({"law": "normal", "count": 2, "correlation": 0.5, "cluster_correlation": 0.6})
    first, second = (columns_of(spec, name, COUNT) for name in ("x1", "x2"))
    expected = 0.5 * np.where(np.eye(7), 1, 0.6 * TOGETHER)
    assert first.T @ second / COUNT == pytest.approx(expected, abs=4 * (2 / COUNT) ** 0.5)


def test_a_draw_of_x_is_the_same_whether_it_is_drawn_alone_or_beside_others():
    variables = {"x": {"law": "normal", "cluster_correlation": 0.5}, "g": {"law": "scipy.poisson", "mu": 6}}
    spec = study(
        variables=variables, regressors="x", clusters="g", x_draws=40, replications=3, tests="koenker", alpha=0.5
    )
    p = mcpower.samples(spec, count=120, statistics=True).p_value
    assert mcpower.run(spec).table.rate[0] == pytest.approx((p <= 0.5).mean())


@pytest.mark.parametrize(
    ("law", "fields", "words"),
    [
        ({"law": "normal"}, {"clusters": None}, "x.cluster_correlation: it needs the field `clusters`"),
        ({"law": "normal"}, {"clusters": "x > 0"}, "the clusters are made from x"),
        ({"law": "normal", "min": 0}, {}, "would not keep to `min`"),
        ({"law": "t", "df": 2}, {}, "no variance here, and so no cluster correlation"),
        ({"law": "even"}, {}, "not random"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_refused_with_a_remedy(law, fields, words):
    with pytest.raises(mcpower.InputError, match=words):
        mcpower.check(with_x(law | {"cluster_correlation": 0.5}, **fields))
