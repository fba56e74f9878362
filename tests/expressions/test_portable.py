import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy._core._multiarray_umath import __cpu_dispatch__

from mcpower.expressions.expression import Expression
from tests.support import DATA, command, process


def value(text, **point):
    return Expression(text).scalar(point)


@given(st.floats(0.01, 100), st.integers(-9, 9), st.sampled_from([1, 2, 4]))
def test_a_power_is_the_nearest_float_to_the_true_one(base, top, bottom):
    found = value("a ^ b", a=base, b=top / bottom)
    below, above = ((Fraction(found) + Fraction(math.nextafter(found, to))) / 2 for to in (0, math.inf))
    assert below**bottom <= Fraction(base) ** top <= above**bottom


@given(st.sampled_from(["exp", "log", "sin", "cos"]), st.floats(1e-9, 700))
def test_each_function_is_within_a_bit_of_the_c_library(name, x):
    expected = getattr(math, name)(x)
    assert abs(value(f"{name}(x)", x=x) - expected) <= math.ulp(expected)


def test_the_edge_cases_are_numpys():
    assert [value(text) for text in ("0^0", "(-2)^3", "exp(-9999)", "1^1e300", "log(1)")] == [1, -8, 0, 1, 0]
    assert abs(value("sin(1e300)")) <= 1


@pytest.mark.slow
def test_a_spec_draws_the_same_x_without_the_processors_vector_instructions(tmp_path):
    run = ["run", DATA / "specs" / "last_bit.yaml", "--format", "csv", "--out"]
    plain = process(*run, "plain", cwd=tmp_path, NPY_DISABLE_CPU_FEATURES=" ".join(__cpu_dispatch__))
    assert "koenker" in plain.stdout
    assert plain.stdout == command(*run, "own", cwd=tmp_path).stdout
