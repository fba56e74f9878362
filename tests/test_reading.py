"""Tables, plots, comparisons, the report and sample sizes."""

import csv
import io
import json
import shutil
import subprocess

import naive
import numpy as np
import pytest
from conftest import BUILT_IN, command, need, study
from matplotlib.text import Text
from scipy import stats

import mcpower
from mcpower.report.canvas import to_bytes
from mcpower.report.plots import KINDS

TITLE = "<script>alert(1)</script> $a^$ 50% & [bold]_x_ | \\ # {y} \u03c3"
LABEL = "=1+1 <b>$\\frac$ [red]|_"
SPEC = study(
    title=TITLE,
    grid={"n": [20, 40], "gamma": [0, 0.5, 1]},
    errors=["normal", {"law": "t", "df": 3}],
    error_sd="x^gamma",
    tests=["goldfeld_quandt", "koenker", {"test": "trend", "label": LABEL}],
    size_adjusted=True,
    exact=True,
    replications=4000,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("results")
    mcpower.run(SPEC, path)
    return path


def test_loaded_results_equal_fresh_ones(folder):
    assert mcpower.load(folder).table.equals(mcpower.run(SPEC).table)


def test_a_label_is_never_a_spreadsheet_formula(folder):
    for text in ((folder / "results.csv").read_text(), mcpower.format_table(folder, format="csv")):
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        assert "'" + LABEL in cells
        assert not any(cell.startswith("=") for cell in cells)


def test_the_default_table_has_tests_across_and_marks_a_bad_size(folder):
    lines = mcpower.format_table(folder).splitlines()
    assert lines[0] == TITLE
    assert lines[2].split()[:5] == ["n", "gamma", "errors", "goldfeld_quandt", "koenker"]
    assert [line.split()[-3].endswith("*") for line in lines[4:6]] == [False, True]
    assert not any("*" in line for line in lines[6:10])


def test_digits_follow_the_monte_carlo_error():
    figures = [
        repr(mcpower.run(study(error_sd="x^0.4"), replications=count)).splitlines()[3] for count in (100, 10**4, 10**6)
    ]
    assert [len(line.strip()) - 2 for line in figures] == [2, 3, 4]


def test_rows_columns_and_where_pick_the_figures(folder):
    text = mcpower.format_table(
        folder, rows="test", columns="n,gamma", where="errors == 'normal'", value="adjusted_rate", format="csv"
    )
    header, first, *_ = csv.reader(io.StringIO(text))
    table = mcpower.load(folder).table.query("errors == 'normal' and test == 'goldfeld_quandt'")
    assert header[:3] == ["test", "n = 20, gamma = 0", "n = 20, gamma = 0.5"]
    assert list(map(float, first[1:])) == list(table.adjusted_rate)


def test_titles_and_labels_stay_text_in_markdown_and_in_a_notebook(folder):
    text = mcpower.format_table(folder, format="markdown")
    assert "\\<script\\>" in text
    assert len({line.replace("\\|", "").count("|") for line in text.splitlines() if line.startswith("|")}) == 1
    page = mcpower.load(folder)._repr_html_()
    assert "<script>" not in page
    assert "&lt;b&gt;" in page


def test_latex_has_nested_headers_and_compiles(folder, tmp_path):
    tables = [
        mcpower.format_table(folder, format="latex", **axes)
        for axes in ({}, {"rows": "test,errors", "columns": "n,gamma"})
    ]
    assert r"\multicolumn{3}{c}{n = 20}" in tables[1]
    assert r"\cmidrule(lr){3-5}" in tables[1]
    document = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + "\n" + "".join(tables) + r"\end{document}"
    )
    (tmp_path / "t.tex").write_text(document)
    latex = need(shutil.which("pdflatex"), "pdflatex")
    done = subprocess.run([latex, "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("kind", KINDS)
def test_each_plot_draws_in_each_format_with_its_labels_as_text(folder, kind):
    figure = mcpower.plot(folder, kind)
    assert [to_bytes(figure, name)[:4] for name in ("svg", "pdf", "png")] == [b"<?xm", b"%PDF", b"\x89PNG"]
    assert LABEL.replace("$", r"\$") in [text.get_text() for text in figure.findobj(Text)]


def test_power_curves_show_the_rates_and_the_envelope(folder):
    table = mcpower.load(folder).table.query("n == 20 and errors == 'normal' and test == 'koenker'")
    lines = mcpower.plot(folder, where="n == 20 and errors == 'normal'", value="rate").axes[0].lines
    assert [list(line.get_ydata()) for line in (lines[1], lines[3])] == [list(table.rate), list(table.envelope)]


def test_the_size_power_curve_passes_through_the_adjusted_rate(folder):
    where = "n == 40 and gamma == 0.5 and errors != 'normal'"
    size, power = mcpower.plot(folder, "size_power", where=where).axes[0].lines[0].get_data()
    row = mcpower.load(folder).table.query(where).iloc[0]
    assert np.interp(0.05, size, power) == pytest.approx(row.adjusted_rate, abs=row.adjusted_mcse)


def test_no_panel_colours_two_of_twenty_tests_alike():
    figure = mcpower.plot(mcpower.run(study(grid={"n": 30, "g": [0, 0.5, 1]}, error_sd="x^g", tests=BUILT_IN)))
    coloured = [[line.get_color() for line in ax.lines if line.get_color().startswith("#")] for ax in figure.axes]
    assert sum(map(len, coloured)) == 20
    assert all(len(set(colours)) == len(colours) for colours in coloured)


def test_compare_counts_the_same_samples_as_a_loop_does():
    seen = {"a": [], "b": []}
    for name, function in (("a", naive.koenker), ("b", naive.trend)):

        @mcpower.register_test(name=name)
        def recorded(y, X, d, name=name, function=function):
            seen[name].append(function(y, X, d)[1])
            return seen[name][-1]

    results = mcpower.run(study(error_sd="x^0.5", tests=["koenker", "trend", "a", "b"], replications=300), jobs=1)
    with pytest.warns(UserWarning, match="does not show"):
        row = mcpower.compare(results, "koenker", "trend").iloc[0]
    a, b = (np.array(seen[name]) <= 0.05 for name in "ab")
    expected = [
        np.mean(a & b),
        np.mean(a & ~b),
        np.mean(~a & b),
        np.mean(~a & ~b),
        a.mean() - b.mean(),
        np.std(1.0 * a - b) / 300**0.5,
    ]
    assert list(row[["both", "only_a", "only_b", "neither", "difference", "mcse"]]) == pytest.approx(expected)


def test_compare_warns_where_sizes_differ_and_keeps_standard_output_clean(folder):
    done = command("compare", folder, "goldfeld_quandt", "koenker", "--format", "csv", "--where", "errors != 'normal'")
    assert "unfair" in done.stderr
    assert len(list(csv.DictReader(io.StringIO(done.stdout)))) == 6


def test_the_report_opens_without_error_or_network_and_sorts_and_filters(folder):
    browser = need(
        next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None), "Chromium"
    )
    from playwright.sync_api import sync_playwright

    path, problems = mcpower.write_report(folder), []
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser, args=flags) as chromium:
        page = chromium.new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        page.goto(path.as_uri())
        assert page.inner_text("h1") == TITLE
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
        assert "over-rejects" in page.locator("#standings tr", has_text="goldfeld_quandt").inner_text()

        def column(k):
            return page.locator(f"#results tbody tr:visible td:nth-child({k})").all_inner_texts()

        for descending in (False, True):
            page.locator("#results th").nth(8).click()
            rates = [float(text.rstrip("*")) for text in column(9)]
            assert len(rates) == 36
            assert rates == sorted(rates, reverse=descending)
        page.fill("#results input", "koenker n=40")
        assert (column(1), column(5)) == (["40"] * 6, ["koenker"] * 6)
    assert problems == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda folder: mcpower.load(folder.parent), "holds no results.*These do"),
        (lambda folder: mcpower.format_table(folder, rows="gama"), "Did you mean 'gamma'.*n, gamma, errors"),
        (lambda folder: mcpower.format_table(folder, where="n == 21"), "no row.*n: 20, 40"),
        (lambda folder: mcpower.format_table(folder, where="test == koenker"), "in quotes"),
        (lambda folder: mcpower.format_table(folder, value="power"), "rate, mcse"),
        (lambda folder: mcpower.format_table(folder, format="word"), "text, markdown, latex, csv"),
        (lambda folder: mcpower.compare(folder, "F", "koenker"), "goldfeld_quandt, koenker"),
        (lambda folder: mcpower.plot(folder, "pie"), "power, size, heatmap"),
        (lambda folder: mcpower.plot(mcpower.run(study(error_sd="x")), "size"), "constant variance"),
    ],
)
def test_a_bad_request_names_the_valid_choices(folder, call, message):
    with pytest.raises(mcpower.InputError, match=message):
        call(folder)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("manifest.json", lambda text: json.dumps(json.loads(text) | {"format": 2}), "format 2.*Upgrade"),
        ("manifest.json", lambda text: json.dumps(json.loads(text) | {"complete": False}), "incomplete"),
        ("manifest.json", lambda text: text[:50], "damaged"),
        ("results.csv", lambda text: "".join(text.splitlines(True)[:-1]), "removed or reordered"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_refused(folder, tmp_path, name, edit, message):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / name).write_text(edit((copy / name).read_text()))
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.load(copy)


def step_power(n, ratio):
    """With an s.d. that steps up in the middle, the Goldfeld-Quandt statistic is a multiple of an F variable."""
    low, high = (size - 2 for size in naive.groups_of(np.arange(n), 0.25))
    return stats.f.sf(stats.f.isf(0.05, high, low) / ratio**2, high, low)


STEP = {"variables": {"x": "i"}, "error_sd": "where(i > n / 2, ratio, 1)"}


def test_solve_finds_the_exact_n_and_says_when_there_is_none():
    table = mcpower.solve(study(grid={"n": [10, 300], "ratio": [1.05, 1.5, 2]}, **STEP), "n", 0.8)
    assert list(table.n[1:]) == [next(n for n in range(10, 300) if step_power(n, ratio) >= 0.8) for ratio in (1.5, 2)]
    assert np.isnan(table.n[0])
    assert "not reached" in table.note[0]


def test_solve_labels_what_follows_n_and_reports_a_gap_in_the_range():
    spec = study(
        grid={"n": [20, 90], "ratio": 2, "k": [2, "n / 4"]}, tests={"test": "goldfeld_quandt", "omit": "k"}, **STEP
    )
    assert list(mcpower.solve(spec, "n").k) == ["2", "n / 4"]
    with pytest.raises(mcpower.InputError, match="leaves gaps"):
        mcpower.solve(spec | {"where": "n < 30 or n > 80"}, "n")


def test_a_simulated_effect_size_has_an_interval_that_covers_the_truth():
    # Registered errors are not known to be normal, so the power is simulated.
    mcpower.register_errors(lambda rng, size: rng.standard_normal(size), name="gauss")
    row = mcpower.solve(
        study(grid={"n": 40, "ratio": [1, 4]}, errors="gauss", replications=20_000, **STEP), "ratio", 0.7
    ).iloc[0]
    assert (row.method, row.ci_low < row.ratio < row.ci_high) == ("simulated", True)
    assert step_power(40, row.ratio) == pytest.approx(0.7, abs=4 * np.sqrt(0.21 / 20_000))
    assert step_power(40, row.ci_high) - step_power(40, row.ci_low) == pytest.approx(
        2 * 1.96 * np.sqrt(0.21 / 20_000), rel=0.3
    )


@pytest.mark.parametrize(
    ("name", "power", "message"), [("m", 0.8, "Choose from: n"), ("n", 0.8, "a range"), ("n", 80, "such as 0.8")]
)
def test_solve_refuses_a_bad_question(name, power, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.solve(study(), name, power)
