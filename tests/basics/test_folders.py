"""Windows and network disks, by simulation: the system call fails as it does there."""

import errno
import fcntl
import os
import sqlite3
from contextlib import closing
from functools import partial

import pytest

import mcpower
from tests.support import contents, study


def held_open(monkeypatch, name):
    """As on Windows, where a file that Excel has open can be read, but not replaced."""
    replace = os.replace

    def refusing(source, target):
        if os.path.basename(target) == name:
            raise PermissionError(errno.EACCES, "Access is denied", str(source), 5, str(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("name", ["results.csv", "measures.csv"])
def test_a_table_that_is_open_in_excel_is_named_and_the_earlier_results_still_load(tmp_path, monkeypatch, capsys, name):
    spec = study(measures=["glejser_estimators"])
    mcpower.run(spec, tmp_path, replications=100)
    earlier, names = contents(tmp_path), sorted(tmp_path.iterdir())
    with monkeypatch.context() as patch:
        held_open(patch, name)
        with pytest.raises(mcpower.InputError, match=f"/{name}: .* open in Excel"):
            mcpower.run(spec, tmp_path)
        assert list(mcpower.load(tmp_path).table.replications) == [100]
    assert (contents(tmp_path), sorted(tmp_path.iterdir())) == (earlier, names)
    assert list(mcpower.run(spec, tmp_path).table.replications) == [2000]
    assert "simulated 0 more" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "code"),
    [("flock", errno.ENOSYS), ("flock", errno.ENOLCK), ("flock", errno.ENOTSUP), ("lockf", errno.ENOLCK)],
)
def test_a_disk_without_locks_is_named_as_such_and_nothing_is_left_on_it(tmp_path, monkeypatch, call, code):
    def failing(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, call, failing)
    with pytest.raises(mcpower.InputError, match="a disk without file locks .* local disk"):
        mcpower.run(study(), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_checkpoint_that_another_program_has_locked_is_not_taken_for_a_full_disk(tmp_path, monkeypatch):
    mcpower.run(study(), tmp_path, replications=100)
    with closing(sqlite3.connect(tmp_path / "checkpoint.sqlite")) as other:
        other.execute("BEGIN EXCLUSIVE")
        monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0))
        with pytest.raises(mcpower.RunError, match="cannot lock the checkpoint. Close any program"):
            mcpower.run(study(), tmp_path)
