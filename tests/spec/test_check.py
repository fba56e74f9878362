import pytest

import mcpower
from mcpower.spec import build
from mcpower.spec.check import check
from tests.support import study


def test_a_mistake_in_a_later_draw_of_x_is_found_before_the_run():
    spec = study(variables={"x": {"law": "normal", "mean": 3.5}}, error_sd="x")
    check(build.load(spec))
    with pytest.raises(mcpower.InputError, match="negative"):
        check(build.load(spec | {"x_draws": 2000}))
