import contextlib

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import mcpower
from mcpower.spec import source
from mcpower.spec.schema import json_schema
from mcpower.study import build
from mcpower.study.trial import check
from tests.support import AXES_TEXT, SPEC_TEXT, load_text, study


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replications", "replicatons", r":2: replicatons: .*Did you mean 'replications'"),
        ("title: A study", "title: A\ntitle: B", r":2: title: .*already given on line 1"),
        ("  - trend", "  - trnd", r":12: tests\[1\]: .*Did you mean 'trend'"),
        ("law: uniform", "law: unifrom", r":7: variables.x: .*Did you mean 'uniform'"),
        (
            "omit: 4",
            "omitt: 4",
            r":11: tests\[0\].omitt: .*Choose from: omit, groups, order_by, alternative",
        ),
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
    assert old in SPEC_TEXT
    with pytest.raises(mcpower.InputError, match=r"study\.yaml" + message):
        load_text(tmp_path, SPEC_TEXT.replace(old, new, 1))


def test_several_mistakes_are_reported_at_once(tmp_path):
    with pytest.raises(mcpower.InputError, match=r"(?s)unifrom.*gama.*trnd"):
        load_text(
            tmp_path, SPEC_TEXT.replace("uniform", "unifrom").replace("* gamma", "* gama").replace("trend", "trnd")
        )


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
            *("w", "w2", "C(g)", "lag(x, k)", "row_sum(w)", "sd(x)", "pi"),
        ]
    ),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(
                [
                    "n",
                    "x",
                    "law",
                    "test",
                    "label",
                    "z",
                    "from",
                    "to",
                    "step",
                    "min",
                    "file",
                    "df",
                    "measure",
                    "values",
                    "sd",
                    "count",
                ]
            ),
            inner,
            max_size=3,
        )
    ),
    max_leaves=5,
)


NEW_KEYS = [
    "values",
    "count",
    "correlation",
    "sd",
    "label",
    "law",
    "a",
    "z",
    "rows",
    "autocorrelation",
    "skip_infeasible",
]


@settings(max_examples=800)
@given(
    st.sampled_from([SPEC_TEXT, AXES_TEXT]),
    st.lists(
        st.tuples(st.integers(0, len(AXES_TEXT)), st.integers(0, 6), st.sampled_from(PIECES)), min_size=1, max_size=3
    ),
)
@pytest.mark.slow
def test_a_mutated_spec_is_a_study_or_a_clear_error(text, edits):
    for at, length, piece in edits:
        at %= len(text)
        text = text[:at] + piece + text[at + length :]
    with contextlib.suppress(mcpower.InputError):
        origin = source.Source()
        assert build.build(source.parse(text, origin), origin).cells


@settings(max_examples=500)
@given(st.integers(0, 10**6), st.sampled_from(NEW_KEYS), VALUES, st.booleans())
@pytest.mark.slow
def test_any_value_in_any_place_of_a_list_a_block_or_a_form_is_a_study_or_a_clear_error(place, key, value, add):
    spec = yaml.safe_load(AXES_TEXT) | {"regressors": ["x", "w", "C(g)"], "mean": ["x", "row_sum(w)"]}
    spec["where"] += " and k == 2"
    holders = list(containers(spec))
    holder = holders[place % len(holders)]
    slots = list(holder) if isinstance(holder, dict) else range(len(holder))
    holder[key if add and isinstance(holder, dict) else slots[place // len(holders) % len(slots)]] = value
    with contextlib.suppress(mcpower.InputError):
        loaded = build.load(spec)
        assert len(check(loaded).holds) == len(loaded.cells) > 0


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from containers(item)


@settings(max_examples=1000)
@given(st.sampled_from(sorted(json_schema()["properties"])), VALUES)
@pytest.mark.slow
def test_any_value_in_any_field_is_a_study_or_a_clear_error(field, value):
    with contextlib.suppress(mcpower.InputError):
        loaded = build.load(study() | {field: value})
        assert len(check(loaded).holds) == len(loaded.cells) > 0
