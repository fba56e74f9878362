"""The authors here are a naive NumPy program, so that a true table owes nothing to the code under test."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcpower
from mcpower.verification.predictions import Comparison, exactly, from_repeats
from mcpower.verification.whole_table import p_value
from tests.support import study

SIZES, GAMMAS, TESTS = (20, 40, 60), (0, 0.5), ("koenker", "breusch_pagan", "goldfeld_quandt")
LABELS = pd.MultiIndex.from_product([SIZES, GAMMAS, TESTS], names=["n", "gamma", "test"]).to_frame(index=False)
LAWS = {
    "uniform": ({"law": "uniform", "low": 1, "high": 10}, lambda rng, shape: rng.uniform(1, 10, shape)),
    "lognormal": (
        {"law": "lognormal", "mean": math.exp(0.5), "sd": math.sqrt(math.e**2 - math.e)},
        lambda rng, shape: np.exp(rng.normal(size=shape)),
    ),
}
TRIALS = 100


def centred(values):
    return values - values.mean(axis=-1, keepdims=True)


def residuals(x, y):
    x, y = centred(x), centred(y)
    return y - x * (x * y).sum(axis=-1, keepdims=True) / (x**2).sum(axis=-1, keepdims=True)


def decisions(x, u):
    """(test, sample), for rows that are in the order of x."""
    n, squares = u.shape[-1], residuals(x, u) ** 2
    total = (centred(squares) ** 2).sum(axis=-1)
    explained = total - (residuals(x, squares) ** 2).sum(axis=-1)
    low, high = ((residuals(x[:, rows], u[:, rows]) ** 2).sum(axis=-1) for rows in np.split(np.arange(n), 2))
    chi2 = np.array([n * explained / total, explained / (2 * squares.mean(axis=-1) ** 2)])
    return np.vstack([chi2 > stats.chi2.isf(0.05, 1), high / low > stats.f.isf(0.05, n / 2 - 2, n / 2 - 2)])


@cache
def authors(law, fixed_x, replications):
    """(trial, cell, test). Within a trial, all cells have the same random numbers."""
    rng, tables = np.random.default_rng(0), []
    for _ in range(TRIALS):
        every_x = LAWS[law][1](rng, (1 if fixed_x else replications, max(SIZES)))
        errors, rates = rng.normal(size=(replications, max(SIZES))), []
        for n in SIZES:
            order = np.argsort(every_x[:, :n])
            x, u = (np.take_along_axis(one[:, :n], order, axis=1) for one in (every_x, errors))
            rates += [decisions(x, u * x**gamma).mean(axis=1) for gamma in GAMMAS]
        tables.append(rates)
    return np.array(tables)


@cache
def ours(law, x_draws, replications, seed):
    tests = [*TESTS[:2], {"test": TESTS[2], "omit": 0, "label": TESTS[2]}]
    design = {"grid": {"n": list(SIZES), "gamma": list(GAMMAS)}, "error_sd": "x ^ gamma", "tests": tests}
    design["variables"] = {"x": LAWS[law][0]}
    return mcpower.run(study(**design, x_draws=x_draws, replications=replications, seed=seed), progress=False)


def share_that_agrees(tables, replications, *design):
    verdicts = [
        mcpower.verify(
            ours(*design, seed=k % 5),
            LABELS.assign(published=[f"{rate:.3f}" for rate in table.ravel()]),
            replications=replications,
        ).attrs["verdict"]
        for k, table in enumerate(tables)
    ]
    return verdicts.count("agrees") / len(verdicts)


def run_apart(tables, shape):
    """As if each cell, or each cell and test, had samples of its own."""
    trials = np.random.default_rng(1).permuted(np.broadcast_to(np.arange(TRIALS)[:, None, None], shape), axis=0)
    return np.take_along_axis(tables, trials, axis=0)


@pytest.mark.slow
@pytest.mark.xdist_group("authors")
@pytest.mark.parametrize("shape", [(TRIALS, 1, 1), (TRIALS, 6, 1), (TRIALS, 6, 3)], ids=["table", "row", "figure"])
def test_95_true_tables_in_100_agree_however_the_author_shared_samples(shape):
    tables = run_apart(authors("uniform", False, 2000), shape)
    assert share_that_agrees(tables, 2000, "uniform", "each", 10_000) >= 0.95


@pytest.mark.slow
@pytest.mark.xdist_group("authors")
@pytest.mark.parametrize("signs", [1, -1, np.array([1, -1, 1])], ids=["above", "below", "either way"])
def test_18_rates_from_2000_replications_that_are_each_off_by_two_points_differ(signs):
    tables = authors("uniform", False, 2000)[:40] + 0.02 * signs
    assert share_that_agrees(tables, 2000, "uniform", "each", 10_000) == 0


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
def test_95_true_tables_in_100_agree_where_the_author_drew_x_once(law):
    assert share_that_agrees(authors(law, True, 1000), 1000, law, 200, 200) >= 0.95


@pytest.mark.parametrize(
    ("gaps", "differs"), [([0.1, 0.1, 0.1], False), ([0.07, 0, -0.07], True)], ids=["together", "apart"]
)
def test_figures_from_one_draw_of_x_may_move_together_but_not_apart(gaps, differs):
    rng = np.random.default_rng(0)
    repeats = 0.5 + rng.normal(0, 0.1, (2, 1, 999)) + rng.normal(0, 0.005, (2, 3, 999))
    cells = [Comparison(0.5 + gaps[k], 0.001, from_repeats(repeats[j, k], samples=j)) for j, k in np.ndindex(2, 3)]
    assert (p_value(cells) <= 0.01) == differs


def test_one_cell_far_out_is_enough():
    repeats = np.random.default_rng(0).normal(0.5, 0.01, (100, 999))
    cells = [Comparison(0.5, 0.001, from_repeats(row, samples=k)) for k, row in enumerate(repeats)]
    assert p_value([*cells, Comparison(3.0, 0.1, exactly(3.04))]) == 1
    assert p_value([*cells, Comparison(3.0, 0.1, exactly(3.06))]) == 0
    assert p_value([*cells[1:], Comparison(0.56, 0.001, cells[0].prediction)]) < 0.01
