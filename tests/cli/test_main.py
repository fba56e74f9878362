import csv
import errno
import io
import os
import re
import shutil
import subprocess
from unittest import mock

import pytest

from tests.support import MCPOWER, ROOT, command, process


@pytest.mark.slow
def test_a_newcomer_goes_from_init_to_a_report(tmp_path):
    steps = [
        "init",
        "check study.yaml",
        "run study.yaml --replications 1e3",
        "table results/study",
        "plot results/study --format pdf",
    ]
    for step in (*steps, "report results/study", "compare results/study F white", "list", "--version"):
        done = command(*step.split(), cwd=tmp_path)
        assert (done.returncode, bool(done.stdout)) == (0, True), done.stderr
    assert len(list((tmp_path / "results" / "study" / "plots").glob("*.pdf"))) == 5
    again = command("init", cwd=tmp_path)
    assert (again.returncode, "exists" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    "arguments",
    [
        "run missing.yaml",
        "run .",
        "table nowhere",
        "test missing.csv --formula y~x",
        "run s.yaml --jobs 0",
        "run s.yaml --out s.yaml",
        "run s.yaml --backend spark",
        "run s.yaml --plugin s.yaml",
    ],
)
def test_a_mistake_exits_with_2_and_no_traceback(tmp_path, arguments):
    shutil.copy(ROOT / "experiments" / "examples" / "power_curve.yaml", tmp_path / "s.yaml")
    done = command(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, "Traceback" in done.stderr, bool(done.stderr)) == (2, "", False, True)


def test_csv_output_is_the_table_and_nothing_else(tmp_path):
    spec = ROOT / "experiments" / "examples" / "power_curve.yaml"
    for arguments, rows in ((["run", spec], 40), (["solve", spec, "--for", "gamma"], 8)):
        found = list(csv.reader(io.StringIO(command(*arguments, "--format", "csv", cwd=tmp_path).stdout)))
        assert (len(found), len(set(map(len, found)))) == (rows + 1, 1)


@pytest.mark.slow
def test_help_and_a_run_import_nothing_heavy_that_they_do_not_need(tmp_path):
    spec = ROOT / "experiments" / "examples" / "power_curve.yaml"
    for arguments, heavy in ((["--help"], "numpy|numba|pydantic"), (["run", spec], "pandas|matplotlib|scipy.stats")):
        imported = process(*arguments, cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1").stderr
        assert "typer" in imported
        assert not re.search(rf"\| +({heavy})$", imported, re.MULTILINE)


def test_all_but_text_is_utf_8_whatever_the_systems_encoding(tmp_path):
    label = "\u03c3 \u0141\u00f3d\u017a"
    spec = f"grid: {{n: 9}}\nvariables: {{x: normal}}\ntests: {{test: koenker, label: {label}}}\nreplications: 9\n"
    (tmp_path / "s.yaml").write_text(spec, encoding="utf-8")
    for line in (
        "run s.yaml --format csv",
        "sample s.yaml --statistics",
        *(f"table results/s --format {format}" for format in ("csv", "latex", "markdown")),
    ):
        as_utf8 = command(*line.split(), cwd=tmp_path).stdout
        assert "\u00f3d" in as_utf8 and command(*line.split(), cwd=tmp_path, windows=True).stdout == as_utf8
    assert "\\u03c3" in command("table", "results/s", cwd=tmp_path, windows=True).stdout


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs a device that is always full")
@pytest.mark.parametrize("arguments", ["--version", "--help", "list --schema"])
def test_a_full_disk_under_the_output_gives_one_line(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*MCPOWER, *arguments.split()], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("the output: cannot write (No space left on device)")


@pytest.mark.parametrize(
    "error",
    [MemoryError(), ImportError("_fblas.so: failed to map segment from shared object"), OSError(errno.ENOMEM, "")],
    ids=repr,
)
def test_too_little_memory_gives_one_line(error):
    with mock.patch("mcpower.study.build.load", side_effect=error):
        done = command("check", "s.yaml")
    assert (done.returncode, done.stderr.count("\n"), done.stderr[:27]) == (1, 1, "There is not enough memory.")
