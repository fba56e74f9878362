import gc
import tracemalloc

import pytest

import mcpower
from mcpower.design import sweeping
from mcpower.inference import inverting
from mcpower.study import build
from mcpower.study.trial import check
from tests.support import study


def test_a_mistake_in_a_later_draw_of_x_is_found_before_the_run():
    spec = study(variables={"x": {"law": "normal", "mean": 3.5}}, error_sd="x")
    check(build.load(spec))
    with pytest.raises(mcpower.InputError, match="negative"):
        check(build.load(spec | {"x_draws": 2000}))


@pytest.mark.parametrize("x_draws", [1, 3, "each"])
def test_skip_infeasible_leaves_rows_empty_and_the_others_as_they_are(tmp_path, x_draws):
    spec = study(
        grid={"n": 20, "k": [0, 6, 25]},
        variables={"x": ["normal", "exponential"], "w": {"law": "normal", "count": "k"}},
        order_by="x",
        tests=["koenker", "white", "park"],
        x_draws=x_draws,
        size_adjusted=True,
        exact=True,
        replications=500,
    )
    with pytest.raises(mcpower.InputError, match="skip_infeasible: true"):
        mcpower.run(spec)
    mcpower.run(spec | {"skip_infeasible": True, "critical_values": True}, tmp_path, progress=False)
    results = mcpower.load(tmp_path)
    table = results.table
    empty = (
        (table.k == 25) | ((table.k == 6) & (table.test == "white")) | ((table.x == "normal") & (table.test == "park"))
    )
    assert table[empty].loc[:, "rate":"critical_value"].isna().all(axis=None)
    assert (table.replications[empty] == 0).all() and not table.failures.any()
    assert "white cannot run in 4 of 6 cells" in " ".join(results.manifest["notes"])
    alone = mcpower.run(spec | {"tests": "koenker", "where": "k < 25"}, progress=False).table
    assert table[~empty & (table.test == "koenker")].rate.tolist() == alone.rate.tolist()
    assert "left empty" in repr(results)
    if x_draws == 1:
        assert "nan" not in mcpower.write_report(tmp_path).read_text().split("<img")[0]


@pytest.mark.parametrize("replications", [2, 70], ids=["draws as lanes", "one draw at a time"])
@pytest.mark.slow
def test_memory_does_not_grow_with_the_draws_of_x(monkeypatch, replications):
    monkeypatch.setattr(sweeping, "_FULL", 1_000_000)

    def peak(x_draws):
        spec = study(grid={"n": 4000}, x_draws=x_draws, replications=replications, tests=["koenker"])
        tracemalloc.start()
        try:
            mcpower.run(spec, jobs=1, progress=False)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(17)  # loads the kernels
    one_design = 5 * 4000 * 8  # bytes, at least: x, X and its basis
    gc.disable()
    try:
        assert peak(300) - peak(150) < 150 * one_design / 3
    finally:
        gc.enable()


def test_a_new_x_is_freed_without_a_full_collection_where_cells_differ_in_its_law():
    spec = study(grid={"n": 100}, variables={"x": ["normal", "uniform", "exponential"]}, x_draws="each")
    mcpower.run(spec, jobs=1, progress=False)  # loads the kernels
    gc.collect()
    gc.disable()
    try:
        before = gc.get_stats()[2]["collections"]
        mcpower.run(spec, jobs=1, progress=False, replications=30_000)
        assert gc.get_stats()[2]["collections"] == before
    finally:
        gc.enable()


def test_the_trial_of_a_new_x_does_not_invert_a_bootstrap(monkeypatch):
    scans = []
    monkeypatch.setattr(inverting.Scan, "of", lambda *arguments: scans.append(arguments))
    measure = {"measure": "interval", "estimator": "fgls", "critical": "wild", "draws": 39}
    assert check(build.load(study(x_draws="each", tests=None, measures=measure))).targets
    assert not scans
