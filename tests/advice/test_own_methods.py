import pytest

import mcpower
from mcpower.catalogue import TESTS
from mcpower.inference.covariance import StandardError
from tests.plugins import twins
from tests.support import simulated

DATA = simulated(lambda x, w: x, 40)


def offer_only(register, *names):
    for name in register.keys() - names:
        del register[name]


@pytest.mark.slow
def test_a_twin_of_koenker_gets_its_row_and_a_test_that_needs_data_is_left_out():
    offer_only(TESTS, "koenker")
    mcpower.register_test(twins.koenker, name="mine", tail="upper", batch=True)
    mcpower.register_test(lambda e, data: 0.5, name="with_data")
    with pytest.warns(UserWarning, match="Left out with_data: it asks for `data`"):
        table = mcpower.advise(DATA, "y ~ x").table.set_index("test")
    assert set(table.index) == {"koenker", "mine"}
    sizes = [name for name in table if name.startswith("size")]
    assert sizes and table.loc["mine", sizes].tolist() == table.loc["koenker", sizes].tolist()


@pytest.mark.slow
def test_twins_of_hc3_get_its_row_and_a_test_is_never_the_pick():
    offer_only(StandardError.register, "classical", "hc2", "hc3", "hc4")
    mcpower.register_standard_error(twins.hc3, name="my_hc3", batch=True)
    mcpower.register_estimator(twins.ols, name="my_ols", batch=True)
    mcpower.register_test(twins.t_test, tail="both", null="coefficient", batch=True)
    advice = mcpower.advise(DATA, "y ~ x", term="x", alpha=0.1)
    table = advice.table.set_index("method")
    for own in ("my_hc3", "my_ols", "test t_test"):
        for column in ("size_normal", "size_own", "size_min", "size_max", "verdict"):
            assert table[column][own] == table[column]["hc3"]
    assert table.length[["my_hc3", "my_ols"]].tolist() == pytest.approx([table.length["hc3"]] * 2)
    assert advice.conclusion.startswith("coefficient:term=x") and "t_test" not in advice.conclusion
