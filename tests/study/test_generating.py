import numpy as np
import pandas as pd
import pytest

import mcpower
from mcpower.study import build
from tests.generators import generated, linear, of_every_type


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"formula": "y ~ v"}, "formula: the generator own returns no column v, only x, g, .*Return it.*cell n = 30"),
        ({"formula": "v ~ x"}, "formula: the generator own returns no column v"),
        ({"formula": "y ~ C(v)"}, "formula: the generator own returns no column v"),
        ({"order_by": "v"}, "order_by: the generator own returns no column v"),
        ({"tests": {"test": "koenker", "z": "v"}}, r"tests\[0\]: the generator own returns no column v"),
        ({"formula": "g ~ x"}, "formula: the response g is text"),
        ({"formula": "log(w) ~ x"}, r"formula: in a sample from own, log\(w\) is nan where w = -.*Change the formula"),
        ({"formula": "y ~ log(w)"}, r"formula: in a sample from own, log\(w\) is nan"),
        ({"formula": "y ~ x + I(2 * x)"}, r"formula: X is singular: I\(2 \* x\) .*Drop it from `formula`"),
        ({"formula": "y ~ x + y"}, "the response y is a regressor too"),
        ({"order_by": "y", "tests": "trend"}, "its options use the response y"),
        ({"formula": "y ~ lag(y)"}, "Return the lagged response"),
        ({"formula": "y ~ poly(x, 2)"}, r"Write poly\(x, 2, raw = TRUE\)"),
        ({"grid": {"n": 30, "w": 1}}, "returns a column w, and the spec has that name too"),
        ({"coefficients": [1, 2, 3]}, "coefficients: there are 3 for 2 columns"),
        ({"measures": "interval"}, r"measures\[0\]: it needs the true coefficients.*intercept and x"),
        ({"measures": "estimate"}, "it needs the true coefficients"),
        ({"tests": "coefficient"}, "it needs the true coefficients.*Or give the `value`"),
    ],
    ids=str,
)
def test_a_spec_that_does_not_suit_its_generator_is_refused(fields, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.check(generated(of_every_type, **fields))


def test_an_option_can_change_the_columns_from_cell_to_cell():
    def wide(rng, n, k=1):
        return {f"x{j}": rng.random(n) for j in range(k)} | {"y": rng.random(n)}

    cells = build.load(generated(wide, {"k": [1, 2]}, formula="y ~ .")).cells
    assert [cell.model.names for cell in cells] == [("intercept", "x0"), ("intercept", "x0", "x1")]


def with_rare_level(declared):
    def generator(rng, n):
        g = np.where(rng.random(n) < 1e-5, "rare", rng.choice(["b", "a"], n))
        return linear(rng, n) | {"g": pd.Categorical(g, declared) if declared else g}

    return generator


def test_a_level_that_comes_late_never_passes_for_the_base():
    with pytest.raises(mcpower.InputError, match=r"g is rare, and the first samples had only a and b\. Merge"):
        mcpower.run(generated(with_rare_level(None), formula="y ~ g", grid={"n": 500}, replications=2000))


def test_a_categorical_gives_the_levels_and_the_base():
    (cell,) = build.load(generated(with_rare_level(["b", "a", "rare"]), formula="y ~ g")).cells
    assert cell.model.names == ("intercept", "g[T.a]", "g[T.rare]")
    spec = generated(lambda rng, n: linear(rng, n) | {"g": pd.cut(rng.random(n), [0, 0.5, 1])}, formula="y ~ g")
    assert build.load(spec).cells[0].model.names == ("intercept", "g[T.(0.5, 1.0]]")


def test_a_test_of_groups_takes_the_formulas_factor_by_default():
    tests = ["levene", {"test": "levene", "groups": "g"}]
    found = mcpower.samples(generated(of_every_type, formula="y ~ x + g", tests=tests), statistics=True)
    assert found.p_value[0] == found.p_value[1]
