import numpy as np
import pytest

import mcpower
from mcpower.catalogue import TESTS
from mcpower.design.model import Design, Model
from mcpower.expressions.expression import Expression
from mcpower.procedures.ties import cut_warning

G = Expression("g")
GROUPED = ["goldfeld_quandt", "carapeto_holt", "harrison_mccabe", "bamset", "brown_forsythe"]


def warning(name, g, **options):
    g = np.asarray(g, dtype=float)
    design = Design(Model(len(g), (G,)), {"g": g}.__getitem__, g.shape[1] if g.ndim == 2 else 0)
    return cut_warning(TESTS[name].using(order_by=G, **options), design.ordered(G)[0])


@pytest.mark.parametrize("name", GROUPED)
def test_a_cut_inside_a_large_run_is_warned_of_and_one_inside_a_small_run_is_not(name):
    assert "inside the 40 of 60 rows where g is 1" in warning(name, np.arange(60) >= 20)
    assert warning(name, (np.arange(60) + 1) // 4) is None


def test_a_cut_between_runs_and_a_test_without_groups_get_no_warning():
    halves = np.arange(60) >= 30
    assert warning("goldfeld_quandt", halves, omit=0.0) is None
    assert warning("goldfeld_quandt", np.arange(60) >= 20, omit="mean_se") is None
    assert warning("bamset", halves, groups=2) is None
    assert [name for name in ("harrison_mccabe", "brown_forsythe", "trend", "szroeter") if warning(name, halves)] == []


@pytest.mark.parametrize("name", GROUPED)
def test_with_a_design_in_each_lane_most_lanes_decide(name):
    rows, lanes = np.arange(60)[:, None], np.arange(16)
    assert "40 of 60" in warning(name, np.where(lanes < 3, rows, rows >= 20))
    assert warning(name, np.where(lanes < 13, rows, rows >= 20)) is None


def test_on_data_the_remedy_compares_the_two_groups():
    g, y = np.arange(60) >= 20, np.random.default_rng(0).normal(size=60)
    with pytest.warns(UserWarning, match="file's order"), pytest.warns(UserWarning, match="Set `groups` to x1"):
        mcpower.diagnose(y, g, tests="goldfeld_quandt")
    with pytest.warns(UserWarning, match="file's order"):
        found = mcpower.diagnose(y, g, tests=["goldfeld_quandt:groups=x1", "goldfeld_quandt:omit=mean_se"])
    assert list(found.statistic) == pytest.approx([y[g].var(ddof=1) / y[~g].var(ddof=1)] * 2)
