import re
from xml.etree import ElementTree

import pytest
from matplotlib import image
from matplotlib.figure import Figure

import mcpower
from mcpower.report.canvas import to_bytes
from mcpower.report.outputs import write_outputs
from mcpower.results.results import summary_of
from tests.support import command, study

SPEC = study(title="First", grid={"n": 20, "g": [0, 1]}, error_sd="x^g", replications=100)


@pytest.fixture
def folder(tmp_path):
    mcpower.run(SPEC, tmp_path)
    return tmp_path


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_plot_replaces_ours_but_neither_a_users_own_nor_one_that_was_edited(folder, suffix):
    path = folder / f"figure.{suffix}"
    assert [command("plot", folder, "--out", path).returncode for _ in range(2)] == [0, 0]
    if suffix != "pdf":
        assert (image.imread if suffix == "png" else ElementTree.parse)(path) is not None
    edited = path.read_bytes().replace(b"Matplotlib", b"MatplotliB")
    Figure().savefig(path)
    for content in (path.read_bytes(), edited):
        path.write_bytes(content)
        done = command("plot", folder, "--out", path)
        assert (done.returncode, "in the way" in done.stderr, path.read_bytes()) == (2, True, content)


def test_a_report_does_not_replace_a_users_page(folder):
    (folder / "report.html").write_text("<h1>Mine</h1>")
    with pytest.raises(mcpower.InputError, match="in the way"):
        mcpower.write_report(folder)


def test_another_study_says_so_and_leaves_no_picture_of_the_old_one(folder, capsys):
    page = b"<html>A report</html>\n"
    write_outputs(
        {folder / name: page for name in ("report.html", "plots/power.svg", "fig1.svg", "edited.svg")},
        summary_of(folder).identity,
    )
    write_outputs({folder / "other.svg": page}, "another")
    write_outputs({folder / "residuals.svg": page}, "data")
    (folder / "plots" / "size.pdf").write_bytes(to_bytes(Figure(), "pdf"))  # as 0.1.0 wrote them
    (folder / "plots" / "mine.svg").write_bytes(page)
    (folder / "edited.svg").write_bytes(b" " + (folder / "edited.svg").read_bytes())
    mcpower.run(SPEC, folder)
    assert (folder / "report.html").exists()
    assert not re.search("different|Removed", capsys.readouterr().err)
    mcpower.run(SPEC | {"title": "Second", "error_sd": "1 + g * x"}, folder)
    left = {path.name for path in folder.rglob("*") if path.suffix in (".html", ".svg", ".pdf")}
    assert left == {"mine.svg", "other.svg", "residuals.svg", "edited.svg"}
    said = capsys.readouterr().err
    assert re.search(r"(?s)different study \('First'\).*title and error_sd.*Removed fig1.svg.*Kept edited.svg", said)


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_plot_like_those_of_the_first_release_is_replaced_but_kept(folder, suffix):
    (folder / f"a.{suffix}").write_bytes(to_bytes(Figure(), suffix))
    assert "It is kept as" in command("plot", folder, "--out", folder / f"a.{suffix}").stderr
    assert (folder / f"a.kept1.{suffix}").read_bytes() == to_bytes(Figure(), suffix)
