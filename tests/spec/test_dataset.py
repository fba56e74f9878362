import numpy as np
import pytest

import mcpower
from tests.support import DATA, MULTIPLE


def test_a_study_runs_on_a_real_design_matrix():
    seen = []
    mcpower.register_test(lambda e, X: seen.append(X) or 0.5, name="spy")
    for model in ({"regressors": ["x1", "log(x2 + 1)"]}, {"formula": "y ~ x1 + log(x2 + 1)"}):
        results = mcpower.run({"data": DATA / "multiple.csv", "tests": "spy", "replications": 1} | model, jobs=1)
        assert results.table.n[0] == 60
        assert seen[-1] == pytest.approx(np.c_[np.ones(60), MULTIPLE.x1, np.log(MULTIPLE.x2 + 1)])


@pytest.mark.parametrize(
    "term", ["open('{}', 'w')", "{{open('{}', 'w')}}", "C(open('{}', 'w'))", "I(x1.to_csv('{}'))", "`x1`.to_csv('{}')"]
)
def test_a_formula_in_a_spec_cannot_run_code(tmp_path, term):
    with pytest.raises(mcpower.InputError, match="formula"):
        mcpower.run(
            {"data": DATA / "multiple.csv", "formula": "y ~ " + term.format(tmp_path / "ran"), "tests": "white"}
        )
    assert not (tmp_path / "ran").exists()
