import re
import shlex

import numpy as np
import pytest

import mcpower
from tests.support import DATA, MULTIPLE, command, simulated

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_advice_needs_something_for_the_variance_to_follow():
    with pytest.raises(mcpower.InputError, match="--order-by"):
        mcpower.advise(MULTIPLE, "y ~ 1")


def test_advice_avoids_tests_that_heavy_tails_break_and_its_spec_reruns(tmp_path):
    rng = np.random.default_rng(1)
    data = simulated(lambda x, w: 0, 150).assign(y=lambda t: t.y + rng.standard_t(3, 150))
    advice = mcpower.advise(data, "y ~ x + w", order_by="x", out=tmp_path)
    table = advice.table.set_index("test")
    assert set(table.verdict[["breusch_pagan", "goldfeld_quandt", "szroeter"]]) == {"over-rejects"}
    assert table.size_normal["goldfeld_quandt"] == pytest.approx(0.05, abs=4 * np.sqrt(0.0475 / 10_000))
    assert table.size_own[advice.conclusion.partition(":")[0]] < 0.061
    assert len(mcpower.diagnose(data, "y ~ x + w", order_by="x", tests=advice.conclusion)) == 1
    assert mcpower.run(tmp_path / "advice.yaml").table.equals(mcpower.load(tmp_path).table)


def test_the_printed_options_run_where_the_regressor_is_no_column(tmp_path):
    model = DATA / "log_log.csv", "--formula", "log(y) ~ log(x)"
    printed = command("advise", *model, "--out", tmp_path).stdout
    choices = re.findall(r"--test .*", printed)
    assert choices
    for options in choices:
        done = command("test", *model, *shlex.split(options))
        assert done.returncode == 0, done.stderr
