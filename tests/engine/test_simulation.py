import pytest

import mcpower
from mcpower.engine import queue
from tests.support import RICH, contents, study


@pytest.mark.parametrize(
    "fields", [{}, {"x_draws": 3}, {"x_draws": "each", "replications": 700}, {"target_mcse": 0.008}], ids=str
)
def test_results_are_the_same_bytes_for_any_workers_and_any_task_size(tmp_path, monkeypatch, fields):
    spec = study(**RICH | fields)
    mcpower.run(spec, tmp_path / "one", jobs=1)
    monkeypatch.setattr(queue, "_TASK_SECONDS", 0.004)
    mcpower.run(spec, tmp_path / "two", jobs=2)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
