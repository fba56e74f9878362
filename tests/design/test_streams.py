import numpy as np
import pytest

import mcpower
from tests.support import RICH, study


@pytest.mark.parametrize("x_draws", [1, 2, "each"])
def test_adding_cells_and_tests_changes_no_other_row(x_draws):
    small = RICH | {"x_draws": x_draws, "replications": 500, "measures": None}
    large = small | {
        "grid": {"n": [15, 41, 20], "gamma": [0.7, 2, 0]},
        "errors": ["laplace", *RICH["errors"][::-1]],
        "tests": [{"test": "trend", "order_by": "-x"}, *RICH["tests"][::-1]],
    }
    few, many = (mcpower.run(study(**spec)).table for spec in (small, large))
    assert len(few.merge(many)) == len(few)


def test_cells_share_their_errors_and_variables_are_independent():
    seen = {}

    @mcpower.register_test
    def spy(y, X, cell=0):
        seen.setdefault(cell, (y - X.sum(axis=1), X))
        return 0.5

    variables = {name: {"law": "normal", "mean": "k"} for name in ("a", "b")}
    spec = study(grid={"n": 400, "k": [0, 1]}, variables=variables, error_sd="1 + k", replications=1)
    mcpower.run(spec | {"tests": {"test": "spy", "cell": "k"}}, jobs=1)
    assert seen[1][0] == pytest.approx(2 * seen[0][0])
    correlations = np.corrcoef([seen[0][0], *seen[0][1].T[1:]])[np.triu_indices(3, 1)]
    assert np.abs(correlations).max() < 4 / np.sqrt(400)
