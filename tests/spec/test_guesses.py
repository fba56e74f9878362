import re

import pytest

import mcpower
from mcpower.study import build
from tests.support import study

LAWS = ["uniform", "lognormal"]
AS_AXIS = "Write `variables: {x: [uniform, lognormal]}`"


@pytest.mark.parametrize(
    ("fields", "right"),
    [
        ({"grid": {"n": 30, "x": LAWS}}, AS_AXIS),
        ({"grid": {"n": 30, "x": LAWS}, "variables": None}, AS_AXIS),
        ({"grid": {"n": 30, "dist": LAWS}, "variables": {"x": "dist"}}, AS_AXIS),
        ({"grid": {"n": 30, "dist": LAWS}, "variables": {"x": {"law": "dist"}}}, AS_AXIS),
        ({"grid": {"n": 30, "x": {"law": "t", "df": 3}}, "variables": None}, "`variables: {x: [{law: t, df: 3}]}`"),
        ({"grid": {"n": 30, "dist": ["normal", "t"]}, "errors": "dist"}, "Write `errors: [normal, t]`"),
        ({"grid": {"n": 30, "errors": ["normal", "t"]}}, "write `errors: [normal, {law: t, df: 5}]`"),
        ({"cases": [{"k": 1, "errors": {"law": "t"}}]}, "`where: errors == 'normal' or n == 30`"),
        ({"cases": [{"error_sd": "x"}]}, "write `error_sd: [1, {sd: x ^ a"),
        ({"errors": "t(df=3)"}, "Write {law: t, df: 3}"),
        ({"variables": {"x": "normal(0, 2)"}}, "Write {law: normal, mean: 0, sd: 2}"),
        ({"variables": {"x": LAWS}, "error_sd": "where(x == 'uniform', 1, 2)"}, "Only `where` knows its label"),
        ({"regressors": [["x"], ["x", "x^2"]]}, "regressors cannot be an axis"),
        ({"where": "errors == 'cauchy'"}, "errors is normal"),
        ({"variables": {"x": [1, 2, 5]}}, "write `x: {values: [1, 2, 5]}`"),
        ({"variables": {"g": ["north", "south"]}}, "write `g: {values: [north, south]}`"),
    ],
)
def test_a_guess_is_shown_the_right_spelling(fields, right):
    with pytest.raises(mcpower.InputError, match=re.escape(right)):
        build.load(study(**fields))


def test_a_laws_name_is_still_a_label():
    variables = {"u": "uniform", "v": "lognormal", "x": "where(dist == 'uniform', u, v)"}
    assert not build.load(study(grid={"n": 30, "dist": LAWS}, variables=variables, regressors="x")).notes
    assert "A grid name sets no law" in build.load(study(grid={"n": 30, "dist": LAWS})).notes[0]
