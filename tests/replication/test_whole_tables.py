import numpy as np
import pytest
from scipy import stats

from mcpower.replication import verdicts
from mcpower.replication.estimates import Estimate, Paper, Table, exact, from_mean, from_replicas, from_share
from mcpower.replication.whole_tables import Cell, judge_tables, p_value

CASES, DRAWS = 6, 500


def goldfeld_quandt_tables(gamma):
    """(case, test, draw): rates in 100 samples of 24 rows, with an error s.d. of x^gamma.

    As in our own runs, a case's tests share their samples, and the cases share their errors within a draw.
    """
    rng = np.random.default_rng(gamma)
    errors = rng.normal(size=(DRAWS, 100, 24))

    def rss(x, u):
        x, u = x - x.mean(axis=-1, keepdims=True), u - u.mean(axis=-1, keepdims=True)
        return (u**2).sum(axis=-1) - (x * u).sum(axis=-1) ** 2 / (x**2).sum(axis=-1)

    def rate(x, u, m):
        ratio = rss(x[..., -m:], u[..., -m:]) / rss(x[..., :m], u[..., :m])
        return (ratio > stats.f.isf(0.05, m - 2, m - 2)).mean(axis=-1)

    xs = [np.sort(rng.uniform(1, 3 + case, size=(DRAWS, 1, 24))) for case in range(CASES)]
    return np.array([[rate(x, errors * x**gamma, m) for m in (12, 10, 8)] for x in xs])


def cells_of(printed, replicas):
    return [
        Cell(printed[case, test], 0.01, Estimate(replicas=replicas[case, test], experiment=case))
        for case, test in np.ndindex(printed.shape)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0, 1])
def test_a_table_from_the_true_design_differs_once_in_100(gamma):
    pool, found, trials = goldfeld_quandt_tables(gamma), [], 1000
    for seed in range(trials):
        draws = np.random.default_rng(seed).permutation(DRAWS)
        printed = pool[np.arange(CASES), :, draws[:CASES]]  # The authors run each case apart.
        found.append(p_value(cells_of(printed, pool[..., draws[-199:]])))
    assert np.sum(np.array(found) <= 0.01) <= stats.binom.ppf(0.999, trials, 0.01)
    assert 0.05 < np.mean(np.array(found) <= 0.1) < 0.13


@pytest.mark.parametrize(
    ("gaps", "differs"), [([0.1, 0.1, 0.1], False), ([0.05, 0, -0.05], True)], ids=["together", "apart"]
)
def test_cells_that_share_samples_may_move_together_but_not_apart(gaps, differs):
    rng = np.random.default_rng(0)
    replicas = 0.5 + rng.normal(0, 0.1, (2, 1, 199)) + rng.normal(0, 0.005, (2, 3, 199))
    assert (p_value(cells_of(0.5 + np.array([gaps, gaps]), replicas)) <= 0.01) == differs


def test_a_bias_of_one_standard_error_in_every_cell_differs():
    replicas = np.random.default_rng(0).normal(0.5, 0.05, (40, 1, 199))
    assert p_value(cells_of(np.full((40, 1), 0.55), replicas)) == 0.01


def test_a_repeat_in_which_a_cell_is_undefined_is_left_out():
    replicas = np.random.default_rng(0).normal(0.5, 0.05, (1, 2, 200))
    replicas[0, 1, 7] = np.nan
    assert p_value(cells_of(np.array([[0.5, 2.0]]), replicas)) == 2 / 200


def test_a_table_without_repeats_gets_bonferronis_bound():
    mean = Cell(0.3, 1e-9, from_mean(0.0, 1.0, 200, 200))
    share = Cell(0.96, 0.01, from_share(0.9, 100, 10**9))
    constant = Cell(20.0, 0.1, from_mean(20.0, 0.0, 200, 200))
    assert p_value([mean, share, constant]) == pytest.approx(3 * 2 * stats.norm.sf(3), rel=1e-4)
    assert p_value([share, constant]) == pytest.approx(2 * 2 * stats.binom.sf(95, 100, 0.9), rel=1e-4)
    assert p_value([share, Cell(19.0, 0.1, constant.estimate)]) == 0


def around(centre):
    return from_replicas(centre + np.linspace(-0.1, 0.1, 199), experiment="one")


@pytest.mark.parametrize(
    ("published", "estimate", "verdict"),
    [
        ("0.50", exact(0.5), "agrees"),
        ("0.51", exact(0.5), "differs"),
        ("0.90", exact(0.5).explained_by("a slip", exact(0.9)), "erratum"),
        ("", exact(0.5), "unavailable"),
        ("0.55", around(0.5), "agrees"),
        ("0.90", around(0.5).explained_by("a slip", around(0.9)), "erratum"),
        ("0.70", around(0.5).explained_by("a slip", around(0.9)), "differs"),
    ],
)
def test_a_table_of_one_cell_has_that_cells_verdict(published, estimate, verdict):
    paper = Paper("one", "One", {"1": Table("A table", ())}, None)
    rows = [{"table": "1", "cell": "a"} | verdicts.judge(published, estimate)]
    assert judge_tables(paper, rows, {("1", "a"): estimate})[0]["verdict"] == verdict
