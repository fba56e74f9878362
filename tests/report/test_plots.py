import numpy as np
import pytest
from matplotlib.text import Text

import mcpower
from mcpower.report.canvas import to_bytes
from mcpower.report.plots import KINDS
from tests.support import BUILT_IN, LABEL, study


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_each_plot_draws_in_each_format_with_its_labels_as_text(awkward, kind):
    figure = mcpower.plot(awkward, kind)
    assert [to_bytes(figure, name)[:4] for name in ("svg", "pdf", "png")] == [b"<?xm", b"%PDF", b"\x89PNG"]
    assert LABEL.replace("$", r"\$") in [text.get_text() for text in figure.findobj(Text)]


def test_power_curves_show_the_rates_and_the_envelope(awkward):
    table = mcpower.load(awkward).table.query("n == 20 and errors == 'normal' and test == 'koenker'")
    lines = mcpower.plot(awkward, where="n == 20 and errors == 'normal'", value="rate").axes[0].lines
    assert [list(line.get_ydata()) for line in (lines[1], lines[3])] == [list(table.rate), list(table.envelope)]


def test_the_size_power_curve_passes_through_the_adjusted_rate(awkward):
    where = "n == 40 and gamma == 0.5 and errors != 'normal'"
    size, power = mcpower.plot(awkward, "size_power", where=where).axes[0].lines[0].get_data()
    row = mcpower.load(awkward).table.query(where).iloc[0]
    assert np.interp(0.05, size, power) == pytest.approx(row.adjusted_rate, abs=row.adjusted_mcse)


def test_no_panel_colours_two_of_all_the_tests_alike():
    figure = mcpower.plot(mcpower.run(study(grid={"n": 30, "g": [0, 0.5, 1]}, error_sd="x^g", tests=BUILT_IN)))
    coloured = [[line.get_color() for line in ax.lines if line.get_color().startswith("#")] for ax in figure.axes]
    assert sum(map(len, coloured)) == len(BUILT_IN)
    assert all(len(set(colours)) == len(colours) for colours in coloured)


@pytest.mark.parametrize("kind", ["size", "discrepancy", "size_power"])
def test_size_adjustment_gives_the_size_plots_without_a_null_cell(kind):
    results = mcpower.run(study(error_sd="x", size_adjusted=True), progress=False)
    drawn = mcpower.plot(results, kind).axes[0].lines[0]
    if kind == "size":
        assert drawn.get_xdata().tolist() == results.table["size"].tolist()
    else:
        assert len(drawn.get_xdata()) > 50
