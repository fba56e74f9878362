"""Every series starts again in each cluster."""

import numpy as np
import pandas as pd
import pytest

import mcpower
from tests import naive_clusters
from tests.clusters import FIRMS, LAYOUTS, UNSORTED, columns_of, model, places
from tests.support import study

pytestmark = pytest.mark.may_warn("nothing uses", "clusters by")
LABELS, COUNT = np.array([2, 1, 2, 3, 1, 2, 2]), 20_000


def rows_of(spec, count=3):
    rows = mcpower.samples(spec, count=count).sort_values(["replication", "i"])
    return rows.assign(label=rows.get("cluster", rows.g))


def series(rows, name):
    return [one[name].to_numpy() for _, one in rows.groupby(["replication", "label"])]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_errors_and_lags_follow_the_clusters_own_rows(layout):
    plain = model(coefficients=0, error_sd=1, cluster_correlation=None, **LAYOUTS[layout])
    garch = {"a": 0.3, "b": 0.5, "start": 2, "burn_in": 0}
    found = rows_of(
        plain | {"autocorrelation": 0.6, "garch": garch, "variables": plain["variables"] | {"v": "lag(x, 2)"}}
    )
    for z, y, x, v in zip(series(rows_of(plain), "y"), *(series(found, name) for name in "yxv"), strict=True):
        h, expected = 2, []
        for draw in z:
            u = h**0.5 * draw
            expected.append(0.6 * expected[-1] + 0.8 * u if expected else u)
            h = 0.2 + 0.3 * u * u + 0.5 * h
        assert y == pytest.approx(expected)
        assert list(v) == [x[max(t - 2, 0)] for t in range(len(x))]


def small(**fields):
    shared = {"grid": {"n": 7}, "variables": {"g": {"values": LABELS.tolist()}}, "regressors": [], "clusters": "g"}
    return study(**shared | {"replications": COUNT, "tests": "coefficient"} | fields)


def test_each_cluster_has_a_burn_in_of_its_own():
    squares = columns_of(small(garch={"a": 0.25}, coefficients=0), "y", COUNT) ** 2
    apart = np.abs(np.subtract.outer(places(LABELS), places(LABELS)))
    # The squares of an ARCH(1) are an AR(1). Their tails are heavy, so a correlation's s.e. is up to 0.015.
    assert np.corrcoef(squares.T) == pytest.approx(np.equal.outer(LABELS, LABELS) * 0.25**apart, abs=0.06)
    assert squares.mean(axis=0) == pytest.approx([1] * 7, abs=4 * (2.5 / COUNT) ** 0.5)


def test_a_dynamic_panel_is_stationary_from_each_clusters_first_row():
    """y = 0.5 lag(y) + x + u. A draw for the cluster counts 2 times in y, and an AR(1) of x gives an AR(2)."""
    x = {"law": "normal", "cluster_correlation": 0.5, "autocorrelation": 0.5}
    fields = {
        "regressors": ["x", "lag(y)"],
        "coefficients": [1, 1, 0.5],
        "cluster_correlation": 0.25,
        "x_draws": "each",
    }
    y = columns_of(small(variables={"g": {"values": LABELS.tolist()}, "x": x}, **fields), "y", COUNT)
    k = np.abs(np.subtract.outer(places(LABELS), places(LABELS)))
    of_x, of_errors = 0.5 * 0.5**k * (1 + 0.6 * k) * 1.25 / 0.75**2, 0.75 * 0.5**k / 0.75
    expected = np.equal.outer(LABELS, LABELS) * (4 * (0.5 + 0.25) + of_x + of_errors)
    assert y.mean(axis=0) == pytest.approx([2] * 7, abs=4 * (5.2 / COUNT) ** 0.5)
    assert np.cov(y.T) == pytest.approx(expected, abs=4 * 5.2 * (2 / COUNT) ** 0.5)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_lag_of_y_is_the_clusters_row_before(layout):
    fields = {"regressors": ["x", "lag(y)"], "coefficients": [1, 2, 0.5], "error_sd": 1e-6, "tests": "coefficient"}
    rows = rows_of(model(**fields | LAYOUTS[layout]))
    assert rows.y.to_numpy() == pytest.approx((1 + 2 * rows.x + 0.5 * rows["lag(y)"]).to_numpy(), abs=1e-4)
    for y, before in zip(series(rows, "y"), series(rows, "lag(y)"), strict=True):
        assert list(before[1:]) == list(y[:-1])


def test_the_wild_bootstrap_builds_each_clusters_y_again():
    test = {"test": "coefficient", "term": "x", "value": 1.5, "se": "cr1", "critical": "wild", "exhaustive": True}
    spec = model(regressors=["x", "lag(y)"], coefficients=[1, 2, 0.5], tests=test)
    rows, labels, found = rows_of(spec, 1), np.array(UNSORTED), []
    X, y = np.c_[np.ones(30), rows.x, rows["lag(y)"]], rows.y.to_numpy()
    level, rho = np.linalg.lstsq(X[:, [0, 2]], y - 1.5 * X[:, 1])[0]
    e = y - X @ [level, 1.5, rho]
    for pattern in range(256):
        signs, new, again, last = 1 - 2 * (pattern >> pd.factorize(labels)[0] & 1), X.copy(), y.copy(), {}
        for t, label in enumerate(labels):
            new[t, 2] = last.get(label, X[t, 2])
            last[label] = again[t] = new[t] @ [level, 1.5, rho] + signs[t] * e[t]
        found.append(abs(naive_clusters.coefficient(again, new, labels, [1], 1.5, "cr1")[0]))
    assert mcpower.samples(spec, statistics=True).p_value[0] == np.mean(np.array(found) >= found[0] * (1 - 1e-9))


@pytest.mark.may_warn("Dropped 11 of 90", "in the same cluster of firm")
def test_a_lag_of_a_files_column_is_taken_within_the_files_clusters():
    data = FIRMS.assign(t=places(FIRMS.firm), before=FIRMS.groupby("firm").x1.shift()).sample(frac=1, random_state=1)
    lagged = mcpower.fit(data, "y ~ lag(x1)", cluster="firm", order_by="t")
    assert list(lagged.se) == pytest.approx(list(mcpower.fit(data, "y ~ before", cluster="firm").se))
    spec = {"data": FIRMS, "regressors": "lag(x1)", "clusters": "firm", "tests": "koenker"}
    assert list(mcpower.samples(spec)["lag(x1)"]) == list(data.sort_index().before.dropna())
    with pytest.raises(mcpower.InputError, match="needs clusters that are too"):
        mcpower.check(spec | {"clusters": "ceil(i / 9)"})
