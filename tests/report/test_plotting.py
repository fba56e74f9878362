import re

import numpy as np
import pytest
from matplotlib.text import Text

import mcpower
from mcpower.report.canvas import style, to_bytes
from mcpower.report.plotting import KINDS
from tests.support import BUILT_IN, LABEL, command, study


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_each_plot_draws_in_each_format_with_its_labels_as_text(awkward, kind):
    figure = mcpower.plot(awkward, kind)
    assert [to_bytes(figure, name)[:4] for name in ("svg", "pdf", "png")] == [b"<?xm", b"%PDF", b"\x89PNG"]
    assert LABEL.replace("$", r"\$") in [text.get_text().replace("\n", " ") for text in figure.findobj(Text)]


def test_power_curves_show_the_rates_and_the_envelope(awkward):
    table = mcpower.load(awkward).table.query("n == 20 and errors == 'normal' and test == 'koenker'")
    lines = mcpower.plot(awkward, where="n == 20 and errors == 'normal'", value="rate").axes[0].lines
    assert [list(line.get_ydata()) for line in (lines[1], lines[3])] == [list(table.rate), list(table.envelope)]


def test_the_size_power_curve_passes_through_the_adjusted_rate(awkward):
    where = "n == 40 and gamma == 0.5 and errors != 'normal'"
    size, power = mcpower.plot(awkward, "size_power", where=where).axes[0].lines[0].get_data()
    row = mcpower.load(awkward).table.query(where).iloc[0]
    assert np.interp(0.05, size, power) == pytest.approx(row.adjusted_rate, abs=row.adjusted_mcse)


def looks(ax):
    return [
        (line.get_marker(), line.get_markerfacecolor() == "white", line.get_color())
        for line in ax.lines
        if line.get_marker() != "None"
    ]


def test_each_test_is_named_on_one_page_and_no_two_there_look_alike_in_grey():
    spec = study(grid={"n": 30, "g": [0, 0.5, 1]}, error_sd="x^g", tests=BUILT_IN, replications=64)
    pages = mcpower.plot(mcpower.run(spec)).pages
    named = [text.get_text() for page in pages for text in page.legends[0].texts if "other" not in text.get_text()]
    assert named == BUILT_IN
    assert all(len({look[:2] for look in looks(page.axes[0])}) == len(looks(page.axes[0])) for page in pages)
    assert len({(style(k)["marker"], style(k)["markerfacecolor"] == "white") for k in range(12)}) == 12


@pytest.mark.slow
def test_a_test_keeps_its_style_in_every_plot(paper):
    alone = "test == 'Harvey' and n == 25 and errors == 'normal' and error_sd == 'x ** gamma'"
    found = {looks(mcpower.plot(paper, kind, where=alone).axes[0])[0] for kind in KINDS if kind != "heatmap"}
    assert found == {looks(mcpower.plot(paper).axes[0])[5]}


@pytest.mark.parametrize(
    ("kind", "panels"),
    [("power", [9] * 2), ("size", [9]), ("heatmap", [8] * 6), ("discrepancy", [9]), ("size_power", [12] * 6)],
)
@pytest.mark.slow
def test_no_panel_is_dropped(paper, kind, panels):
    pages = mcpower.plot(paper, kind).pages
    assert [sum(ax.axison and ax.get_label() != "<colorbar>" for ax in page.axes) for page in pages] == panels
    assert len({page.get_suptitle() for page in pages}) == len(pages)


@pytest.mark.parametrize("kind", ["power", "size"])
def test_each_panel_shows_the_cell_that_its_row_its_column_and_its_page_name(paper, kind):
    table = mcpower.load(paper).table.query("test == 'White'")
    laws = {"errors: normal": "normal", "errors: $t(5)$": "t(df=5)", r"errors: $\chi^2(3)$": "chi2(df=3)"}
    for page in mcpower.plot(paper, kind, rows="n", columns="errors", value="rate").pages:
        grid, form = np.reshape(page.axes, (3, 3)), table.error_sd.unique()[int("exp" in page.get_suptitle())]
        for (i, j), ax in np.ndenumerate(grid):
            n, law = int(grid[i, -1].texts[-1].get_text().split()[-1]), laws[grid[0, j].get_title()]
            rates = list(table[(table.n == n) & (table.errors == law) & (table.error_sd == form)].rate)
            assert list(ax.lines[3].get_data()[kind == "power"]) == (rates if kind == "power" else rates[:1])


@pytest.mark.slow
def test_a_title_a_size_and_a_pdf_of_all_pages(paper, tmp_path):
    figure = mcpower.plot(paper, title="Mine $5", size="6x4.5", where="n == 25", rows="errors", columns="alpha")
    assert (figure.get_suptitle().splitlines()[0], list(figure.get_size_inches())) == (r"Mine \$5", [6, 4.5])
    figure.savefig(tmp_path / "a.pdf")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "a.pdf").read_bytes())) == 2
    with pytest.warns(UserWarning, match="page 1 of 2"):
        figure.savefig(tmp_path / "a.png")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": "6"}, "as in 6x4"),
        ({"x": "n", "rows": "n"}, "inside each panel"),
        ({"rows": "n", "columns": "n"}, "once"),
    ],
)
def test_a_wrong_option_says_how_to_mend_it(paper, options, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.plot(paper, **options)


@pytest.mark.slow
def test_further_pages_are_further_files_and_stale_ones_go(paper, tmp_path):
    flags = "--kind", "size", "--rows", "alpha", "--out", tmp_path
    command("plot", paper, *flags)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["size.svg", "size_page2.svg", "size_page3.svg"]
    (tmp_path / "size_page3.svg").write_text("mine")
    command("plot", paper, *flags, "--where", "n == 25")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["size.svg", "size_page3.svg"]


@pytest.mark.slow
def test_two_hundred_tests_get_pages_of_a_usable_size():
    tests = [{"test": "goldfeld_quandt", "omit": list(range(200))}]
    results = mcpower.run(study(grid={"n": 300, "g": [0, 0.1, 0.2]}, error_sd="x^g", tests=tests, replications=64))
    pages = mcpower.plot(results).pages
    assert sum(len(looks(ax)) for page in pages for ax in page.axes) == 600
    assert all((page.get_size_inches() <= (7, 10)).all() for page in (*pages, mcpower.plot(results, "size_power")))


@pytest.mark.parametrize("kind", ["size", "discrepancy", "size_power"])
def test_size_adjustment_gives_the_size_plots_without_a_null_cell(kind):
    results = mcpower.run(study(error_sd="x", size_adjusted=True), progress=False)
    drawn = mcpower.plot(results, kind).axes[0].lines[0]
    if kind == "size":
        assert drawn.get_xdata().tolist() == results.table["size"].tolist()
    else:
        assert len(drawn.get_xdata()) > 50
