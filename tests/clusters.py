"""What the tests of clusters share."""

import numpy as np
import pandas as pd

import mcpower
from tests.support import DATA, study

FIRMS = pd.read_csv(DATA / "clustered.csv")
FROM_R = pd.read_csv(DATA / "expected_clustered.csv")
UNSORTED = [
    3,
    1,
    1,
    7,
    3,
    1,
    5,
    2,
    7,
    1,
    9,
    3,
    4,
    1,
    2,
    7,
    3,
    1,
    4,
    2,
    1,
    7,
    3,
    6,
    4,
    1,
    2,
    6,
    7,
    4,
]  # 1 to 8 rows each
NAMES = ["intercept", "x", "w"]
LAYOUTS = {
    "fixed x": {"x_draws": 1},
    "new x": {"x_draws": "each"},
    "new clusters": {"x_draws": "each", "clusters": "floor(rank(w) / 4 + (x > 3))"},
}


def from_r(formula, what):
    return list(FROM_R.value[(FROM_R.formula == formula) & (FROM_R.what == what)])


def model(**fields):
    x = {"law": "lognormal", "mean": 2, "sd": 2}
    shared = {
        "variables": {"g": {"values": UNSORTED}, "x": x, "w": "normal"},
        "regressors": ["x", "w"],
        "clusters": "g",
    }
    shared |= {"coefficients": [2, 0.5, -1], "error_sd": "sqrt(x)", "cluster_correlation": 0.4, "order_by": "x"}
    return study(**shared | fields)


def each_sample(spec, count):
    for _, rows in mcpower.samples(spec, count=count).sort_values("i").groupby("replication"):
        yield rows.y.to_numpy(), np.c_[np.ones(len(rows)), rows.x, rows.w], rows.get("cluster", rows.g).to_numpy()


def figures(spec, count):
    return mcpower.samples(spec, count=count, statistics=True)[["statistic", "p_value"]].to_numpy()


def of_x(*options):
    return [{"test": "coefficient", "term": "x", "value": 0.2} | one for one in options]


def columns_of(spec, name, count):
    """(samples, n), in the order of i."""
    rows = mcpower.samples(spec, count=count)
    return rows.pivot(index="replication", columns="i", values=name).to_numpy()


def places(labels):
    """Each row's number in its cluster, from 0."""
    return pd.Series(labels).groupby(list(labels)).cumcount().to_numpy()
