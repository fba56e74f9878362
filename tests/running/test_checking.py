from unittest import mock

import pytest

import mcpower
from mcpower.engine import work
from mcpower.running import checking
from tests.support import study


def test_a_large_study_is_tried_in_part_and_counted_in_full():
    with mock.patch.object(checking, "_CHECKED_ENTRIES", 1000):
        plan = mcpower.check(study(grid={"n": [2000, 3000, 4000]}, x_draws=100_000, replications=10))
    assert (plan.cells, plan.replications) == (3, 3_000_000)
    assert "only 34 of its 300,000 draws of X were tried" in plan.notes[-1]


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize(
    "dear",
    [
        {"tests": {"test": "koenker", "critical": "bootstrap", "draws": 99_999}},
        {"tests": {"test": "coefficient", "critical": "wild", "draws": 99_999}},
        {"measures": {"measure": "interval", "critical": "wild", "draws": 99_999}},
    ],
    ids=["bootstrap", "wild", "interval"],
)
def test_the_cost_of_many_resamples_is_found_from_few(dear, x_draws):
    """On a clock that counts a microsecond for each sample scored, and a millisecond for each trial."""
    scored = []

    def counted(task, seed, alphas):
        [(span, [condition])] = task
        scored.append(span.length * (1 + sum(one["draws"] for one in condition.parts if one.simulates)))
        return [mock.Mock(setup_seconds=0.0, seconds=1e-3 + 1e-6 * scored[-1])]

    with mock.patch.object(work, "run", counted):
        plan = mcpower.check(study(grid={"n": 200}, replications=10_000, x_draws=x_draws, **dear))
    assert plan.seconds == pytest.approx(10_000 * 100_000 * 1e-6, rel=1e-3)
    assert max(scored) < 200_000
