import shutil
import subprocess

import mcpower
from tests.support import need


def test_titles_and_labels_stay_text_in_markdown_and_in_a_notebook(awkward):
    text = mcpower.format_table(awkward, format="markdown")
    assert "\\<script\\>" in text
    assert len({line.replace("\\|", "").count("|") for line in text.splitlines() if line.startswith("|")}) == 1
    page = mcpower.load(awkward)._repr_html_()
    assert "<script>" not in page
    assert "&lt;b&gt;" in page


def test_latex_has_nested_headers_and_compiles(awkward, tmp_path):
    tables = [
        mcpower.format_table(awkward, format="latex", **axes)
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
