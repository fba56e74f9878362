import shutil
import sqlite3
import sys
from contextlib import closing

import pytest

import mcpower
from mcpower.basics.fingerprint import Key
from mcpower.engine.checkpoint import Checkpoint
from mcpower.plugins.user_functions import load_plugin
from tests.support import DATA, study


@pytest.mark.parametrize("damage", ["a row", "the planes", "the whole file", "its end"])
def test_a_damaged_checkpoint_is_noticed_and_recomputed(tmp_path, computed, capsys, damage):
    spec, path = study(grid={"n": [20, 30]}), tmp_path / "out" / "checkpoint.sqlite"
    computed(spec, tmp_path)
    if damage in ("a row", "the planes"):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(f"UPDATE tallies SET {'body' if damage == 'a row' else 'planes'} = x'00' WHERE rowid = 1")
    else:
        path.write_bytes(path.read_bytes()[:5000] if damage == "its end" else b"not a database" * 99)
    assert computed(spec, tmp_path) == (2000 if damage in ("a row", "the planes") else 4000)
    assert "damaged" in capsys.readouterr().err


def test_results_and_checkpoints_of_format_1_open_whole(tmp_path):
    folder = shutil.copytree(DATA / "format_1", tmp_path / "old")
    results = mcpower.load(folder)
    assert results.table.shape == (8, 16)
    assert len(results.measures) == 6
    assert mcpower.compare(results, "goldfeld_quandt", "peak").shape[0] == 4
    assert mcpower.write_report(results).stat().st_size > 10_000
    with closing(sqlite3.connect(folder / "checkpoint.sqlite")) as db:
        rows = db.execute("SELECT rowid, draw, unit FROM tallies").fetchall()
    with closing(Checkpoint(folder / "checkpoint.sqlite", pytest.fail)) as store:
        for *_, old in rows:
            store.adopt(old, Key(old, {}))
        tallies = [store.load(Key(old, {}), (row, draw)) for row, draw, old in rows]
    rejections = {tally.pairs[0, 1, 0, 0] / 2**15 for tally in tallies if tally.tests}
    assert set((results.table.query("test == 'goldfeld_quandt' and alpha == 0.05").rate * 100).round()) <= rejections


def test_a_newer_checkpoint_is_refused_and_kept(tmp_path):
    mcpower.run(study(), tmp_path)
    with closing(sqlite3.connect(tmp_path / "checkpoint.sqlite")) as db:
        db.execute("PRAGMA user_version = 3")
    before = (tmp_path / "checkpoint.sqlite").read_bytes()
    with pytest.raises(mcpower.InputError, match="checkpoint format 3"):
        mcpower.run(study(), tmp_path)
    assert (tmp_path / "checkpoint.sqlite").read_bytes() == before


def test_a_checkpoint_of_format_2_resumes(tmp_path, capsys):
    """So the keys stay as they are, whatever becomes of the classes that they describe."""
    shutil.copy(DATA / "format_2" / "checkpoint.sqlite", tmp_path)
    mcpower.run(DATA / "format_2" / "study.yaml", tmp_path)
    assert "simulated 0 more" in capsys.readouterr().err


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a user's code is keyed by its bytecode, here 3.11's")
def test_a_checkpoint_of_format_2_with_a_registered_test_and_law_is_reused(tmp_path, capsys):
    shutil.copy(DATA / "format_2" / "own_code.sqlite", tmp_path / "checkpoint.sqlite")
    load_plugin(DATA / "releases" / "0.1.0" / "plugin.py")
    mcpower.run(DATA / "releases" / "0.1.0" / "own_code.yaml", tmp_path, jobs=1)
    assert "simulated 0 more" in capsys.readouterr().err


def test_a_checkpoint_of_format_2_with_several_draws_in_a_row_is_reused(tmp_path, computed):
    release = DATA / "releases" / "0.2.0"
    shutil.copytree(release / "many_draws", tmp_path / "out")
    assert computed(release / "many_draws.yaml", tmp_path) == 0
