import re

import pytest

import mcpower
from mcpower.study import build
from tests.support import DATA, HOUSES, ROOT, command, load_shipped, study

SPECS = DATA / "specs"


@pytest.mark.parametrize("verb", ["check", "run"])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unused_df", r"unused_df.yaml:2: grid.df: nothing uses df.*write \{law: t, df: df\}"),
        ("unused_omit", r":2: grid.omit: nothing uses omit.*write \{test: goldfeld_quandt, omit: omit\}"),
        ("unused_variable", r":3: variables.x2: nothing uses x2.*Add it to `regressors`; or to `mean`"),
        ("unequal_groups", r":5: tests\[0\]: a cut between groups falls inside the 40 of 60 rows where g is 1"),
        ("helper_becomes_regressor", "The fitted model is y on a constant, u and x"),
    ],
)
def test_a_spec_that_says_something_else_than_was_meant_is_pointed_out(tmp_path, verb, name, message):
    done = command(verb, SPECS / f"{name}.yaml", cwd=tmp_path)
    assert (done.returncode, len(re.findall(message, done.stdout + done.stderr))) == (0, 1), done.stderr


@pytest.mark.parametrize(
    ("fields", "idle"),
    [
        ({"variables": {"u": "normal", "v": "u^2", "x": "uniform"}, "regressors": "x"}, ["u", "v"]),
        ({"variables": {"u": "normal", "v": "u^2", "x": "uniform"}, "regressors": "x", "error_sd": "v"}, []),
        ({"variables": {"u": "normal", "x": "uniform"}, "regressors": "x", "tests": {"test": "white", "z": "u"}}, []),
        ({"grid": {"n": 30, "a": [1, 2], "b": "2 * a"}}, ["b"]),
        ({"grid": {"n": 30, "a": [1, 2], "b": {"from": 0, "to": "a"}}, "error_sd": "x^b"}, []),
        ({"grid": {"n": [30, 40], "most": 35}, "where": "n < most"}, []),
        ({"grid": {"n": 30, "r": [5, 9]}, "replications": "r"}, []),
        ({"grid": {"n": 30, "x_draws": [1, 5]}}, ["x_draws"]),
        ({"grid": None, "cases": [{"n": 20, "name": "small"}, {"n": 90, "name": "large"}]}, []),
        ({"grid": None, "cases": [{"n": 20, "k": 4}, {"n": 90, "k": "n / 4"}]}, ["k"]),
        ({"grid": None, "cases": [{"n": 20, "omit": "mean_se"}]}, ["omit"]),
        ({"cases": [{"law": "normal"}, {"law": "cauchy"}]}, ["law"]),
    ],
    ids=str,
)
def test_just_the_names_that_change_nothing_are_warned_of(fields, idle):
    assert re.findall(r"nothing uses (\w+)", " ".join(build.load(study(**fields)).notes)) == idle


@pytest.mark.parametrize("path", sorted((ROOT / "experiments").glob("*/*.yaml")), ids=lambda path: path.stem)
def test_no_shipped_spec_gets_a_warning(path):
    loaded = load_shipped(path)
    assert (loaded.notes, loaded.on_one_draw) == ([], "")


def test_a_misspelt_label_is_refused_with_the_real_ones():
    with pytest.raises(mcpower.InputError, match=r":4: error_sd\[0\]: form is never 'Linear'.*'linear', 'quadratic'"):
        build.load(SPECS / "misspelt_label.yaml")


@pytest.mark.parametrize(
    "place",
    [
        lambda test: {"where": f"{test} or n > 1"},
        lambda test: {"grid": {"n": f"where({test}, 20, 30)", "form": ["linear", "square"]}},
        lambda test: {"variables": {"x": {"law": "normal", "mean": test}}},
        lambda test: {"tests": {"test": "goldfeld_quandt", "omit": f"4 * ({test})"}},
    ],
)
def test_labels_are_checked_wherever_they_are_compared(place):
    spec = study(grid={"n": 30, "form": ["linear", "square"]})
    assert build.load(spec | place("form == 'linear'")).notes == []
    assert "never 'cubic'" in build.load(spec | place("form == 'cubic'")).notes[0]
    with pytest.raises(mcpower.InputError, match="Did you mean 'square'"):
        build.load(spec | place("form != 'sqare'"))


def test_the_levels_of_a_data_column_are_checked_too(tmp_path):
    HOUSES.to_csv(tmp_path / "d.csv", index=False)
    spec = {"data": tmp_path / "d.csv", "regressors": "area", "tests": "koenker"}
    assert "'north', 'south', 'west'" in build.load(spec | {"error_sd": "1 + (region == 'centre')"}).notes[0]
    with pytest.raises(mcpower.InputError, match="Did you mean 'north'"):
        build.load(spec | {"error_sd": "1 + (region == 'North')"})
