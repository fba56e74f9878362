import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcpower
from mcpower import methods
from mcpower.regression.sorting import ties_follow_residuals
from tests import naive
from tests.support import command, p_values

FORMULA = "y ~ g + x"
SORTS = {
    "y": lambda t: t.sort_values("y"),
    "y down": lambda t: t.sort_values("y", ascending=False),
    "residual": lambda t: t.sort_values("e"),
    "size": lambda t: t.sort_values("e", key=abs),
    "g, then y": lambda t: t.sort_values(["g", "y"]),
    "site, then y": lambda t: t.sort_values(["site", "y"]),
}


def sample(seed, n=60, levels=2, slope=0.3):
    rng = np.random.default_rng(seed)
    g, x = rng.integers(1, levels + 1, n), rng.normal(size=n)
    y = g + slope * x + rng.normal(size=n)
    e = naive.maker(np.c_[np.ones(n), g, x]) @ y
    return pd.DataFrame({"y": y, "g": g, "x": x, "e": e, "site": rng.integers(3, size=n)})


def is_shuffled(data):
    return ties_follow_residuals(*(v.to_numpy() for v in (data.g, data.y, data.y - data.e, data.e)))


@pytest.mark.parametrize("levels", [2, 30])
@pytest.mark.may_warn("The variance seems to", "a cut between groups", "tie with an earlier one")
def test_a_sorted_file_gives_one_answer_however_it_is_sorted_and_in_any_units(levels):
    data = sample(1, levels=levels)
    tests = ["goldfeld_quandt", "bamset", "szroeter", "trend:residuals=blus"]
    expected = p_values(SORTS["y"](data).assign(y=lambda t: 1000 * t.y), FORMULA, "g", tests=tests)
    for name in list(SORTS)[: None if levels == 2 else -1]:
        with pytest.warns(UserWarning, match="ties were broken at random, from seed 0"):
            assert p_values(SORTS[name](data), FORMULA, "g", tests=tests) == pytest.approx(expected), name
    assert p_values(SORTS["y"](data), FORMULA, "g", tests=tests, seed=1) != pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.may_warn(
    "The variance seems to", "a cut between groups", "runs of the ordered rows", "tie with an earlier one"
)
def test_sizes_hold_on_files_sorted_by_y_with_the_default_seed():
    g, files = np.arange(60) >= 30, np.sort(np.random.default_rng(0).normal(size=(300, 2, 30)))
    found = [
        mcpower.diagnose(y.ravel(), g, tests=["goldfeld_quandt", "bamset"], keep="summaries").p_value for y in files
    ]
    assert (pd.DataFrame(found) <= 0.05).mean().between(0.02, 0.08).all()


@pytest.mark.may_warn("a cut between groups", "tie with an earlier one")
def test_a_file_that_is_unsorted_or_sorted_by_a_regressor_keeps_its_order():
    assert sum(is_shuffled(sample(seed)) for seed in range(150)) <= 2
    # With so steep a slope, y is in order too.
    assert sum(is_shuffled(sample(seed, slope=1e6).sort_values("x")) for seed in range(30)) <= 1
    data = sample(0)
    ordered = data.sort_values("g", kind="stable")
    low, high = (smf.ols("y ~ x", part).fit().scale for part in (ordered[:10], ordered[-10:]))
    found = mcpower.diagnose(data, FORMULA, order_by="g", tests="goldfeld_quandt:omit=40")
    assert found.statistic[0] == pytest.approx(high / low)


@pytest.mark.may_warn("a cut between groups", "tie with an earlier one")
def test_the_papers_procedures_break_ties_from_the_seed_too(tmp_path):
    data = SORTS["y"](sample(2))
    data.to_csv(tmp_path / "d.csv", index=False)
    expected = p_values(data, "y ~ g", "g", tests=["goldfeld_quandt", "goldfeld_quandt:omit=0"], seed=5)
    with pytest.warns(UserWarning, match="from seed 5"):
        assert methods.choose_model(data, "y ~ g", seed=5).table.p_value[0] == expected["goldfeld_quandt"]
    done = command("test", tmp_path / "d.csv", "--formula", "y ~ g", "--method", "omission_rules", "--seed", 5)
    assert "from seed 5" in done.stderr
    assert f"{expected['goldfeld_quandt(omit=0)']:.4g}" in done.stdout
