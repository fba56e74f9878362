import re
import shutil
import subprocess

import pytest

import mcpower
from tests.support import ROOT, need, study


def latex(results, **options):
    return mcpower.format_table(results, format="latex", **options)


def compile_tables(tables, folder, points=10):
    """With only the packages that their first lines name. Gives LaTeX's auxiliary file."""
    packages = {one for table in tables for one in re.findall(r"\\usepackage\S+\}", table.partition("\n")[0])}
    head = rf"\documentclass[{points}pt]{{article}}{''.join(sorted(packages))}\begin{{document}}"
    (folder / "t.tex").write_text("\n".join([head, *tables, r"\end{document}"]), encoding="utf-8")
    for _ in range(2):
        done = subprocess.run(
            [need(shutil.which("pdflatex"), "pdflatex"), "-interaction=nonstopmode", "t.tex"],
            cwd=folder,
            capture_output=True,
        )
        log = (folder / "t.log").read_text(errors="replace")
        assert (done.returncode, re.findall("^!.*|Overfull.*|.*too large.*|Missing char.*", log, re.M)) == (0, [])
    return (folder / "t.aux").read_text(errors="replace")


@pytest.mark.slow
@pytest.mark.parametrize("points", [10, 12])
def test_the_tables_of_a_papers_study_fit_the_page(paper, awkward, tmp_path, points):
    layouts = [{}, {"value": "adjusted_rate"}, {"rows": "test"}, {"columns": "n,gamma"}, {"rows": "n"}, {"digits": 8}]
    tables = [latex(results, **layout) for results in (paper, awkward) for layout in layouts]
    compile_tables([*tables, latex([paper, awkward])], tmp_path, points)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tournament", "groups"])
def test_the_tables_of_the_tournaments_fit_the_page(name, tmp_path):
    spec = ROOT / "experiments" / "tournament" / f"{name}.yaml"
    results = mcpower.run(spec, replications=64, set={"x_draws": 1})
    compile_tables([latex(results, **layout) for layout in ({}, {"columns": "test"}, {"rows": "test"})], tmp_path)


def test_long_labels_symbols_and_other_letters_fit_and_compile(tmp_path):
    sd = " + ".join(f"sqrt(x + {k})" for k in range(30))
    spec = study(
        title="W" * 90 + " \u0141\u00f3d\u017a \u0105",
        grid={"n": 30, "a_very_long_name_for_an_axis_of_the_grid": [-1, 1e-9], "sigma_u": [1, 2]},
        error_sd=[sd, "sigma_u * abs(x - 20) ^ (1 / 2)"],
        tests=[{"test": "koenker", "label": "M" * 70}, "white"],
        symbols={"white": r"$\mathbb{E}\,\operatorname{tr} \mathfrak{W} \text{ at 1}\degree$", "n": "$\u03bd$"},
        replications=100,
    )
    results = mcpower.run(spec)
    compile_tables([latex(results), latex(results, rows="test"), latex(results, split="error_sd")], tmp_path)


def test_the_first_line_names_the_engine_where_the_text_needs_one():
    plain, other = (latex(mcpower.run(study(title=title))).partition("\n")[0] for title in ("Power", "\u529f\u6548"))
    assert (plain, "xelatex or lualatex" in other) == (r"% Needs \usepackage{booktabs}", True)


def test_every_figure_is_printed_once_but_for_the_repeated_null(paper):
    table = mcpower.load(paper).table.query("gamma > 0 or error_sd == 'x ** gamma'")
    printed = re.findall(r"& (\d\.\d{4})\b", latex(paper, digits=4))
    assert sorted(printed) == sorted(f"{rate:.4f}" for rate in table.rate)
    assert len(re.findall(r"& (\d\.\d{4})\b", latex(paper, digits=4, rows="test"))) == 90 * 8


def test_names_and_expressions_are_mathematics_and_headings_nest(paper):
    text = latex(paper, rows="test,errors", columns="error_sd,gamma", where="n == 25")
    for part in (r"$\gamma$~=~0.25", r"\multicolumn{5}{c}{$x^{\gamma}$}", r"$\exp(\gamma x/3)$", r"$\chi^2(3)$"):
        assert part in text
    assert r"\cmidrule(lr){3-7}" in text
    assert "error\\_sd" not in text


def test_a_table_in_parts_has_one_number_and_a_split_one_has_several(paper, tmp_path):
    tables = [latex(paper, rows="test", label="tab:wide"), latex(paper, split="n", label="tab:n", caption="50% & up")]
    labels = re.findall(r"\\newlabel\{(.*?)\}\{\{(\d+)\}", compile_tables(tables, tmp_path))
    assert sorted(labels) == [("tab:n-1", "2"), ("tab:n-2", "3"), ("tab:n-3", "4"), ("tab:wide", "1")]
    assert r"\caption{50\% \& up ($n$~=~100)}" in tables[1]
