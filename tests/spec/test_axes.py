import jsonschema
import pandas as pd
import pytest
import yaml

import mcpower
from mcpower.spec.schema import json_schema
from mcpower.study import build
from tests.support import AXES_TEXT, load_text, study

SPEC = yaml.safe_load(AXES_TEXT)


def labels(spec, *names):
    return [tuple(cell.labels[name] for name in names) for cell in build.load(spec).cells]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    mcpower.run(SPEC, path := tmp_path_factory.mktemp("axes"), progress=False)
    return path


def test_every_list_is_an_axis_with_a_column(folder):
    table = mcpower.load(folder).table
    assert list(table)[:8] == ["n", "k", "x", "errors", "error_sd", "a", "r", "test"]
    assert table.test.unique().tolist() == ["koenker", "goldfeld_quandt(omit=0)", "goldfeld_quandt(omit=4)"]
    assert table.groupby("x").errors.unique().map(list).to_dict() == {
        "flat": ["normal", "t(df=3)", "t(df=5)"],
        "skewed": ["normal"],
    }
    forms = table[["error_sd", "a", "r"]].drop_duplicates().fillna(-1).to_numpy().tolist()
    assert forms == [["constant", -1, -1], ["power", 0.5, -1], ["power", 1, -1], ["ratio", -1, 9]]
    assert len(table) == 2 * 4 * 4 * 3
    pd.testing.assert_frame_equal(table, mcpower.run(SPEC, progress=False).table)


def test_adding_a_value_to_each_axis_changes_no_other_row(folder, computed, tmp_path):
    more = yaml.safe_load(
        AXES_TEXT.replace("k: [0, 2]", "k: [3, 0, 2]")
        .replace("x: [{", "x: [exponential, {")
        .replace("df: [3, 5]", "df: [4, 3, 5]")
        .replace("a: [0.5, 1]", "a: [2, 0.5, 1]")
        .replace("omit: [0, 4]", "omit: [2, 0, 4]")
    )
    before, after = mcpower.load(folder).table, mcpower.run(more, progress=False).table
    assert len(after) > 3 * len(before)
    assert len(before.merge(after, on=list(before))) == len(before)
    computed(SPEC, tmp_path)
    assert computed(SPEC | {"error_sd": [*SPEC["error_sd"], "x^3"]}, tmp_path) == 8 * 3 * SPEC["replications"]


@pytest.mark.slow
def test_tables_plots_and_the_report_take_them(folder):
    text = mcpower.format_table(folder, where="k == 0 and x == 'skewed' and a != 1", format="csv")
    assert [line.split(",")[:3] for line in text.splitlines()[1:]] == [
        ["constant", "", ""],
        ["power", "0.5", ""],
        ["ratio", "", "9"],
    ]
    figure = mcpower.plot(folder, x="a", where="k == 0 and x == 'skewed'")
    assert [ax.lines[0].get_xdata().tolist() for ax in figure.axes] == [[0], [0.5, 1], [9]]
    page = mcpower.write_report(folder).read_text()
    assert "For power, the s.d. is x ^ a; a = 0.5 and 1." in page and "None" not in page


def test_each_form_is_drawn_along_its_own_parameter():
    forms = [
        {"sd": "x^a", "a": [0, 0.5, 1], "label": "power"},
        {"sd": "exp(b * x)", "b": [0, 0.1, 0.2], "label": "exp"},
    ]
    figure = mcpower.plot(mcpower.run(study(error_sd=forms), progress=False))
    assert [(ax.get_title(), ax.get_xlabel()) for ax in figure.axes] == [
        ("error s.d.: power", "$a$"),
        ("error s.d.: exp", "$b$"),
    ]


def test_the_schema_takes_them():
    jsonschema.validate(SPEC, json_schema())


def test_a_list_in_a_field_that_takes_one_value_is_an_axis():
    spec = study(x_draws=[1, "each"], order_by=["x"], mean=["x", "x^2"], autocorrelation=[0, 0.5])
    found = labels(spec, "x_draws", "order_by", "mean", "autocorrelation")
    assert (len(found), found[0], found[-1]) == (8, (1, "x", "x", 0), ("each", "x", "x^2", 0.5))
    assert len(mcpower.run(spec, progress=False).table) == 8


def test_an_options_list_is_labelled_as_if_written_out():
    tests = [
        {"test": "peak", "residuals": ["ols", "blus"], "label": "P"},
        {"test": ["koenker", "white"], "z": ["x", "x^2"]},
        {"test": "harvey", "z": [["x"], ["x", "1/x"]]},
        {"test": "goldfeld_quandt", "omit": {"from": 2, "to": 4, "step": 2}},
    ]
    loaded = build.load(study(tests=tests, variables={"x": {"law": "chi2", "df": [2, "n"]}}))
    assert loaded.tests == [
        *("P(residuals=ols)", "P(residuals=blus)", "koenker(z=[x, x^2])", "white(z=[x, x^2])"),
        *("harvey(z=x)", "harvey(z=[x, 1/x])", "goldfeld_quandt(omit=2)", "goldfeld_quandt(omit=4)"),
    ]
    assert [cell.labels["x"] for cell in loaded.cells] == ["chi2(df=2)", "chi2(df=n)"]


def test_a_parameter_can_follow_the_grid_and_set_an_option():
    forms = [{"sd": "x^a", "a": ["1 / n", -1]}, {"sd": "1 + a * x", "a": {"from": 1, "to": "n / 15"}}]
    spec = study(error_sd=forms, tests={"test": "glejser", "z": "x^a"})
    assert labels(spec, "a") == [(1 / 30,), (-1,), (1,), (2,)]
    assert [dict(cell.tests[0]["z"][0].bound)["a"] for cell in build.load(spec).cells] == [1 / 30, -1, 1, 2]


def test_solve_finds_a_forms_parameter_as_it_does_a_grid_name():
    forms = [1, {"sd": "x^a", "a": [0, 2], "label": "power"}]
    in_form = mcpower.solve(study(error_sd=forms), "a")
    in_grid = mcpower.solve(study(grid={"n": 30, "a": [0, 2]}, error_sd="x^a"), "a")
    assert (in_form.error_sd.tolist(), in_form.a.tolist()) == (["power"], in_grid.a.tolist())


def test_where_warns_when_a_parameter_drops_the_forms_that_lack_it():
    notes = build.load(SPEC | {"where": "a > 0.5"}).notes
    assert [note.partition("To keep it, add: ")[2] for note in notes] == [
        "or error_sd == 'constant'",
        "or error_sd == 'ratio'",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x == 'flat'", "x == 'flta'", r":12: where: x is never 'flta'. Did you mean 'flat'"),
        ("label: skewed", "label: flat", r":4: variables.x\[1\]: 'flat' occurs twice"),
        ("df: [3, 5]", "df: [3, -5]", r":7: errors\[1\].df: it is -5"),
        ("df: [3, 5]", "df: []", "the list is empty"),
        ("a: [0.5, 1]", "a: [1, 1]", "a value of a occurs twice in the form power"),
        ("r: 9", "r: 9, k: 1", r":11: error_sd\[2\].k: k is also a variable or a grid name"),
        ("r: 9", "r: 9, rate: 1", "rate is a column of the results"),
        ("sd: x ^ a", "sd: x ^ r", r"error_sd\[1\]: unknown name 'r'"),
        ("sd: 1, ", "", "a named form has one expression under `sd`"),
        ("omit: [0, 4]", "omit: [0, 40]", r":14: tests\[1\].*skip_infeasible"),
        ("omit: [0, 4]", "omit: {from: 1, to: 300}", "written out, there are 301, and the most is 200"),
        ("a: [0.5, 1]", "a: {from: 1, to: 20000}", "over 100,000 points"),
        ("k: [0, 2]", "k: [0, 499]", "written out, there are 501 variables, and the most is 500"),
        ("replications: 300", "replications: [300, 400]", "write `grid: {R:"),
        ("replications: 300", "autocorrelation: 1", "stationary AR"),
        ("replications: 300", "critical_values: true", "size_adjusted: true"),
        ("replications: 300", "mean: x\ncoefficients: 1", "Keep one"),
        (
            "replications: 300",
            f"alpha: {[k / 100 for k in range(1, 22)]}",
            "there are 21, and the most is 20. Use fewer",
        ),
    ],
)
def test_a_mistake_is_located(tmp_path, old, new, message):
    assert old in AXES_TEXT
    with pytest.raises(mcpower.InputError, match=message):
        load_text(tmp_path, AXES_TEXT.replace(old, new))
