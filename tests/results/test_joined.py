import io

import pandas as pd
import pytest

import mcpower
from mcpower.report.plotting import KINDS
from tests.support import DATA, command, study

SPEC = study(grid={"n": [20, 40], "g": [0, 0.5, 1]}, error_sd="x^g", tests=["koenker", "white"], replications=500)
OTHER = SPEC | {"grid": {"n": 20, "h": [0, 1]}, "error_sd": "x^h", "tests": ["trend", "koenker"], "alpha": [0.1, 0.05]}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    for name, spec in {"a": SPEC, "b": SPEC | {"seed": 8}, "c": OTHER | {"size_adjusted": True}}.items():
        mcpower.run(spec, folder / name)
    return folder


@pytest.mark.parametrize("names", ["ab", "ac"])
def test_a_table_of_several_folders_has_each_ones_figures(home, names):
    text = command("table", *names, "--columns", "test", "--format", "csv", cwd=home).stdout
    table = pd.read_csv(io.StringIO(text))
    for name in names:
        own = mcpower.load(home / name).table.query("test == 'koenker'").rate
        assert sorted(table[table.study == name].koenker.dropna()) == sorted(own)


def test_a_dict_names_the_studies_and_they_make_a_grid(home):
    figure = mcpower.plot({"old": home / "a", "new": mcpower.load(home / "b")}, columns="study")
    assert [ax.get_title() for ax in figure.axes] == ["study: old", "study: new", "", ""]
    own = mcpower.load(home / "b").table.query("test == 'white' and n == 40").rate
    assert list(figure.axes[3].lines[1].get_ydata()) == list(own)


@pytest.mark.parametrize("kind", KINDS)
def test_studies_with_other_axes_get_pages_of_their_own(home, kind):
    pages = mcpower.plot([home / "a", home / "c"], kind).pages
    assert "study: a" in pages[0].get_suptitle()
    assert "study: c" in pages[-1].get_suptitle() or kind == "heatmap"


@pytest.mark.slow
def test_a_report_gives_each_studys_findings(home):
    assert command("report", "a", "c", DATA / "format_1", cwd=home).stdout == "report.html\n"
    findings = (home / "report.html").read_text().partition('id="findings"')[2].partition("</div>")[0]
    assert [f"<b>{name}.</b>" in findings for name in ("a", "c", "format_1")] == [True] * 3
