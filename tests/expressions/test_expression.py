import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcpower
from mcpower.expressions.expression import Expression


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
@pytest.mark.slow
def test_any_text_is_an_expression_or_a_clear_error(text):
    with contextlib.suppress(mcpower.InputError):
        value = Expression.parse(text, ["x", "n"]).evaluate({"x": np.array([-1.0, 2.0]), "n": 3}.__getitem__)
        assert np.asarray(value).dtype.kind in "fU"


def test_a_numpy_number_is_a_number():
    assert [Expression.parse(one, ()).scalar({}) for one in (np.float64(0.1), np.int64(3))] == [0.1, 3]
