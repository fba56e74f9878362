"""What a spec means, and what happens when it is wrong."""

import codecs
import contextlib
import json

import jsonschema
import numpy as np
import pytest
import yaml
from conftest import ROOT, study
from hypothesis import given, settings
from hypothesis import strategies as st

import mcpower
from mcpower.design.expressions import Expression
from mcpower.results.spec_text import to_yaml
from mcpower.spec import build, source
from mcpower.spec.check import check
from mcpower.spec.schema import json_schema

SPEC = """\
title: A study
replications: 200
grid:
  n: [20, 30]
  gamma: {from: 0, to: 1, step: 0.5}
variables:
  x: {law: uniform, low: 1, high: 10}
error_sd: x ** gamma
errors: [normal, {law: t, df: 3}]
tests:
  - {test: goldfeld_quandt, omit: 4, label: "F test"}
  - trend
"""
SHIPPED = sorted((ROOT / "experiments").glob("*/*.yaml"))


def load(tmp_path, text):
    path = tmp_path / "study.yaml"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    loaded = build.load(path)
    check(loaded)
    return loaded


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replications", "replicatons", r":2: replicatons: .*Did you mean 'replications'"),
        ("title: A study", "title: A\ntitle: B", r":2: title: .*already given on line 1"),
        ("  - trend", "  - trnd", r":12: tests\[1\]: .*Did you mean 'trend'"),
        ("law: uniform", "law: unifrom", r":7: variables.x: .*Did you mean 'uniform'"),
        ("omit: 4", "omitt: 4", r":11: tests\[0\].omitt: .*Choose from: omit, order_by, alternative, critical, draws"),
        ("omit: 4", "omit: median", r":11: tests\[0\].omit: .*Did you mean 'median_se'"),
        ("omit: 4", "omit: 16", r":11: tests\[0\].omit: .*leaves 2 of n = 20.*needs 3. Omit at most 14"),
        ("omit: 4", "draws: 99", r":11: tests\[0\].draws: .*critical: monte_carlo"),
        ("omit: 4", "omit: max(2, 4)", r":11: tests\[0\].omit: .*in quotes"),
        ("error_sd:", "regressors: [x, 2 * x]\norder_by: x\nerror_sd:", r":8: regressors\[1\]: X is singular: 2 \* x"),
        ("error_sd:", "regressors: [x, x^2]\nerror_sd:", r":12: tests\[0\]: .*Set `order_by`"),
        ("x ** gamma", "x - 5", r":8: error_sd\[0\]: x - 5 is negative"),
        ("x ** gamma", "log(x - 5)", r":8: error_sd\[0\]: .*is nan where x = "),
        ("x ** gamma", "0", r":8: error_sd\[0\]: .*positive"),
        ("x ** gamma", "x ** gama", r":8: error_sd\[0\]: .*Did you mean 'gamma'"),
        ("x ** gamma", "__import__('os').system('true')", r":8: error_sd\[0\]: .*not allowed"),
        ("x ** gamma", "!!python/object/apply:os.getcwd []", r":8: error_sd: .*tag"),
        ("[20, 30]", "[]", r":4: grid.n: .*empty"),
        ("[20, 30]", "[20, 20]", r":3: grid: .*twice"),
        ("[20, 30]", "20.5", r":4: grid.n: .*whole number"),
        ("[20, 30]", "3", r":4: grid.n: .*too few"),
        ("  n: [20, 30]", "  N: 20", r":3: grid: n, the number of rows, is missing.*write n, not N"),
        ("variables:", "where: n > 99\nvariables:", r":6: where: .*empty"),
        ("  n:", "  x: 1\n  n:", r":4: grid.x: .*also the name of a variable"),
        ("  n:", "  rate: 1\n  n:", r":4: grid.rate: .*column of the results"),
        ("high: 10", "high: 10, min: 9.9999", r":7: variables.x.min: .*fewer than 1 draw in 1,000"),
        ("high: 10", "mean: 10", r":7: variables.x: .*either mean and sd, or low and high"),
        ("df: 3", "df: -3", r":9: errors\[1\].df: .*above 0"),
        ("law: t, df: 3", "law: scipy.gamma", r":9: errors\[1\]: .*needs a value for a"),
        ("  - trend", "  - {test: park, order_by: x - 5}", r":12: tests\[1\]: park takes the log"),
        (
            "  - trend",
            "  - {test: white, z: [x, log(x), sin(x), cos(x), sin(3*x), sin(7*x)]}",
            r":12: tests\[1\]: .*fit all n = 20",
        ),
        ("  - trend", "  - trend\n  - trend", r":13: tests\[2\]: .*twice"),
        ("title: A study", "alpha: 5", r":1: alpha\[0\]: .*write 0.05 for 5%"),
        ("title: A study", "format: 2", r":1: format: .*Upgrade"),
        ("title: A study", "x_draws: every", r":1: x_draws: .*each"),
        ("title: A study", "coefficients: [1, 2, 3]", r":1: coefficients: .*3 for 2 columns"),
        ("title: A study", "title: A: study", r":1: this is not valid YAML"),
        # The limits.
        ("[20, 30]", "10**12", r":4: grid.n: .*at most 1,000,000"),
        ("replications: 200", "replications: 9**9**9", r":2: replications: .*not a finite number"),
        ("step: 0.5", "step: 1e-12", r":5: grid.gamma: .*over 100,000 values"),
        ("  n:", "  a: {from: 1, to: 9999}\n  b: {from: 1, to: 9999}\n  n:", r":5: grid.b: .*over 100,000 points"),
        ("x ** gamma", "x" + " + x" * 150, r":8: .*100 operations deep"),
        ("x ** gamma", "x" + " + x" * 5000, r":8: .*2,000 characters"),
        ("x ** gamma", "[" * 50 + "]" * 50, r":8: it nests over 20 deep"),
        ("x ** gamma", "[" * 50_000 + "]" * 50_000, r":8: .*nest"),
        ("x ** gamma", "&a [*a]", r":8: .*aliases"),
        (
            "title: A study",
            "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(9)),
            r":\d+: .*aliases",
        ),
        ("A study", "x" * 1_000_001, r": a spec has at most 1,000,000 bytes"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_reported_with_its_line_its_field_and_a_remedy(tmp_path, old, new, message):
    assert old in SPEC
    with pytest.raises(mcpower.InputError, match=r"study\.yaml" + message):
        load(tmp_path, SPEC.replace(old, new, 1))


def test_several_mistakes_are_reported_at_once(tmp_path):
    with pytest.raises(mcpower.InputError, match=r"(?s)unifrom.*gama.*trnd"):
        load(tmp_path, SPEC.replace("uniform", "unifrom").replace("* gamma", "* gama").replace("trend", "trnd"))


def test_a_mistake_in_a_later_draw_of_x_is_found_before_the_run():
    spec = study(variables={"x": {"law": "normal", "mean": 3.5}}, error_sd="x")
    check(build.load(spec))
    with pytest.raises(mcpower.InputError, match="negative"):
        check(build.load(spec | {"x_draws": 2000}))


def test_yaml_traps_mean_what_the_user_meant(tmp_path):
    text = """\
replications: 1e2
seed: 10_000
intercept: no
grid: {n: 020, y: 1e-1, no: [1], null: 2, on: [yes, none], lambda: 3}
variables: {off: normal}
error_sd: y + no + null + lambda
tests: [{test: trend, label: no}, {test: peak, label: 1e4}, {test: white, label: null}]
"""
    (tmp_path / "s.yaml").write_text(text)
    mcpower.run(tmp_path / "s.yaml", tmp_path / "out")
    results = mcpower.load(tmp_path / "out")
    first = results.table.iloc[0]
    assert (first.n, first.y, first.no, first.null, first.on, first.replications) == (20, 0.1, 1, 2, "yes", 100)
    assert list(results.table.test[:3]) == ["no", "1e4", "null"]
    assert (results.manifest["seed"], results.manifest["spec"]["intercept"]) == (10_000, False)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SPEC.encode(),
        SPEC.encode("utf-16"),
        SPEC.encode("utf-16-le"),
        ("# caf\u00e9\n" + SPEC).encode("cp1252"),
        SPEC.replace("\n", "\r\n"),
        SPEC.replace("\n", "\r"),
        f"```yaml\n{SPEC}```\n",
        SPEC.replace("  ", "\t"),
        SPEC.replace(": ", ":\u00a0"),
        SPEC.replace('"F test"', "\u201cF test\u201d"),
        SPEC.replace("tests", "Tests")
        .replace("trend", "TREND")
        .replace("law: uniform", "Law: Uniform")
        .replace("omit", "Omit"),
    ],
    ids=range(11),
)
def test_a_spec_means_the_same_however_it_was_saved(tmp_path, saved):
    assert load(tmp_path, saved).cells == load(tmp_path, SPEC).cells


def test_cases_cross_the_grid_and_where_filters_it():
    cases = [{"n": 20, "k": 4}, {"n": 40, "k": "n / 4"}]
    grid = {"g": {"from": 0, "to": 0.3, "step": 0.1}}
    loaded = build.load(
        study(cases=cases, grid=grid, where="g <= 0.1 or n > 20", tests={"test": "goldfeld_quandt", "omit": "k"})
    )
    points = [(cell.labels["n"], cell.labels["g"], cell.tests[0]["omit"]) for cell in loaded.cells]
    assert points == [(20, 0, 4), (20, 0.1, 4), (40, 0, 10), (40, 0.1, 10), (40, 0.2, 10), (40, 0.3, 10)]
    assert loaded.tests == ["goldfeld_quandt(omit=k)"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3 * x^2", 14),
        ("-x^2", -4),
        ("2^3^2", 512),
        ("x ** -1", 0.5),
        ("1 < x <= 2 and not x == 3", 1),
        ("(x > 1) - (x > 5)", 1),
        ("where(x > 2, 1, min(x, 7, 9))", 2),
        ("round(2.6) + floor(-0.5) + ceil(0.1) + abs(-x)", 5),
        ("exp(log(sqrt(8 * x))) + sin(0) + cos(0)", 5),
    ],
)
def test_an_expression_has_its_arithmetic_value(text, value):
    assert Expression.parse(text, ["x"]).scalar({"x": 2}) == pytest.approx(value)


TOKENS = ["x", "n", "1", "9", "1e308", ".5", "_", "**", "^", "*", "/", "-", "%", "(", ")", ",", "'a'", "`", "<", "=="]
TOKENS += ["and", "not", "if", "lambda", "log", "where", "min", ".", "[", "]", ":", " ", "\\", "\0", "#", "j", "\u00b2"]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join) | st.text(max_size=12))
def test_any_text_is_an_expression_or_a_clear_error(text):
    with contextlib.suppress(mcpower.InputError):
        value = Expression.parse(text, ["x", "n"]).evaluate({"x": np.array([-1.0, 2.0]), "n": 3}.__getitem__)
        assert np.asarray(value).dtype.kind in "fU"


PIECES = [
    *"[]{}:,-#&*!|>'\"\n\t 019nx",
    "",
    "1e999",
    "null",
    "true",
    "each",
    "fitted",
    "mean",
    "\n  ",
    ": ",
    "\x00",
    "\u00e9",
]
VALUES = st.recursive(
    st.sampled_from(
        [
            None,
            True,
            0,
            -1,
            2,
            25,
            0.5,
            1e300,
            float("nan"),
            "",
            "x",
            "n",
            "i",
            "each",
            "normal",
            "white",
            "a b",
            "1/0",
            "'a'",
            "fitted",
        ]
    ),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(
                ["n", "x", "law", "test", "label", "z", "from", "to", "step", "min", "file", "df", "measure"]
            ),
            inner,
            max_size=3,
        )
    ),
    max_leaves=5,
)


@settings(max_examples=600)
@given(
    st.lists(st.tuples(st.integers(0, len(SPEC)), st.integers(0, 6), st.sampled_from(PIECES)), min_size=1, max_size=3)
)
def test_a_mutated_spec_is_a_study_or_a_clear_error(edits):
    text = SPEC
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    with contextlib.suppress(mcpower.InputError):
        origin = source.Source()
        assert build.build(source.parse(text, origin), origin).cells


@settings(max_examples=1000)
@given(st.sampled_from(sorted(json_schema()["properties"])), VALUES)
def test_any_value_in_any_field_is_a_study_or_a_clear_error(field, value):
    with contextlib.suppress(mcpower.InputError):
        loaded = build.load(study() | {field: value})
        assert len(check(loaded)) == len(loaded.cells) > 0


def test_the_published_schema_is_current():
    assert json.loads((ROOT / "experiments" / "spec.schema.json").read_text()) == json_schema(), "run `make schema`"


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_shipped_spec_fits_the_schema_and_survives_being_written_out(path, tmp_path):
    jsonschema.validate(yaml.safe_load(path.read_text()), json_schema())
    loaded = build.load(path)
    again = build.build(source.parse(to_yaml(loaded.spec), source.Source()), loaded.source)
    assert again.cells == loaded.cells


@pytest.mark.parametrize("fields", [{"replicatons": 5}, {"tests": [{"test": "peak", "omit": 2}]}])
def test_the_schema_rejects_unknown_fields_and_options(fields):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(study(**fields), json_schema())
