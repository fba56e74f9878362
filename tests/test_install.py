import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

import mcpower
from tests.support import ROOT, process


@pytest.mark.slow
@pytest.mark.parametrize(
    ("route", "job", "cached"),
    [("wheel", "replicate budka_kachlicka_kozlowska --jobs 1", True), ("git URL", "run study.yaml", False)],
    ids=["wheel", "git URL"],
)
def test_installed_outside_the_checkout_it_runs_even_with_nowhere_to_cache(tmp_path, route, job, cached):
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
    environment = {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    environment |= {} if cached else {"NUMBA_CACHE_DIR": str(tmp_path / "file")}
    for step in ("init", job):
        done = process(*step.split(), cwd=tmp_path, **environment)
        assert done.returncode == 0, done.stderr
    assert str(site) in (tmp_path / "study.yaml").read_text()
    assert list(tmp_path.glob("results/**/results.csv"))
    assert sorted(site.rglob("*")) == installed
    assert (site / "mcpower" / "py.typed").is_file()


def test_the_citation_names_this_release():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == mcpower.__version__


def test_only_intel_macs_are_held_to_a_numba_that_has_a_wheel_there():
    wanted = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    bounds = [one for one in wanted if one.name == "numba" and "0.63" not in one.specifier]
    for system, machine, held in [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False)]:
        assert any(one.marker.evaluate({"sys_platform": system, "platform_machine": machine}) for one in bounds) == held
