"""Clusters on a user's own data."""

import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mcpower
from tests.clusters import FIRMS, from_r
from tests.support import DATA, command

pytestmark = pytest.mark.may_warn("clusters by")
FORMULA = "y ~ x1"
ONE_WAY, TWO_WAYS = (pytest.approx(from_r(FORMULA, what), rel=1e-9) for what in ("CR2_se", "twoway_HC1_se"))
CODES = pd.factorize(FIRMS.firm)[0]


def errors(*arguments, **options):
    return list(mcpower.fit(*arguments, **options).se)


def warned(data, formula, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        mcpower.fit(data, formula, **options)
    return " ".join(str(one.message) for one in caught)


def panel(sizes, treated):
    rng, firm = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"firm": firm, "d": (firm >= len(sizes) - treated) * 1.0, "y": rng.normal(size=len(firm))})


@pytest.mark.may_warn("were matched")
def test_labels_can_be_a_column_an_index_or_an_array_of_any_kind():
    for given in (
        FIRMS.firm,
        FIRMS.firm[::-1],
        list(FIRMS.firm),
        CODES + 2**60,
        FIRMS.firm.astype("category"),
        ["FIRM"],
    ):
        assert errors(FIRMS, FORMULA, cluster=given) == ONE_WAY
    assert errors(FIRMS.set_index(["firm", "year"]), FORMULA, cluster="firm") == ONE_WAY
    assert errors(FIRMS.y, FIRMS.x1, cluster=CODES) == ONE_WAY
    for given in ("firm, year", "~ firm + year", FIRMS[["firm", "year"]], np.c_[CODES, FIRMS.year], (CODES, "year")):
        assert errors(FIRMS, FORMULA, cluster=given) == TWO_WAYS
    cells = errors(FIRMS, FORMULA, cluster=FIRMS.g + FIRMS.year.astype(str))
    assert errors(FIRMS, FORMULA, cluster="g:year") == pytest.approx(cells)


@pytest.mark.parametrize("labels", [CODES + 10**18, np.where(CODES == 3, "A7", CODES)], ids=["long", "mixed"])
def test_a_files_labels_are_not_merged_or_refused_as_numbers(labels, tmp_path):
    FIRMS.assign(firm=labels).to_csv(tmp_path / "d.csv", index=False)
    assert errors(tmp_path / "d.csv", FORMULA, cluster="firm") == ONE_WAY
    assert errors(tmp_path / "d.csv", FORMULA, se="cr2:cluster=firm") == ONE_WAY
    test = mcpower.diagnose(tmp_path / "d.csv", FORMULA, tests="coefficient:se=cr1,cluster=firm")
    assert test.df[0] == "10"
    spec = {"data": str(tmp_path / "d.csv"), "formula": FORMULA, "replications": 100, "error_sd": 1}
    spec["measures"] = {"measure": "interval", "se": "cr1", "cluster": "firm"}
    with_words = mcpower.run(spec | {"data": FIRMS}).measures.average
    assert list(mcpower.run(spec).measures.average) == pytest.approx(list(with_words))


def test_a_missing_label_drops_its_row_and_is_counted():
    with pytest.warns(UserWarning, match=r"Dropped 3 of 90 rows with missing values \(firm: 3\)"):
        table = mcpower.fit(FIRMS.assign(firm=FIRMS.firm.mask(CODES == 0)), FORMULA, cluster="firm")
    assert (list(table.se), table.attrs["clusters"]) == (errors(FIRMS[CODES > 0], FORMULA, cluster="firm"), 10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cluster": "firm", "subset": "firm == 'f11'"}, "so there is one cluster"),
        ({"cluster": "frim"}, "Did you mean 'firm'"),
        ({"cluster": CODES[1:]}, "a label for each of the 90 rows"),
        ({"cluster": ["firm", "year", "g"]}, "one column, or two different ones"),
        ({"se": "cr1"}, "^cr1 asks for each row.*give the column with --cluster"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_refused_with_a_remedy(options, words):
    with pytest.raises(mcpower.InputError, match=words):
        mcpower.fit(FIRMS, FORMULA, **options)


def test_it_warns_of_few_treated_and_unequal_clusters_and_else_of_nothing():
    assert warned(panel([8] * 40, 20), "y ~ d", cluster="firm") == ""
    assert "only 8 clusters by firm" in warned(panel([8] * 8, 4), "y ~ d", cluster="firm")
    assert "of d is too small: one cluster alone" in warned(panel([8] * 40, 1), "y ~ d", cluster="firm")
    assert "For d, a few of the clusters by firm carry" in warned(panel([8] * 40, 3), "y ~ d", cluster="firm")
    assert "very unequal: one of 40 has 39% of the rows" in warned(panel([200] + [8] * 39, 20), "y ~ d", cluster="firm")
    assert "no effect on hc1 errors" in warned(panel([8] * 40, 20), "y ~ d", cluster="firm", se="hc1")


def test_dummies_for_the_clusters_share_one_warning_that_spares_the_slope():
    found = warned(FIRMS, "y ~ x1 + C(firm)", cluster="firm")
    assert (found.count("is too small"), "x1" in found) == (1, False)


@pytest.mark.parametrize("groups", [CODES, np.c_[CODES, FIRMS.year]], ids=["one way", "two ways"])
@pytest.mark.parametrize("use_t", [True, False])
def test_a_statsmodels_result_brings_its_groups(groups, use_t):
    result = smf.ols(FORMULA, FIRMS).fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=use_t)
    own = mcpower.fit(result, se="cr1", df="clusters" if use_t else "normal")
    assert own[["se", "p_value"]].to_numpy() == pytest.approx(np.c_[result.bse, result.pvalues], rel=1e-9)
    test = mcpower.diagnose(result, tests="coefficient:se=cr1")
    assert test.statistic[0] == pytest.approx(result.tvalues.x1)
    if groups.ndim == 1:
        with pytest.warns(UserWarning, match="groups are the clusters, and these standard errors are cr2.*se='cr1'"):
            assert errors(result) == ONE_WAY


def test_the_commands_state_the_clusters_and_suggest_one_that_runs():
    data = DATA / "clustered.csv", "--formula", FORMULA
    tested = command("test", *data, "--cluster", "firm", "--test", "coefficient", "--test", "koenker")
    assert "The clusters are not allowed for in koenker" in tested.stderr
    fitted = command(*shlex.split(next(line for line in tested.stdout.splitlines() if "mcpower fit" in line))[1:])
    assert "cr2 errors (11 clusters by firm, of 3 to 15 rows) and bell_mccaffrey" in fitted.stdout
    both = command("fit", *data, "--cluster", "firm", "--cluster", "year", "--critical", "wild")
    assert "8 clusters by year" in both.stdout
    assert "with webb signs by year" in both.stdout


def test_the_members_of_a_combined_test_allow_for_the_clusters_by_default():
    result = smf.ols(FORMULA, FIRMS).fit(cov_type="cluster", cov_kwds={"groups": CODES}, use_t=True)
    t = result.params.x1 / from_r(FORMULA, "CR2_se")[1]
    test = {"test": "combined", "by": "bonferroni", "of": ["coefficient:df=clusters", "coefficient:se=cr1"]}
    found = mcpower.diagnose(FIRMS, FORMULA, cluster="firm", tests=test)
    assert found.p_value[0] == pytest.approx(2 * min(2 * stats.t.sf(abs(t), 10), result.pvalues.x1))


def test_a_test_with_two_ways_of_its_own_takes_their_default():
    found = mcpower.diagnose(FIRMS, FORMULA, cluster="firm", tests="coefficient:cluster=[firm,year]")
    slope = smf.ols(FORMULA, FIRMS).fit().params.x1
    assert found.statistic[0] == pytest.approx(slope / from_r(FORMULA, "twoway_HC1_se")[1])


@pytest.mark.parametrize(
    "test",
    [
        "coefficient:pretest=koenker,pretest_level=1e-12",
        {"test": "combined", "by": "bonferroni", "of": ["coefficient:se=hc1", "coefficient:se=cr1"]},
    ],
    ids=["pretest", "combined"],
)
def test_it_warns_where_a_part_of_a_test_ignores_the_clusters(test):
    with pytest.warns(UserWarning, match="The clusters are not allowed for in co"):
        mcpower.diagnose(FIRMS, FORMULA, cluster="firm", tests=test)


def test_a_pretest_that_rejects_leaves_the_clusters_allowed_for():
    found = mcpower.diagnose(FIRMS, FORMULA, cluster="firm", tests="coefficient:pretest=koenker,pretest_level=1")
    slope = smf.ols(FORMULA, FIRMS).fit().params.x1
    assert found.statistic[0] == pytest.approx(slope / from_r(FORMULA, "CR2_se")[1])


def test_a_subset_can_pick_among_labels_that_mix_digits_and_letters(tmp_path):
    FIRMS.assign(firm=np.where(CODES == 3, "A7", CODES)).to_csv(tmp_path / "d.csv", index=False)
    result = smf.ols(FORMULA, FIRMS[CODES != 3]).fit(cov_type="cluster", cov_kwds={"groups": CODES[CODES != 3]})
    found = errors(tmp_path / "d.csv", FORMULA, cluster="firm", se="cr1", subset="firm != 'A7'")
    assert found == pytest.approx(list(result.bse))


def test_it_says_where_two_labels_are_one_number(tmp_path):
    FIRMS.assign(firm=[f"1.{code}" for code in CODES]).to_csv(tmp_path / "d.csv", index=False)
    found = warned(tmp_path / "d.csv", FORMULA, cluster="firm")
    assert "In firm, 1.1 and 1.10 have one value, and so name one cluster" in found
    assert "only 10 clusters" in found
