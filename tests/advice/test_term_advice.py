import shlex

import numpy as np
import pandas as pd
import pytest

import mcpower
from benchmarks.term_advice import Case, judge
from tests.support import command


@pytest.mark.slow
def test_it_names_the_far_row_distrusts_hc0_and_prints_a_command_that_runs(tmp_path):
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"rank": np.r_[rng.uniform(1, 3, 7), 7, rng.uniform(1, 3, 32)], "y": rng.uniform(size=40)})
    data.to_csv(tmp_path / "d.csv", index=False)
    advice = mcpower.advise(tmp_path / "d.csv", "y ~ rank", term="rank", out=tmp_path / "out", alpha=0.1)
    table, lines = advice.table.set_index("method"), advice.summary.splitlines()
    assert set(table.verdict[["classical", "hc0", "hc1"]]) == {"over-rejects"}
    assert table.size_normal["classical"] == pytest.approx(0.1, abs=4 * (0.09 / 4000) ** 0.5)
    assert f"use {table[table.verdict != 'over-rejects'].length.idxmin()}." in lines[0]
    assert "d.csv, line 9: leverage 0.6" in advice.summary
    flags = shlex.split(lines[-2].rpartition(": ")[2])
    fit = command("fit", "d.csv", "--formula", "y ~ rank", "--format", "csv", *flags, cwd=tmp_path)
    p = mcpower.diagnose(data, "y ~ rank", tests=advice.conclusion).p_value[0]
    assert float(fit.stdout.splitlines()[2].split(",")[4]) == pytest.approx(p, abs=0.07)
    assert mcpower.run(tmp_path / "out" / "advice_term.yaml").table.equals(mcpower.load(tmp_path / "out").table)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["t(5)", "chi2(3)"])
def test_the_recommended_method_holds_its_size_under_the_law_that_made_the_data(errors):
    assert judge(Case("lognormal x", errors, 60, 1, 0)).size <= 0.1
