import sys

import numpy as np
import pytest

import mcpower
from tests.support import study


def test_a_registered_error_law_is_used():
    @mcpower.register_errors
    def heavy(rng, size, df=30):
        return rng.standard_t(df, size)

    table = mcpower.run(
        study(errors=[{"law": "heavy", "df": 3}, {"law": "t", "df": 3}], replications=20_000), jobs=2
    ).table
    assert table.errors[0] == "heavy(df=3)"
    assert table.rate[0] > 0.1
    assert table.rate[0] == pytest.approx(table.rate[1], abs=4 * np.hypot(*table.mcse))


@pytest.mark.parametrize(
    ("law", "message"),
    [(lambda rng, size: rng.random(size) < 0.5, "booleans"), (lambda rng, size: sys.exit(), "sys.exit")],
)
def test_a_law_that_returns_booleans_or_exits_is_an_error_that_names_it(law, message):
    mcpower.register_errors(law, name="odd")
    with pytest.raises(mcpower.InputError, match=f"law odd raised.*{message}"):
        mcpower.run(study(errors="odd"))
