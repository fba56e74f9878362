"""Users' own files and regressions."""

import codecs
import csv
import io
import tracemalloc

import naive
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from conftest import DATA, ROOT, command
from scipy import stats

import mcpower
from mcpower import methods
from mcpower.data.formula import Regression
from mcpower.data.shape import standardized_residuals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MULTIPLE = pd.read_csv(DATA / "multiple.csv")
ENGEL = ROOT / "experiments" / "examples" / "engel.csv"
HOUSES = pd.DataFrame(
    {
        "price": (MULTIPLE.y * 173 + 2000).round(2),
        "area": MULTIPLE.x1,
        "region": np.resize(["north", "south", "west"], 60),
    }
)
FORMULA = "log(price) ~ area + C(region)"
CSV = HOUSES.to_csv(index=False)


def p_values(data, formula=FORMULA, order_by="area", **options):
    return mcpower.diagnose(data, formula, order_by=order_by, **options).set_index("test").p_value.to_dict()


def grouped(separator, decimal):
    marks = str.maketrans({",": separator, ".": decimal})
    return HOUSES.assign(
        price=[f"{x:,.2f}".translate(marks) for x in HOUSES.price], area=[str(x).translate(marks) for x in HOUSES.area]
    )


SAVED = {
    "tabs": HOUSES.to_csv(index=False, sep="\t"),
    "byte-order mark": codecs.BOM_UTF8 + CSV.encode(),
    "UTF-16": CSV.encode("utf-16"),
    "Windows": CSV.replace("west", "r\u00e9gion ouest").replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": HOUSES.to_csv(index=False, sep=";", decimal=","),
    "sep line": "sep=|\n" + HOUSES.to_csv(index=False, sep="|"),
    "thousands": grouped(",", ".").to_csv(index=False),
    "German thousands": grouped(".", ",").to_csv(index=False, sep=";"),
    "French thousands": grouped("\u202f", ",").to_csv(index=False, sep=";"),
    "title": "House prices, by region, 2024\nSource: a survey,,\n\n" + CSV,
    "blank rows": CSV.replace("\n", "\n\n,,\n"),
    "footer": CSV + "Total,1,\nSource: a survey\n",
    "padding": CSV.replace(",", " , "),
    "index": HOUSES.to_csv(),
    "capitals": CSV.replace("price,area", "Price,AREA"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_text_file_gives_the_same_result_however_it_was_saved(tmp_path, name):
    saved = SAVED[name]
    (tmp_path / "d.csv").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert p_values(tmp_path / "d.csv") == pytest.approx(p_values(HOUSES), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("d.xlsx", lambda path: HOUSES.to_excel(path, index=False)),
        ("offset.xlsx", lambda path: HOUSES.to_excel(path, index=False, startrow=3, startcol=2)),
        ("d.dta", lambda path: HOUSES.to_stata(path, write_index=False)),
        ("d.parquet", HOUSES.to_parquet),
    ],
)
def test_other_formats_give_the_same_result(tmp_path, name, write):
    write(tmp_path / name)
    assert p_values(tmp_path / name) == pytest.approx(p_values(HOUSES), rel=1e-9)


def test_names_may_have_spaces_and_accents(tmp_path):
    (tmp_path / "d.csv").write_text(CSV.replace("price,area", "sale price,superficie\u0301"))
    found = p_values(tmp_path / "d.csv", "log(`sale price`) ~ superfici\u00e9 + region", "superfici\u00e9")
    assert found == pytest.approx(p_values(HOUSES), rel=1e-9)


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", ".", "#N/A", "NULL", "-", "NaN"])
def test_rows_with_missing_values_are_dropped_and_counted(tmp_path, spelling):
    HOUSES.assign(area=HOUSES.area.mask(HOUSES.index < 3), unused=np.nan).to_csv(
        tmp_path / "d.csv", index=False, na_rep=spelling
    )
    with pytest.warns(UserWarning, match=r"Dropped 3 of 60 rows.*area: 3"):
        table = mcpower.diagnose(tmp_path / "d.csv", FORMULA, order_by="area")
    assert set(table.rows) == {57}
    assert list(table.p_value) == pytest.approx(list(p_values(HOUSES[3:]).values()))


@pytest.mark.parametrize(
    ("text", "formula", "message"),
    [
        (CSV.replace(str(HOUSES.area[4]), "unknown"), FORMULA, r"line 6: column area .*'unknown'.*--missing"),
        ("y;x\n" + "".join(f"{k}.234;{k % 4}\n" for k in range(1, 9)), "y ~ x", "'1.234'.*--decimal"),
        ("y,x\n" + "".join(f'"{k},234",{k % 4}\n' for k in range(1, 9)), "y ~ x", "'1,234'.*--decimal"),
        ("y,x\n" + "".join(f"{k},{k % 3} kg\n" for k in range(9)), "y ~ x", "looks like a number"),
        (CSV.replace("\n", ",5\n", 3).replace(",5", "", 1), FORMULA, "line 2: 4 cells"),
        (CSV.replace("region", "area", 1), "price ~ area", "2 columns are named"),
        (CSV.partition("\n")[2], FORMULA, "--header"),
        ("", FORMULA, "empty"),
        (CSV, "price ~ aera", "Did you mean 'area'"),
        (CSV, "price ~ area^2", r"I\(x\^2\)"),
        (CSV, "log(price - 3000) ~ area", "line 2.*not finite"),
        (CSV, "price", "a response, a ~ and regressors"),
        (CSV, "price ~ area + * region", "cannot read the formula"),
    ],
    ids=range(13),
)
def test_an_ambiguous_or_flawed_input_is_refused_with_its_cause(tmp_path, text, formula, message):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.diagnose(tmp_path / "d.csv", formula)


def test_a_misspelt_level_is_pointed_out():
    with pytest.warns(UserWarning, match="both 'North.' and 'north'"):
        p_values(HOUSES.assign(region=HOUSES.region.mask(HOUSES.index == 0, "North.")))


def test_the_flag_that_a_message_names_settles_it(tmp_path):
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        MULTIPLE.to_excel(book, sheet_name="other", index=False)
        HOUSES.assign(area=HOUSES.area.astype(object).mask(HOUSES.index == 0, "unknown")).to_excel(
            book, sheet_name="houses"
        )
    with pytest.raises(mcpower.InputError, match="other, houses.*--sheet"):
        p_values(tmp_path / "d.xlsx")
    assert p_values(tmp_path / "d.xlsx", sheet="houses", missing=["unknown"]) == pytest.approx(p_values(HOUSES[1:]))


def test_every_way_to_pass_a_regression_gives_the_same_result():
    expected = p_values(MULTIPLE, "y ~ x1 + x2 + d", "x1")
    X = MULTIPLE[["x1", "x2", "d"]]
    for arguments, by in [
        ((MULTIPLE.y.to_numpy(), X.to_numpy()), "x1"),
        ((MULTIPLE.y, sm.add_constant(X)), MULTIPLE.x1),
        ((sm.OLS(MULTIPLE.y, sm.add_constant(X)).fit(), None), "x1"),
        ((smf.ols("y ~ I(2 * x1) + x2 + C(d)", MULTIPLE).fit(), None), "x1"),
        ((MULTIPLE, "y ~ ."), "x1"),
    ]:
        assert p_values(*arguments, order_by=by) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(mcpower.InputError, match="WLS"):
        mcpower.diagnose(sm.WLS(MULTIPLE.y, X).fit())


def test_a_formula_builds_the_columns_that_statsmodels_does():
    fit = smf.ols("np.log(price) ~ area * C(region) + I((area + 1) ** 2)", HOUSES).fit()
    found = p_values(HOUSES, "log(price) ~ area * C(region) + I((area + 1)^2)", tests="koenker")
    assert found["koenker"] == pytest.approx(sm.stats.het_breuschpagan(fit.resid, fit.model.exog)[1])


def test_rows_are_sorted_and_their_order_is_never_assumed():
    y, X = MULTIPLE.y.to_numpy(), np.c_[np.ones(60), MULTIPLE.x1, MULTIPLE.x2]
    for by, d in (("fitted", y - naive.maker(X) @ y), ("i", np.arange(60.0)), ("-x1", -X[:, 1])):
        order = np.argsort(d, kind="stable")
        expected = naive.goldfeld_quandt(y[order], X[order], d[order])[1]
        assert p_values(MULTIPLE, "y ~ x1 + x2", by)["goldfeld_quandt"] == pytest.approx(expected)
    with pytest.raises(mcpower.InputError, match="--order-by"):
        p_values(MULTIPLE, "y ~ x1 + x2", None, tests="goldfeld_quandt")
    with pytest.warns(UserWarning, match="Skipped goldfeld_quandt, trend"):
        assert list(p_values(MULTIPLE, "y ~ x1 + x2", None)) == ["koenker", "white", "machado_santos_silva"]


def test_ties_in_the_ordering_are_reported_and_do_not_move_the_rank_tests():
    with pytest.warns(UserWarning, match="tie with an earlier one in x2.*goldfeld_quandt"):
        mcpower.diagnose(MULTIPLE, "y ~ x1 + x2", order_by="x2")
    found = [
        p_values(data, "y ~ x1 + x2", "x2", tests=["peak", "trend", "honda"]) for data in (MULTIPLE, MULTIPLE[::-1])
    ]
    assert found[0] == pytest.approx(found[1])


@pytest.mark.parametrize(
    ("formula", "df"),
    [
        ("y ~ x1 + d", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 19"}),
        ("y ~ x1 + d + I(2 * x1) + I(1 - d) + I(x1 - d)", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 19"}),
        ("y ~ x1 - 1", {"koenker": "1", "white": "2", "goldfeld_quandt": "22, 21"}),
        ("y ~ 0 + C(d) + x1", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 19"}),
        ("y ~ x1 + I(x1^2)", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 19"}),
        ("y ~ x1 + I((x1 > 12) * d)", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 20"}),
    ],
)
def test_degrees_of_freedom_come_from_ranks(formula, df):
    assert mcpower.diagnose(MULTIPLE, formula, order_by="x1", tests=list(df)).set_index("test").df.to_dict() == df


@pytest.mark.parametrize(
    "change", [{"x1": lambda t: t.x1 + 1e8}, {"x2": lambda t: t.x2 * 1e14}, {"y": lambda t: t.y + 1e8}]
)
def test_a_huge_or_shifted_column_changes_nothing(change):
    found, expected = (
        p_values(data, "y ~ x1 + x2 + d", "x1", tests="all") for data in (MULTIPLE.assign(**change), MULTIPLE)
    )
    del found["park"], expected["park"]  # It takes the log of x1, so a shift is a different test.
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shift", [0, 1e9])
def test_a_perfect_fit_is_refused(shift):
    with pytest.raises(mcpower.InputError, match="perfect"):
        mcpower.diagnose(0.1 + 3 * MULTIPLE.x1, MULTIPLE.x1 + shift)


@pytest.mark.parametrize("test", ["park", "harvey", "li_yao"])
def test_a_zero_residual_under_a_log_is_refused(test):
    x = np.arange(1.0, 10)
    with pytest.raises(mcpower.InputError, match="exactly zero"):
        mcpower.diagnose(0.3 * x + [1, -2, 4, -3, 0, -3, 4, -2, 1], x, tests=test)
    with pytest.raises(mcpower.InputError, match="leverage is 1"):
        p_values(MULTIPLE.assign(one=MULTIPLE.index == 5), "y ~ x1 + one", "x1", tests=test)
    assert mcpower.diagnose(0.3 * x + [1, -2, 4, -3, 0, -3, 4, -2, 1], x, tests="all").p_value.between(0, 1).all()


def test_the_output_tells_breusch_pagan_from_koenker(tmp_path):
    tests = [
        "--test",
        "breusch_pagan",
        "--test",
        "koenker:z=[income,log(income)]",
        "--test",
        "white:critical=bootstrap,draws=99",
    ]
    done = command(
        "test", ENGEL, "--formula", "foodexp ~ income", *tests, "--format", "csv", "--plot", tmp_path / "e.png"
    )
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert "not studentized" in rows[0]["details"]
    assert ("the studentized" in rows[1]["details"], rows[1]["df"], rows[2]["p_value"]) == (True, "2", "0.01")
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")


def test_nothing_builds_an_n_by_n_matrix():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (20_000, 2))
    tracemalloc.start()
    table = mcpower.diagnose(rng.normal(size=len(X)), X, order_by="x1", tests="all")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(table), peak < len(X) ** 2) == (20, True)  # an eighth of one such matrix


def simulated(sd, n=400, seed=2):
    rng = np.random.default_rng(seed)
    x, w = rng.uniform(1, 20, (2, n))
    return pd.DataFrame({"x": x, "w": w, "y": 5 + 2 * x + sd(x, w) * rng.normal(size=n)})


@pytest.mark.parametrize(
    ("sd", "conclusion"),
    [(lambda x, w: 1, "linear"), (lambda x, w: x, "ratio"), (lambda x, w: x**0.5, "neither")],
)
def test_the_choice_of_model_finds_the_true_one(sd, conclusion):
    data = simulated(sd)
    found = methods.choose_model(data, "y ~ x")
    ratio = p_values(data, "I(y / x) ~ I(1 / x)", "1 / x", tests="goldfeld_quandt")["goldfeld_quandt"]
    assert (found.conclusion, found.table.p_value[1]) == (conclusion, pytest.approx(ratio))
    assert (
        methods.choose_model(data.assign(x=data.x + 1e4, y=simulated(lambda x, w: 1).y), "y ~ x").conclusion
        == "undecided"
    )


@pytest.mark.parametrize(
    ("sd", "formula", "form", "text"),
    [
        (lambda x, w: 1, "y ~ x", "none", "OLS stands"),
        (lambda x, w: x, "y ~ x", "pure", "proportional to x "),
        (lambda x, w: 1 / x, "y ~ x", "pure", "(x)^-1"),
        (lambda x, w: 10 + x, "y ~ x", "mixed", "follows"),
        (lambda x, w: w, "y ~ x + w", "pure", " w."),
    ],
)
def test_glejser_finds_the_form(sd, formula, form, text):
    data = simulated(sd, 4000)
    found = methods.glejser(data, formula, level=0.01)
    assert (found.conclusion, text in found.summary) == (form, True), found.summary
    if form == "pure":
        wls = smf.wls(formula, data, weights=sd(data.x, data.w) ** -2).fit()
        assert found.table[["wls", "wls_se"]].to_numpy() == pytest.approx(np.c_[wls.params, wls.bse])
    assert list(found.table.ols_se) == pytest.approx(list(smf.ols(formula, data).fit().bse))


def test_glejser_sees_a_falling_sd_through_zero_and_flags_weights_that_fall_short():
    data = simulated(lambda x, w: 21 - x)
    assert methods.glejser(data.assign(x=data.x - 5), "y ~ x").conclusion == "mixed"
    with pytest.warns(UserWarning, match="correct too little"):
        methods.glejser(data.assign(x=2000 - data.x), "y ~ x")


def test_columns_may_have_the_names_that_a_spec_reserves():
    expected = p_values(MULTIPLE, "y ~ x1", "x2")
    with pytest.warns(UserWarning, match="`fitted` here is the data's column"):
        found = p_values(MULTIPLE.rename(columns={"x1": "mean", "x2": "fitted"}), "y ~ mean", "fitted")
    assert found == pytest.approx(expected)


def test_advice_needs_something_for_the_variance_to_follow():
    with pytest.raises(mcpower.InputError, match="--order-by"):
        mcpower.advise(MULTIPLE, "y ~ 1")


def test_the_omission_rules_stand_side_by_side_with_observed_power():
    data = pd.read_csv(DATA / "simple.csv").sort_values("x")
    table = methods.omission_rules(data, "y ~ x").table
    for row, omit in zip(
        table.itertuples(), [0, 0.2, "mean_se", "median_se", "median_meanad", "median_mad"], strict=True
    ):
        f, p = naive.goldfeld_quandt(data.y.to_numpy(), np.c_[np.ones(41), data.x], data.x.to_numpy(), omit)
        law = stats.f(row.high - 2, row.low - 2)
        assert (row.p_value, row.observed_power) == pytest.approx(
            (p, law.sf(law.isf(0.025) / f) + law.cdf(law.ppf(0.025) / f))
        )


@pytest.mark.parametrize("sd", [lambda x: x**1.5, lambda x: 1 + (x - 10) ** 2 / 10, lambda x: np.where(x > 10, 4, 1)])
def test_heteroskedasticity_does_not_pass_for_heavy_tails(sd):
    rng = np.random.default_rng(4)
    x = rng.uniform(1, 20, 3000)

    def kurtosis(errors):
        return stats.kurtosis(standardized_residuals(Regression(x + sd(x) * errors, {"x": x}, True, {})))

    normal = rng.normal(size=len(x))
    assert stats.kurtosis(sd(x) * normal) > 2
    assert abs(kurtosis(normal)) < 1
    assert kurtosis(rng.laplace(size=len(x))) > 2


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


def test_a_study_runs_on_a_real_design_matrix():
    seen = []
    mcpower.register_test(lambda e, X: seen.append(X) or 0.5, name="spy")
    for model in ({"regressors": ["x1", "log(x2 + 1)"]}, {"formula": "y ~ x1 + log(x2 + 1)"}):
        results = mcpower.run({"data": DATA / "multiple.csv", "tests": "spy", "replications": 1} | model, jobs=1)
        assert results.table.n[0] == 60
        assert seen[-1] == pytest.approx(np.c_[np.ones(60), MULTIPLE.x1, np.log(MULTIPLE.x2 + 1)])


@pytest.mark.parametrize(
    "term", ["open('{}', 'w')", "{{open('{}', 'w')}}", "C(open('{}', 'w'))", "I(x1.to_csv('{}'))", "`x1`.to_csv('{}')"]
)
def test_a_formula_in_a_spec_cannot_run_code(tmp_path, term):
    with pytest.raises(mcpower.InputError, match="formula"):
        mcpower.run(
            {"data": DATA / "multiple.csv", "formula": "y ~ " + term.format(tmp_path / "ran"), "tests": "white"}
        )
    assert not (tmp_path / "ran").exists()
