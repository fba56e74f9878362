import pytest

from tests.support import study


@pytest.mark.parametrize("x_draws", [1, 2, "each"])
def test_only_what_is_new_is_computed(tmp_path, computed, x_draws):
    tests = ["koenker", {"test": "peak", "critical": "randomized"}]
    spec = study(
        tests=tests, x_draws=x_draws, replications=3001, size_adjusted=True, alpha=[0.05, 0.2], measures="glejser_form"
    )
    twins = 2 * (2 if x_draws == 2 else 1)  # each draw has a null sample too
    assert computed(spec, tmp_path) == twins * 2 * 3001
    assert computed(spec, tmp_path) == 0
    assert computed(spec := spec | {"replications": 5000}, tmp_path) == twins * 2 * 1999
    assert computed(spec := spec | {"grid": {"n": [12, 30]}}, tmp_path) == twins * 2 * 5000
    assert computed(spec := spec | {"tests": ["white", *tests]}, tmp_path) == twins * 2 * 5000
    assert computed(spec | {"tests": ["trend", "white", "koenker"], "replications": 5500}, tmp_path) == twins * 2 * 6500
    assert computed(spec | {"tests": tests[::-1], "title": "Renamed"}, tmp_path) == 0
