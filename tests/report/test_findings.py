import mcpower
from mcpower.report.findings import contests
from mcpower.results.results import summary_of
from tests.support import study


def test_a_stronger_test_that_over_rejects_is_named_beside_the_winner(tmp_path):
    """Under heavy tails Goldfeld and Quandt's test is known to over-reject, and Koenker's not to."""
    spec = study(grid={"n": 60}, errors=["normal", {"law": "t", "df": 3}], error_sd=[1, "sqrt(x)"])
    results = mcpower.run(spec | {"tests": ["koenker", "goldfeld_quandt"]}, tmp_path)
    normal, heavy = contests(summary_of(results), summary_of(results).rates)
    assert (normal.best.test, normal.passed_over) == ("goldfeld_quandt", [])
    assert (heavy.best.test, [row.test for row, _ in heavy.passed_over]) == ("koenker", ["goldfeld_quandt"])
    page = mcpower.write_report(results).read_text()
    size, power = results.table.query("test == 'goldfeld_quandt' and errors != 'normal'").rate
    assert f"goldfeld_quandt ({power:.3f}, size {size:.3f})" in page
    assert f"At worst, goldfeld_quandt rejects {size:.1%} of true nulls at a nominal 5% (errors = t(df=3))." in page
    assert "In 1 cell a stronger test is passed over" in page
    assert page.index("<h2>") == page.index("<h2>Findings")
