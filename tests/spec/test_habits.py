import pytest

import mcpower
from mcpower.study import build
from tests.support import study


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        ({"variables": {"x": "runif(40, 1, 10)"}}, "A random variable is a law"),
        ({"variables": {"x": "np.random.normal(size=n)"}}, "A random variable is a law"),
        ({"variables": {"x": "uniform(min=1, max=10)"}}, "{law: uniform, low: 1, high: 10}"),
        ({"variables": {"x": "_n"}}, "The row number is `i`"),
        ({"variables": {"x": "seq(1, 10, length.out = n)"}}, "law: even"),
        ({"variables": {"x": {"law": "lognormal", "meanlog": 0}}}, "of the variable itself"),
        ({"error_sd": "ifelse(x > 5, 2, 1)"}, "where(condition, a, b)"),
        ({"error_sd": "1 + (x > 2 & x < 5)"}, "`and` for &"),
        ({"error_var": "x"}, "square root"),
        ({"tests": "koenker, white"}, "Write a list as [a, b]"),
        ({"tests": ["het_breuschpagan"]}, "here is `koenker`"),
        ({"grid": {"n": {"from": 20, "to": 40, "by": 10}}}, "is `step`"),
        ({"grid": {"n": 30, "g": [0, 0.5, "...", 2]}, "error_sd": "x ^ g"}, "grid.g: '...' is not a number"),
        ({"replications": "10 000"}, "Write 10000."),
    ],
    ids=str,
)
def test_a_habit_from_another_language_is_answered_with_our_form(fields, advice):
    with pytest.raises(mcpower.InputError) as caught:
        build.load(study(**fields))
    assert advice in str(caught.value)
