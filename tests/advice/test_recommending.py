import math

import pytest

from mcpower.advice.recommending import Candidate, Power, most_powerful_safe, second_choice
from mcpower.results.summary import Size


def candidate(name, power, worst=0.05, normal=0.05, adjusted=None):
    rates = {"normal": normal, "residuals": 0.05, "t(3)": worst}
    sizes = {law: Size(rate, 0.002, 0.05, 0.006) for law, rate in rates.items()}
    return Candidate(name, {}, sizes, dict.fromkeys(["normal", "residuals"], Power([power], [adjusted or power])))


@pytest.mark.parametrize(("worst", "verdict"), [(0.074, "holds"), (0.076, "over-rejects"), (math.nan, "undefined")])
def test_one_law_is_enough_to_condemn_a_test(worst, verdict):
    assert candidate("a", 0.5, worst).verdict == verdict


def test_neither_over_rejecting_nor_size_adjustment_wins_a_recommendation():
    tests = [candidate("liberal", 0.9, worst=0.2), candidate("timid", 0.3, adjusted=0.8), candidate("plain", 0.5)]
    assert most_powerful_safe(tests).name == "plain"


def test_a_test_that_never_rejects_is_not_recommended():
    assert most_powerful_safe([candidate("idle", 0.0, worst=0.0)]) is None


def test_a_second_choice_holds_its_size_under_normal_errors_and_gains_power():
    first, invalid = candidate("first", 0.5), candidate("invalid", 0.9, worst=0.2, normal=0.07)
    assert second_choice([first, invalid, candidate("exact", 0.7, worst=0.2)], first).name == "exact"
    assert second_choice([first, invalid, candidate("exact", 0.51, worst=0.2)], first) is None
