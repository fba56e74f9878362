import pytest

from mcpower.replication import verdicts
from mcpower.replication.estimates import Estimate


@pytest.mark.parametrize(
    ("published", "verdict"),
    [("0.30", "agrees"), ("0.31", "differs"), ("0.3", "agrees"), ("0.55", "erratum"), ("", "unavailable")],
)
def test_a_verdict_allows_for_rounding_and_nothing_more(published, verdict):
    estimate = Estimate(0.25, 0.2, 0.296).explained_by("a misprint", Estimate(0.5, 0.4, 0.6))
    assert verdicts.judge(published, estimate)["verdict"] == verdict
