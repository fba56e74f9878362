import numpy as np
import pytest

import mcpower
from mcpower.design.streams import key_words
from tests import naive_inference
from tests.schemes.redrawing import N, assert_counts, drawn_rows, key_of, replications, spec_of
from tests.support import MULTIPLE, TWO

PAIRS = {"test": "coefficient", "critical": "pairs", "value": 0.3}
either_x = pytest.mark.parametrize("x_draws", [1, "each"])


def score(y, X, columns, value, alternative="two_sided", **options):
    if np.linalg.matrix_rank(X) < X.shape[1]:
        return np.nan
    t = naive_inference.coefficient(y, X, columns, value, **options)[0]
    return {"greater": t, "less": -t, "two_sided": abs(t)}[alternative]


def assert_resamples(p_value, picks, y, X, columns, value, weights, **options):
    own = naive_inference.weights_of(y, X, options.get("estimator", "ols"), weights)
    estimates = naive_inference.fit(y, X, "hc0", own)[0][columns]
    scores = [score(y[k], X[k], columns, estimates, weights=weights[k], **options) for k in picks]
    assert_counts(p_value, score(y, X, columns, value, weights=weights, **options), scores)
    return np.isnan(scores).sum()


@either_x
@pytest.mark.parametrize(
    ("columns", "critical", "options"),
    [
        ([1], "pairs", {"se": "hc1"}),
        ([2], "block", {"alternative": "less"}),
        ([1, 2], "pairs", {"se": "classical"}),
        ([1], "block", {"estimator": "wls", "alternative": "greater"}),
        ([1], "pairs", {"estimator": "fgls"}),
    ],
)
def test_the_p_value_is_that_of_refitting_the_drawn_rows(columns, critical, options, x_draws):
    weights = {"weights": "1 / (i + mean(x))"} if "wls" in options.values() else {}
    test = PAIRS | {"term": [" xw"[k] for k in columns], "critical": critical} | options | weights
    key = key_of(spec := spec_of(test, x_draws=x_draws), critical, 0)
    for unit, rows, p_value in replications(spec):
        picks, X = drawn_rows(key, unit, 1 if critical == "pairs" else 3), np.c_[np.ones(N), rows.x, rows.w]
        weights = 1 / (rows.i + rows.x.mean()).to_numpy()
        assert_resamples(p_value, picks, rows.y.to_numpy(), X, columns, 0.3, weights, **options)


@pytest.mark.may_warn("some resamples are left out")
@either_x
def test_a_row_keeps_its_rank_its_number_and_its_divisor_and_a_singular_resample_is_left_out(x_draws):
    fields = {"regressors": ["i", "i < 3", "rank(w)"], "coefficients": [1, 1, 1, 0.4], "divide_by": "x / max(x)"}
    key, singular = key_of(spec := spec_of(PAIRS | {"se": "hc0"}, x_draws=x_draws, **fields), "pairs", 0), 0
    for unit, rows, p_value in replications(spec):
        divisor = (rows.x / rows.x.max()).to_numpy()
        X, y = np.c_[np.ones(N), rows.i, rows.i < 3, rows.w.rank()] / divisor[:, None], rows.y.to_numpy() / divisor
        singular += assert_resamples(p_value, drawn_rows(key, unit, 1), y, X, [3], 0.3, np.ones(N), se="hc0")
    assert singular > 10


@either_x
def test_without_a_value_the_truth_is_tested_though_each_x_has_its_own(x_draws):
    fields = {"mean": "x + 3 * w", "coefficients": None, "x_draws": x_draws, "variables": TWO}
    stated, implied = (
        spec_of(PAIRS | {"value": 3}, **fields),
        spec_of({"test": "coefficient", "critical": "pairs"}, **fields),
    )
    assert [one[2] for one in replications(implied)] == [one[2] for one in replications(stated)]


@pytest.mark.may_warn("nothing uses w")
@pytest.mark.parametrize("by", ["w", "i"])
def test_a_pretest_orders_each_resample_anew(by):
    pretest = {"test": "goldfeld_quandt", "order_by": by, "omit": 0}
    spec = spec_of(PAIRS | {"pretest": pretest, "pretest_level": 0.5, "se": "hc0"}, regressors="x", coefficients=0.7)

    def strategy(rows, value):
        order = np.argsort(rows.w.to_numpy(), kind="stable") if by == "w" else np.arange(N)
        y, X = rows.y.to_numpy()[order], np.c_[np.ones(N), rows.x][order]
        low, high = (np.linalg.lstsq(X[half], y[half])[1].item() for half in (slice(9), slice(9, N)))
        return score(y, X, [1], value, se="hc0" if high > low else "classical")

    for unit, rows, p_value in replications(spec):
        slope, picks = np.polyfit(rows.x, rows.y, 1)[0], drawn_rows(key_of(spec, "pairs", 0), unit, 1)
        assert_counts(p_value, strategy(rows, 0.3), [strategy(rows.iloc[k], slope) for k in picks])


@pytest.mark.parametrize(("critical", "length"), [("pairs", 1), ("block", 4)])
def test_on_weighted_data(critical, length):
    test = f"coefficient:term=x1,value=0.2,critical={critical},draws=199"
    row = mcpower.diagnose(MULTIPLE, "y ~ x1 + x2", weights="1 / x1", tests=test, seed=4).iloc[0]
    picks = drawn_rows(key_words(4, critical, 0, "observed"), np.array([0]), length, 60, 199)
    X, weights = np.c_[np.ones(60), MULTIPLE.x1, MULTIPLE.x2], 1 / MULTIPLE.x1.to_numpy()
    assert_resamples(row.p_value, picks, MULTIPLE.y.to_numpy(), X, [1], 0.2, weights, estimator="wls")
    assert row.df == ""
    assert row.details.endswith(f"{'pairs' if length == 1 else 'block (length 4)'} p-value from 199 draws")


def test_many_singular_resamples_are_warned_of():
    """A dummy for one row is missing from a share 1 / e of them."""
    share = r"some resamples are left out, about (2[6-9]|3\d|4[0-7])% of them"
    with pytest.warns(UserWarning, match=share):
        mcpower.diagnose(
            MULTIPLE.assign(d=np.arange(60) == 7), "y ~ d + x1", tests="coefficient:term=x1,critical=pairs"
        )
    with pytest.warns(UserWarning, match=share):
        mcpower.samples(spec_of(PAIRS | {"draws": 199}, regressors=["i == 7", "w"]), count=1, statistics=True)


def test_it_is_offered_neither_to_a_test_of_variance_nor_to_an_interval():
    with pytest.raises(mcpower.InputError, match="critical.*pairs"):
        mcpower.check(spec_of({"test": "koenker", "critical": "pairs"}))
    with pytest.raises(mcpower.InputError, match="critical.*pairs"):
        mcpower.fit(MULTIPLE, "y ~ x1", critical="pairs")
