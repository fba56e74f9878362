import mcpower
from tests.support import study


def test_titles_and_labels_stay_text_in_markdown_and_in_a_notebook(awkward):
    text = mcpower.format_table(awkward, format="markdown")
    assert "\\<script\\>" in text
    assert len({line.replace("\\|", "").count("|") for line in text.splitlines() if line.startswith("|")}) == 1
    page = mcpower.load(awkward)._repr_html_()
    assert "<script>" not in page
    assert "&lt;b&gt;" in page


def test_symbols_show_in_every_format_but_csv():
    symbols = {"g": r"$\hat{\gamma}_0$", "koenker": r"K ($n R^2 < 1$) \$"}
    results = mcpower.run(study(grid={"n": 30, "g": [0, 1]}, error_sd="x^g", tests=["koenker"], symbols=symbols))
    assert mcpower.format_table(results).splitlines()[1].split("  ")[0] == "\u03b3\u0302\u2080"
    assert "K (n R\u00b2 &lt; 1) $" in results._repr_html_()
    assert r"| $\hat{\gamma}_0$ | K ($n R^2 \lt  1$) \$ |" in mcpower.format_table(results, format="markdown")
    assert mcpower.format_table(results, format="csv").startswith("g,koenker")
