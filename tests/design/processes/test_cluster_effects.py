import numpy as np
import pytest
from scipy import stats

import mcpower
from tests.clusters import columns_of, places
from tests.support import study

LABELS = np.array([2, 1, 2, 3, 1, 2, 2])
COUNT = 20_000


def errors(**fields):
    variables = {"g": {"values": LABELS.tolist()}, "x": "uniform"}
    shared = {"grid": {"n": 7}, "variables": variables, "regressors": "x", "coefficients": 0, "clusters": "g"}
    return study(**shared | {"replications": COUNT, "tests": "koenker"} | fields)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_two_errors_of_a_cluster_share_its_draw_beside_their_own_ar1(x_draws):
    y = columns_of(errors(cluster_correlation=0.3, autocorrelation=0.6, error_sd="i", x_draws=x_draws), "y", COUNT)
    apart = np.abs(np.subtract.outer(places(LABELS), places(LABELS)))
    expected = np.equal.outer(LABELS, LABELS) * (0.3 + 0.7 * 0.6**apart)
    assert np.cov((y / np.arange(1, 8)).T) == pytest.approx(expected, abs=4 * (2 / COUNT) ** 0.5)


def test_both_draws_come_from_the_error_law():
    y = columns_of(errors(cluster_correlation=1, errors="exponential"), "y", 3000)
    assert (y[:, 0] == y[:, 2]).all()
    assert stats.kstest(y[:, [0, 1, 3]].ravel(), stats.expon(-1).cdf).pvalue > 1e-3


def test_a_test_of_constant_variance_keeps_its_null_and_shows_its_distortion():
    x = {"law": "normal", "cluster_correlation": 1}
    spec = study(grid={"n": 200}, variables={"x": x}, clusters="ceil(i / 10)", x_draws="each", tests="koenker")
    results = mcpower.run(spec | {"cluster_correlation": [0, 0.8], "size_adjusted": True})
    plain, clustered = results.table.itertuples()
    assert plain.rate < 0.07 < 0.2 < clustered.rate
    assert clustered.size == pytest.approx(clustered.rate, abs=6 * clustered.mcse)
    assert "*" in mcpower.format_table(results)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"cluster_correlation": 0.3, "clusters": None}, "cluster_correlation: it needs the field `clusters`"),
        ({"cluster_correlation": -0.1}, "give one from 0 to 1"),
        ({"clusters": 10}, r"makes one cluster.*ceil\(i \* 10 / n\)"),
        ({"clusters": "firm"}, "clusters: unknown name 'firm'"),
        ({"clusters": "log(x - 9)"}, r"clusters: log\(x - 9\)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_refused_with_a_remedy(fields, words):
    with pytest.raises(mcpower.InputError, match=words):
        mcpower.check(errors(**fields))


def test_an_error_law_keeps_its_own_option_named_cluster_correlation():
    @mcpower.register_errors
    def scaled(rng, size, cluster_correlation=1.0):
        return cluster_correlation * rng.choice([-1.0, 1.0], size)

    spec = study(coefficients=0, errors={"law": "scaled", "cluster_correlation": 3})
    assert np.abs(columns_of(spec, "y", 2)) == pytest.approx(3)
