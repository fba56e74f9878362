from unittest import mock

import pytest

import mcpower
from mcpower.design import drawing
from mcpower.study import build
from tests.support import study


def block(count, n=1_000_000, **fields):
    return study(grid={"n": n}, variables={"w": {"law": "normal", "count": count}}, **{"tests": "koenker"} | fields)


@pytest.fixture
def drawn():
    """The names of the variables that are drawn."""
    with mock.patch.object(drawing, "stream", wraps=drawing.stream) as stream:
        yield lambda: [call.args[2] for call in stream.call_args_list]


@pytest.mark.parametrize("entry", [mcpower.check, mcpower.run, mcpower.samples])
@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (block(400), "variables: 401 columns of 1,000,000 rows are too many"),
        (block(50, n=[30, 1_000_000]), "51 columns .* n = 1000000"),
        (block(3, x_draws="each"), "4 columns of 1,000,000 rows, for 16 samples at once"),
        (block(3, x_draws=2), "for 16 samples at once"),
        (block(3, tests={"test": "koenker", "z": "fitted"}), r"tests\[0\]: 4 columns"),
        (block(10, tests="white"), r"tests\[0\]: 55 columns"),
        (block(60, regressors=["w1"], tests={"test": "koenker", "z": "w"}), r"tests\[0\]: 60 columns"),
        (block(1, n=[30, 2001], tests="diblasi_bowman"), "at most 2,000 rows.*skip_infeasible"),
        (block(1, n={"from": 30, "to": 1029}, x_draws=5001), "cells times draws of x is over"),
        (block(60, n={"from": 500, "to": 1_000_000, "step": 500}), "61 columns of 1,000,000 rows"),
    ],
)
def test_a_study_past_a_limit_is_refused_before_anything_is_drawn(drawn, entry, spec, message):
    with pytest.raises(mcpower.InputError, match=message):
        entry(spec)
    assert drawn() == []


@pytest.mark.parametrize(
    "spec",
    [block(49), block(2, x_draws="each"), block(9, tests="white"), block(10, tests="white", skip_infeasible=True)],
)
def test_a_study_at_a_limit_is_accepted(spec):
    assert len(build.load(spec).cells) == 1


def test_the_levels_of_a_factor_are_found_without_the_other_variables(drawn):
    with pytest.raises(mcpower.InputError, match="402 columns"):
        build.load(block(400, n=200_000, regressors=["C(w7 > 0)", "w"]))
    assert drawn() == ["w7"]
