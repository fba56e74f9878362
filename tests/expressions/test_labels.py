import re

import pytest

import mcpower
from mcpower.expressions.expression import Expression
from mcpower.expressions.labels import absent_labels

VALUES = {"form": ["linear", "quadratic", "t(df=3)"], "group": ["group_a", "group_b"], "n": [20, 30], "x": range(99)}


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("form == 'Linear'", "'linear'"),
        ("'linaer' != form", "'linear'"),
        ("n > 5 and form == 'quadatic '", "'quadratic'"),
        ("where(form == 't(df = 3)', 1, 2)", "'t(df=3)'"),
        ("n == '20'", "20"),
    ],
)
def test_a_near_miss_is_refused(text, meant):
    with pytest.raises(mcpower.InputError, match=re.escape(f"Did you mean {meant}? Its values are")):
        absent_labels(Expression(text), VALUES)


@pytest.mark.parametrize("text", ["form == 'cubic'", "form == 't(df=5)'", "group == 'group_c'", "form == 1", "n != 25"])
def test_another_absent_value_gets_a_warning_that_lists_the_real_ones(text):
    (note,) = absent_labels(Expression(text), VALUES)
    assert all(str(value) in note for value in VALUES[text.split()[0]])


@pytest.mark.parametrize("text", ["form == 'linear'", "n == 30.0", "n < 25", "n == x", "x == 0.5", "other == 'a'"])
def test_a_sound_comparison_gets_no_word(text):
    assert absent_labels(Expression(text), VALUES) == []
