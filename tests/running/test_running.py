import pytest

import mcpower
from tests.support import contents, study


def test_target_mcse_stops_each_cell_when_it_is_precise_enough():
    table = mcpower.run(study(error_sd=[1, "x^0.4"], target_mcse=0.002, replications=10**6)).table
    needed = table.rate * (1 - table.rate) / 0.002**2
    assert (table.mcse < 0.002).all()
    assert (table.replications < 1.5 * needed).all()
    capped = mcpower.run(study(target_mcse=0.0001))
    assert capped.table.replications[0] == 2000
    assert "cap" in capped.manifest["notes"][0]


def test_a_mistake_in_the_spec_leaves_earlier_results_alone(tmp_path):
    mcpower.run(study(), tmp_path)
    earlier = contents(tmp_path)
    mcpower.register_test(lambda e: 1 / 0, name="broken")
    for spec in (study(error_sd="x - 5"), study(tests="broken")):
        with pytest.raises(mcpower.InputError):
            mcpower.run(spec, tmp_path)
        assert contents(tmp_path) == earlier
