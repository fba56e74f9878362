import re
import shlex
import shutil
import subprocess
import sys

import pytest

import mcpower
from tests.support import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_public_name_exists_and_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    for owner in (mcpower, mcpower.methods):
        for name in owner.__all__:
            assert getattr(owner, name).__doc__
            assert name in manual


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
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
