import shlex

import numpy as np
import pandas as pd
import pytest

import mcpower
from benchmarks.cluster_advice import Case, judge
from mcpower.advice import cluster_cases
from mcpower.design.clusters import Clusters
from mcpower.regression.observed import observe
from tests.clusters import FIRMS
from tests.support import command


def estimate(data, formula):
    observed = observe(data, formula, cluster="firm")
    return cluster_cases.correlation(observed, Clusters.by(observed.design, *observed.clusters))


def test_with_equal_clusters_and_a_regressor_of_theirs_the_correlation_is_that_of_the_anova():
    rng, firm = np.random.default_rng(1), np.repeat(np.arange(7), 6)
    x, y = rng.normal(size=7), np.linspace(-2, 2, 7)[:, None] + rng.normal(size=(7, 6))
    within, between = y.var(axis=1, ddof=1).mean(), 6 * np.polyfit(x, y.mean(axis=1), 1, full=True)[1][0] / 5
    data = pd.DataFrame({"firm": firm, "x": x[firm], "y": y.ravel()})
    assert estimate(data, "y ~ x") == round((between - within) / (between + 5 * within), 2) > 0
    assert estimate(data, "y ~ C(firm)") is None


@pytest.mark.slow
@pytest.mark.may_warn("clusters by", "carry most")
def test_it_distrusts_cr1_with_few_treated_and_prints_a_command_that_runs(tmp_path):
    data = FIRMS.assign(d=FIRMS.firm.isin(["f02", "f05", "f08"]) * 1)
    data.to_csv(tmp_path / "d.csv", index=False)
    advice = mcpower.advise(data, "y ~ d", term="d", cluster="firm", out=tmp_path / "out")
    table, lines = advice.table.set_index("method"), advice.summary.splitlines()
    assert table.verdict["cr1"] == "over-rejects"
    assert f"use {table[table.verdict != 'over-rejects'].length.idxmin()}." in lines[0]
    assert "There are 11 clusters by firm, of 3 to 15 rows." in lines
    flags = shlex.split(lines[-2].rpartition(": ")[2])
    fit = command("fit", "d.csv", "--formula", "y ~ d", "--cluster", "firm", "--format", "csv", *flags, cwd=tmp_path)
    p = mcpower.diagnose(data, "y ~ d", cluster="firm", tests=advice.conclusion).p_value[0]
    assert float(fit.stdout.splitlines()[2].split(",")[4]) == pytest.approx(p)


@pytest.mark.slow
def test_with_one_treated_cluster_it_picks_nothing_and_says_why():
    advice = mcpower.advise(FIRMS.assign(d=(FIRMS.firm == "f05") * 1), "y ~ d", term="d", cluster="firm")
    assert advice.conclusion == ""
    assert advice.summary.startswith("No method is safe for d: one cluster alone bears on it")


@pytest.mark.slow
def test_the_recommended_method_holds_its_size_under_the_law_that_made_the_data():
    assert judge(Case(25, "unequal", "half treated", "random slopes")).size <= 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [({"cluster": "firm"}, "Name it with --term"), ({"cluster": ["firm", "year"], "term": "x1"}, "one way")],
)
def test_it_is_for_one_term_and_one_way(options, words):
    with pytest.raises(mcpower.InputError, match=words):
        mcpower.advise(FIRMS, "y ~ x1", **options)
