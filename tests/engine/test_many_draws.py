import sqlite3
from contextlib import closing

import pytest

import mcpower
from mcpower.engine import many_draws, work
from tests.support import BUILT_IN, QUADRATIC, contents, study

TESTS = [name for name in BUILT_IN if name not in (*QUADRATIC[1:], "diblasi_bowman", "zhou_song_thompson")]
SPEC = study(
    x_draws=37, replications=45, error_sd=[1, "x"], tests=["koenker", {"test": "peak", "critical": "randomized"}]
)


@pytest.mark.parametrize(
    ("fields", "together"),
    [
        ({"tests": [*TESTS, {"test": "trend", "residuals": "blus", "order_by": "i"}], "alpha": [0.1, 0.3]}, True),
        ({"size_adjusted": True, "mean": "x^2", "autocorrelation": 0.5, "errors": "laplace", "divide_by": "x"}, True),
        ({"grid": {"n": 1030}, "x_draws": 35, "replications": 120}, True),
        ({"tests": ["koenker", "szroeter"], "x_draws": 12}, False),
        ({"tests": {"test": "goldfeld_quandt", "omit": "mean_se"}}, False),
    ],
)
def test_draws_side_by_side_give_the_bytes_that_they_give_one_by_one(tmp_path, monkeypatch, fields, together):
    spans = []
    monkeypatch.setattr(work, "run_draws", lambda span, *rest: spans.append(span) or many_draws.run_draws(span, *rest))
    mcpower.run(SPEC | fields, tmp_path / "together", progress=False)
    assert bool(spans) == together
    monkeypatch.setattr(many_draws, "_REPLICATIONS_A_DRAW", 0)
    mcpower.run(SPEC | fields, tmp_path / "alone", progress=False)
    assert contents(tmp_path / "together") == contents(tmp_path / "alone")


def test_stored_draws_are_reused_one_by_one(tmp_path, computed):
    assert computed(SPEC, tmp_path) == 2 * 2 * 37 * 45
    assert computed(SPEC | {"x_draws": 20, "size_adjusted": False}, tmp_path) == 0
    assert computed(SPEC | {"x_draws": 50, "replications": 60}, tmp_path) == 2 * 2 * (50 * 60 - 37 * 45)
    assert computed(SPEC | {"tests": ["white", *SPEC["tests"]]}, tmp_path) == 2 * 37 * 45


def test_a_damaged_row_of_draws_is_computed_again(tmp_path, computed, capsys):
    computed(SPEC, tmp_path)
    with closing(sqlite3.connect(tmp_path / "out" / "checkpoint.sqlite")) as db, db:
        assert db.execute("SELECT count(*) FROM tallies").fetchone() == (2,)
        db.execute("UPDATE tallies SET contents = replace(contents, 'draws=37', 'draws=38') WHERE rowid = 1")
    assert computed(SPEC, tmp_path) == 2 * 37 * 45
    assert "is damaged" in capsys.readouterr().err
