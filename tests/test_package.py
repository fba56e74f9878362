"""The commands, the installed package, the docs' examples and the layout."""

import ast
import csv
import io
import os
import pty
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from conftest import MCPOWER, ROOT, command

import mcpower

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_a_terminal_gets_a_progress_bar_with_the_time_left(tmp_path):
    ours, theirs = pty.openpty()
    spec = ROOT / "experiments" / "examples" / "power_curve.yaml"
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(
        [*MCPOWER, "run", spec], cwd=tmp_path, env=environment, stdout=subprocess.DEVNULL, stderr=theirs
    ):
        os.close(theirs)
        shown = b""
        while not re.search(rb"Simulating.*100%.*\d:\d\d.*left", shown):
            shown += os.read(ours, 1 << 16)  # This raises once the run has ended.
    os.close(ours)


def test_help_and_a_run_import_nothing_heavy_that_they_do_not_need(tmp_path):
    spec = ROOT / "experiments" / "examples" / "power_curve.yaml"
    for arguments, heavy in ((["--help"], "numpy|numba|pydantic"), (["run", spec], "pandas|matplotlib|scipy.stats")):
        imported = command(*arguments, cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1").stderr
        assert "typer" in imported
        assert not re.search(rf"\| +({heavy})$", imported, re.MULTILINE)


def test_a_study_compiles_only_the_tests_that_it_uses(tmp_path):
    (tmp_path / "s.yaml").write_text("grid: {n: 20}\nvariables: {x: normal}\ntests: peak\n")
    assert "Compiling" in command("run", "s.yaml", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stderr
    compiled = {path.name.split("-")[0] for path in tmp_path.glob("mcpower/**/*.nbi")}
    assert "ranks._count_peaks" in compiled
    assert not [name for name in compiled if re.search("imhof|_ranks|decompose|anscombe", name)]
    assert "Compiling" not in command("run", "s.yaml", "--seed", 1, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stderr


@pytest.mark.parametrize("route", ["wheel", "git URL"])
def test_installed_outside_the_checkout_it_runs_with_nowhere_to_cache(tmp_path, route):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("mcpower", "experiments"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip, offline = [sys.executable, "-m", "pip", "-q"], ["--no-deps", "--no-build-isolation", "--no-index"]
    if route == "wheel":
        subprocess.run([*pip, "wheel", *offline, "-w", tmp_path, source], check=True)
        target = next(tmp_path.glob("mcpower_het-*.whl"))
    else:
        for step in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm test"):
            subprocess.run(["git", *step.split()], cwd=source, check=True)
        target = f"git+{source.as_uri()}"
    subprocess.run([*pip, "install", *offline, "--no-compile", "--target", site, target], check=True)
    shutil.rmtree(source)
    # Permissions do not bind root, so the cache is put under a file, and the install is checked for writes.
    installed = sorted(site.rglob("*"))
    (tmp_path / "file").touch()
    environment = {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "file")}
    job = "run study.yaml" if route == "git URL" else "replicate budka_kachlicka_kozlowska"
    for step in ("init", job):
        done = command(*step.split(), cwd=tmp_path, **environment)
        assert done.returncode == 0, done.stderr
    assert str(site) in (tmp_path / "study.yaml").read_text()
    assert list(tmp_path.glob("results/**/results.csv"))
    assert sorted(site.rglob("*")) == installed


def test_every_public_name_exists_and_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    for owner in (mcpower, mcpower.methods):
        for name in owner.__all__:
            assert getattr(owner, name).__doc__
            assert name in manual


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_in_the_docs_run_and_the_links_lead_somewhere(page, tmp_path):
    """A block that starts with `# NAME` is saved as that. A `console` command must print what follows it."""
    text = page.read_text()
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if named := re.match(r"# (\w+\.\w+)\n", block):
            (tmp_path / named[1]).write_text(block)
        elif language == "python" and "dask_jobqueue" not in block:
            done = subprocess.run([sys.executable, "-c", block], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        for line, shown in re.findall(
            r"^\$ mcpower (.*)\n((?:[^$].*\n|\n)*)", block * (language == "console"), re.MULTILINE
        ):
            done = command(*shlex.split(line), cwd=tmp_path)
            assert done.returncode == 0, done.stderr
            for part in shown.split("...\n"):
                assert part.strip() in done.stdout, f"mcpower {line}\n{done.stdout}"


def test_imports_run_one_way_as_the_architecture_page_says():
    page = (ROOT / "docs" / "architecture.md").read_text()
    layers = [re.findall(r"`(\w+)[/.]", row) for row in re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)]
    level = {name: k for k, names in enumerate(layers) for name in names}
    package = ROOT / "mcpower"
    assert set(level) == {path.stem for path in package.iterdir() if not path.name.startswith("__")}
    for path in package.glob("[!_]*/**/*.py"):
        own = path.relative_to(package).parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mcpower."):
                assert level[node.module.split(".")[1]] <= level[own], f"{path} imports {node.module}"


def test_the_engine_knows_no_test_by_name():
    from mcpower.catalogue import TESTS

    code = "".join(path.read_text() for path in (ROOT / "mcpower" / "engine").glob("*.py"))
    assert not [name for name in TESTS if re.search(rf"\b{name}\b", code)]
