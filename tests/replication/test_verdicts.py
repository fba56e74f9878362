import numpy as np
import pytest

from mcpower.replication import verdicts
from mcpower.replication.paper import Computed, Paper, Table
from mcpower.verification.predictions import Prediction, exactly, from_repeats


@pytest.mark.parametrize(
    ("published", "verdict"),
    [("0.30", "agrees"), ("0.31", "differs"), ("0.3", "agrees"), ("0.55", "erratum"), ("", "unavailable")],
)
def test_a_verdict_allows_for_rounding_and_nothing_more(published, verdict):
    erratum = "a misprint", Prediction(0.5, 0.4, 0.6)
    assert verdicts.judge(published, Prediction(0.25, 0.2, 0.296), erratum=erratum)["verdict"] == verdict


def around(centre):
    return from_repeats(centre + np.linspace(-0.1, 0.1, 199), samples="one")


@pytest.mark.parametrize(
    ("published", "law", "with_a_slip", "verdict"),
    [
        ("0.50", exactly, None, "agrees"),
        ("0.51", exactly, None, "differs"),
        ("0.90", exactly, 0.9, "erratum"),
        ("", exactly, None, "unavailable"),
        ("0.55", around, None, "agrees"),
        ("0.90", around, 0.9, "erratum"),
        ("0.70", around, 0.9, "differs"),
    ],
)
def test_a_table_of_one_cell_has_that_cells_verdict(published, law, with_a_slip, verdict):
    paper, key = Paper("one", "One", "a subject", (), {"1": Table("A table", ())}, None), ("1", "a")
    computed = Computed({key: law(0.5)}, errata={key: ("a slip", law(with_a_slip))} if with_a_slip else {})
    rows = verdicts.compare(paper, [{"table": "1", "cell": "a", "value": published, "note": ""}], computed, None)
    assert (rows[0]["verdict"], verdicts.judge_tables(paper, rows, computed)[0]["verdict"]) == (verdict, verdict)
