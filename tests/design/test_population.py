"""Each feature of a design, against a simulation in plain NumPy that shares no code with the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcpower

N, R = 24, 6000
UNIFORM = {"law": "uniform", "low": 1, "high": 9}
FILE = pd.DataFrame({"x": [1.0, 1.5, 2, 2.2, 3, 4.5, 6, 14]})


@dataclass
class Design:
    """`draw` gives the random variables as (R, N). `model` turns them into what differs from y = 1 + x + e."""

    fields: dict
    model: object
    draw: object = lambda rng: {"x": rng.uniform(1, 9, (R, N))}


def by_row(function, x, **options):
    return function(x, axis=1, keepdims=True, **options)


def equicorrelated(rng, count, rho):
    return np.sqrt(rho) * rng.normal(size=(R, N)) + np.sqrt(1 - rho) * rng.normal(size=(count, R, N))


def with_block(columns):
    return lambda rng: {"x": rng.uniform(1, 9, (R, N)), **dict(zip(("w1", "w2", "w3"), columns(rng), strict=True))}


def autoregressive(rng, rho):
    root = np.linalg.cholesky(rho ** np.abs(np.subtract.outer(np.arange(N), np.arange(N))))
    return rng.normal(size=(R, N)) @ root.T


GROUP = np.broadcast_to(np.resize([0, 0, 0, 1, 1, 2], N), (R, N))
DESIGNS = {
    "a law from a list": Design(
        {"variables": {"x": ["normal", "exponential"]}, "where": "x == 'exponential'", "error_sd": "1 + x"},
        lambda x: {"sd": 1 + x},
        lambda rng: {"x": rng.exponential(size=(R, N))},
    ),
    "a named form": Design(
        {"error_sd": [1, {"sd": "x^a", "a": [0.2, 0.6], "label": "power"}], "where": "error_sd == 'power' and a > 0.5"},
        lambda x: {"sd": x**0.6},
    ),
    "a correlated block": Design(
        {
            "variables": {"x": UNIFORM, "w": {"law": "normal", "count": 3, "correlation": 0.7}},
            "error_sd": "exp(row_sum(w) / 5)",
        },
        lambda x, w1, w2, w3: {"X": [x, w1, w2, w3], "sd": np.exp((w1 + w2 + w3) / 5)},
        with_block(lambda rng: equicorrelated(rng, 3, 0.7)),
    ),
    "a copula": Design(
        {
            "variables": {"x": UNIFORM, "w": {"law": "exponential", "count": 3, "correlation": 0.6}},
            "error_sd": "1 + w1 * w3",
        },
        lambda x, w1, w2, w3: {"X": [x, w1, w2, w3], "sd": 1 + w1 * w3},
        with_block(lambda rng: -np.log(stats.norm.sf(equicorrelated(rng, 3, 0.6)))),
    ),
    "listed values as a factor": Design(
        {
            "variables": {"x": UNIFORM, "g": {"values": [0, 0, 0, 1, 1, 2]}},
            "regressors": ["x", "C(g)"],
            "error_sd": "1 + g",
        },
        lambda x: {"X": [x, GROUP == 1, GROUP == 2], "sd": 1 + GROUP},
    ),
    "a variance ratio": Design(
        {"error_sd": "sqrt(1 + 8 * (x - min(x)) / (max(x) - min(x)))"},
        lambda x: {"sd": np.sqrt(1 + 8 * (x - by_row(np.min, x)) / by_row(np.ptp, x))},
    ),
    "moments and ranks": Design(
        {"error_sd": "exp((x - mean(x)) / sd(x) / 4) + (x > median(x)) + rank(x) / sum(x)"},
        lambda x: {
            "sd": np.exp((x - by_row(np.mean, x)) / by_row(np.std, x, ddof=1) / 4)
            + (x > by_row(np.median, x))
            + (x.argsort().argsort() + 1) / by_row(np.sum, x)
        },
    ),
    "a lag": Design(
        {"regressors": ["x", "lag(x)"], "error_sd": "0.5 + abs(diff(x))"},
        lambda x: {"X": [x, np.c_[x[:, :1], x[:, :-1]]], "sd": 0.5 + np.abs(np.diff(x, prepend=x[:, :1]))},
    ),
    "a wrong mean": Design({"mean": "1 + x + 0.02 * x^3"}, lambda x: {"mean": 1 + x + 0.02 * x**3}),
    "autocorrelation along i, ordered by x": Design(
        {"autocorrelation": 0.8, "error_sd": "sqrt(x)"},
        lambda x: {"errors": lambda rng: autoregressive(rng, 0.8), "sd": np.sqrt(x)},
    ),
    "autocorrelation along the ordering": Design(
        {"variables": {"x": "i"}, "autocorrelation": 0.9},
        lambda: {"x": np.broadcast_to(np.arange(1.0, N + 1), (R, N)), "errors": lambda rng: autoregressive(rng, 0.9)},
        lambda rng: {},
    ),
    "exponential errors": Design(
        {"errors": "exponential"}, lambda x: {"errors": lambda rng: rng.exponential(size=(R, N))}
    ),
    "a mixture": Design(
        {"errors": {"law": "normal_mixture", "p": 0.1, "shift": 5, "scale": 2}},
        lambda x: {
            "errors": lambda rng: np.where(rng.random((R, N)) < 0.1, rng.normal(5, 2, (R, N)), rng.normal(size=(R, N)))
        },
    ),
    "repeated rows": Design(
        {"variables": {}, "data": {"file": FILE, "rows": "repeat"}, "error_sd": "sqrt(x)"},
        lambda: {"x": (x := np.tile(FILE.x, (R, 3))), "sd": np.sqrt(x)},
        lambda rng: {},
    ),
    "resampled rows": Design(
        {"variables": {}, "data": {"file": FILE, "rows": "resample"}, "error_sd": "sqrt(x)"},
        lambda x: {"sd": np.sqrt(x)},
        lambda rng: {"x": rng.choice(FILE.x, (R, N))},
    ),
}


def residuals(X, y):
    return y - (X @ (np.linalg.pinv(X) @ y[..., None]))[..., 0]


def rejections(rng, variables, model):
    """Of Koenker's test on the regressors, and of Breusch and Pagan's on x."""
    parts = variables | model(**variables)
    X = np.stack([np.ones((R, N)), *parts.get("X", [parts["x"]])], axis=2)
    errors = parts.get("errors", lambda rng: rng.normal(size=(R, N)))(rng)
    errors = errors - errors.mean()
    squares = residuals(X, parts.get("mean", 0) + parts.get("sd", 1) * errors) ** 2
    total = N * squares.var(axis=1)
    koenker = N * (1 - (residuals(X, squares) ** 2).sum(axis=1) / total)
    on_x = (total - (residuals(X[:, :, :2], squares) ** 2).sum(axis=1)) / (2 * squares.mean(axis=1) ** 2)
    return np.array([np.mean(koenker > stats.chi2.isf(0.1, X.shape[2] - 1)), np.mean(on_x > stats.chi2.isf(0.1, 1))])


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("name", DESIGNS)
def test_a_rate_is_that_of_a_plain_simulation(name, x_draws):
    design, rng = DESIGNS[name], np.random.default_rng(0)
    spec = {"grid": {"n": N}, "variables": {"x": UNIFORM}, "order_by": "x", "x_draws": x_draws, "alpha": 0.1}
    spec |= {"replications": 4 * R, "tests": ["koenker", {"test": "breusch_pagan", "z": "x"}]} | design.fields
    variables = design.draw(rng)
    if x_draws == 1:
        first = mcpower.samples(spec)
        variables = {key: np.broadcast_to(first[key], (R, N)) for key in variables}
    expected, table = rejections(rng, variables, design.model), mcpower.run(spec, progress=False).table
    assert (np.abs(table.rate - expected) < 4 * np.sqrt(expected * (1 - expected) * 1.25 / R) + 1 / R).all(), expected


@pytest.mark.parametrize("x_draws", [1, 5, "each"])
@pytest.mark.parametrize("fields", [{"mean": "x^2 / 4"}, {"autocorrelation": 0.9}])
def test_the_null_twin_keeps_the_mean_and_the_autocorrelation(fields, x_draws):
    spec = {
        "grid": {"n": N},
        "variables": {"u": "uniform", "x": "1 + i / 3 + u"},
        "regressors": "x",
        "x_draws": x_draws,
    }
    spec |= {"error_sd": [1, 3], "size_adjusted": True, "exact": True, "replications": 8000, "alpha": 0.1}
    results = mcpower.run(spec | fields | {"tests": ["goldfeld_quandt", "white"]}, progress=False)
    table = results.table
    assert (np.abs(table.rate - table["size"]) < 4 * np.sqrt(2 * table.rate * (1 - table.rate) / 8000) + 1e-3).all()
    assert (np.abs(table.adjusted_rate - 0.1) < 0.02).all()
    assert np.abs(table.rate - 0.1).max() > 0.04
    assert table.exact_rate.isna().all() and any("Exact power is empty" in note for note in results.manifest["notes"])
