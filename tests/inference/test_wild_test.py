import re
import warnings

import numpy as np
import pandas as pd
import pytest

import mcpower
from mcpower.catalogue import TESTS
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.design.streams import key_words
from mcpower.expressions.expression import Expression
from mcpower.kernels import shuffles
from mcpower.kernels.lanes import WIDTH
from mcpower.procedures import apply
from mcpower.schemes.wild import SIGNS
from tests import naive_inference
from tests.support import DATA, MULTIPLE, contents, study

WILD = {"test": "coefficient", "critical": "wild", "draws": 39}


def signs(law, key, first, number, n, lanes=WIDTH):
    out = np.empty((n, lanes))
    shuffles.signs(key, first + np.arange(lanes), number, SIGNS[law], out)
    return out


@pytest.mark.parametrize(
    ("law", "third", "fourth"), [("rademacher", 0, 1), ("mammen", 1, 2), ("webb", 0, 7 / 6)], ids=str
)
def test_signs_have_their_moments_and_are_uncorrelated(law, third, fourth):
    draws = np.hstack([signs(law, key_words(1), 0, number, 130, 32 * WIDTH) for number in range(8)])
    moments = [np.mean(draws**k) for k in (1, 2, 3, 4)]
    assert moments == pytest.approx([0, 1, third, fourth], abs=4 * 3 / draws.size**0.5)
    assert np.abs(np.corrcoef(draws) - np.eye(130)).max() < 5 / draws.shape[1] ** 0.5


@pytest.mark.parametrize("new_x", [False, True], ids=["fixed x", "new x"])
@pytest.mark.parametrize(
    ("columns", "law", "options"),
    [
        ([1], "rademacher", {"se": "hc1"}),
        ([2], "mammen", {"alternative": "less"}),
        ([0], "webb", {"alternative": "greater", "se": "classical"}),
        ([1, 2], "rademacher", {"se": "hc2"}),
        ([1], "webb", {"estimator": "wls"}),
        ([1], "rademacher", {"estimator": "fgls"}),
        ([1, 2], "mammen", {"estimator": "fgls"}),
    ],
    ids=str,
)
def test_the_p_value_is_that_of_refitting_each_resample(columns, law, options, new_x):
    rng, n, draws = np.random.default_rng(3), 70, 37
    shape = (n, WIDTH) if new_x else (n,)
    values = {"x": rng.lognormal(size=shape), "w": rng.normal(size=shape)}
    design = Design(Model(n, (Expression("x"), Expression("w"))), values.get, WIDTH * new_x)
    errors = rng.normal(size=(n, WIDTH))
    sample = Sample.simulate(design, Place(5, ("a",), 32, range(2, 15)), errors, values["x"])
    weights = {"weights": Expression("1 / x")} if options.get("estimator") == "wls" else {}
    term = tuple(["intercept", "x", "w"][k] for k in columns)
    test = TESTS["coefficient"].using(
        term=term, value=0.9, critical="wild", draws=draws, signs=law, **options, **weights
    )
    with np.errstate(all="ignore"):
        found = apply.p_values(test, sample)
    drawn = np.array([signs(law, key_words(5, "wild", "a"), 32, number, n) for number in range(draws)])
    for lane in (2, 9, 14):
        x, w = (column[:, lane] if new_x else column for column in values.values())
        X, y = np.c_[np.ones(n), x, w], 1 + x + w + x * errors[:, lane]
        expected = naive_inference.wild(y, X, columns, 0.9, drawn[:, :, lane], weights=1 / x, **options)
        assert found[lane] == pytest.approx(expected)
    alone = Sample.simulate(design, Place(5, ("a",), 32, range(14, 15)), errors, values["x"])
    with np.errstate(all="ignore"):
        assert apply.p_values(test, alone)[14] == pytest.approx(expected)


def test_it_is_exact_for_symmetric_errors_when_all_coefficients_are_tested_though_resamples_tie():
    tests = [WILD | {"term": "intercept", "se": "hc0"}]
    spec = study(grid={"n": 6}, regressors=[], error_sd="x^2", errors="laplace", tests=tests, replications=40_000)
    row = mcpower.run(spec).table.iloc[0]
    assert row.rate == pytest.approx(0.05, abs=4 * row.mcse)


@pytest.mark.parametrize("options", [{"se": "hc3"}, {"se": "classical"}, {"se": "hc1", "estimator": "fgls"}], ids=str)
def test_the_interval_ends_where_the_test_starts_to_reject(options):
    fit = mcpower.fit(MULTIPLE, "y ~ x1 + x2 + d", critical="wild", **options).iloc[1]
    values = [end + step * fit.se for end in (fit.ci_low, fit.ci_high) for step in (-0.02, 0.02)]
    test = {"test": "coefficient", "term": "x1", "critical": "wild", "value": values} | options
    p = mcpower.diagnose(MULTIPLE, "y ~ x1 + x2 + d", tests=test).p_value
    assert list(p <= 0.05) == [True, False, False, True]


def test_an_accepted_set_in_two_pieces_is_spanned_and_its_gap_is_named():
    """100,000 resamples in NumPy give p = 0.094 at 0, 0.116 at 0.25, 0.004 at 0.3, 0.086 at 0.33 and 0.030 at 0.39."""
    with pytest.warns(UserWarning, match="For x, .*not one interval") as caught:
        row = mcpower.fit(DATA / "cases" / "wild_gap.csv", "y ~ x", critical="wild").iloc[1]
    start, end = map(float, re.search(r"from (\S+) to (\S+)\.", str(caught[-1].message)).groups())
    assert row.p_value > 0.05 and row.ci_low < 0 < 0.25 < start < 0.3 < end < 0.33 < row.ci_high < 0.39


@pytest.mark.parametrize(
    ("slope", "rejected", "inside"),
    [(-0.3, True, False), (0.1, False, True), (0.3, True, True), (0.35, False, True), (0.4, True, False)],
)
def test_an_interval_holds_a_rejected_zero_only_in_a_gap_and_then_says_so(slope, rejected, inside):
    data = pd.read_csv(DATA / "cases" / "wild_gap.csv")
    with pytest.warns(UserWarning) as caught:
        row = mcpower.fit(data.assign(y=data.y - slope * data.x), "y ~ x", critical="wild").iloc[1]
    assert (row.p_value <= 0.05, row.ci_low < 0 < row.ci_high) == (rejected, inside)
    assert ("the p-value rejects 0" in str(caught[-1].message)) == (rejected and inside)


def test_ties_that_can_decide_a_verdict_are_warned_of_on_data():
    """Two of the 32 patterns of signs give the observed |t| again."""
    file, test = DATA / "cases" / "five_rows.csv", "coefficient:critical=wild"
    for call in (
        lambda: mcpower.fit(file, "y ~ x", critical="wild"),
        lambda: mcpower.diagnose(file, "y ~ x", tests=test),
    ):
        with pytest.warns(UserWarning) as caught:
            call()
        share = float(re.search(r"too few.*by up to (\S+),.*webb", "".join(str(one.message) for one in caught))[1])
        assert share == pytest.approx(2 / 32, abs=4 * (2 / 32 / 999) ** 0.5)
    with warnings.catch_warnings(action="error"):
        mcpower.diagnose(file, "y ~ x", tests=f"{test},signs=webb")


@pytest.mark.parametrize(("n", "signs", "count"), [(5, "rademacher", 2), (5, "webb", 0), (15, "rademacher", 0)])
def test_a_study_notes_such_ties(n, signs, count):
    interval = {"measure": "interval", "critical": "wild", "signs": signs}
    results = mcpower.run(study(grid={"n": n}, tests=[WILD | {"signs": signs}], measures=[interval], replications=16))
    assert sum("ties are broken at random" in note for note in results.manifest["notes"]) == count


def test_coverage_is_one_less_the_size():
    measure = {"measure": "interval", "critical": "wild", "draws": 39}
    results = mcpower.run(study(error_sd="x", tests=[WILD], measures=[measure]))
    assert results.measures.average[0] == pytest.approx(1 - results.table.rate[0], abs=0.002)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_results_do_not_depend_on_where_a_run_stopped_or_on_the_other_tests(x_draws, tmp_path):
    tests = [WILD | {"pretest": {"test": "koenker", "critical": "bootstrap", "draws": 19}}, WILD | {"se": "hc1"}]
    spec = study(error_sd="x", tests=tests, x_draws=x_draws, replications=700)
    mcpower.run(spec | {"tests": tests[1:], "replications": 333}, tmp_path / "parts")
    for name in ("parts", "whole"):
        mcpower.run(spec, tmp_path / name)
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")
