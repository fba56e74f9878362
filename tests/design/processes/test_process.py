import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import mcpower

MOVING_AVERAGE = """
from dataclasses import dataclass

import numpy as np

from mcpower.design.processes.process import ErrorProcess
from mcpower.errors import InputError
from mcpower.expressions.options import Option


@dataclass(frozen=True)
class MovingAverage(ErrorProcess):
    field = "moving_average"
    description = "An MA(q) in the design's order."
    options = {"theta": Option(0, "the weight"), "lag": Option(1, "of the earlier draw", "whole", least=1)}
    stage = 10
    sentence = "They follow {}."
    draws_more = True

    theta: float
    lag: int

    def __post_init__(self):
        if abs(self.theta) > 1:
            raise InputError("it cannot be inverted.", ("theta",))

    @property
    def is_idle(self):
        return not self.theta

    def apply(self, errors, design, more):
        return errors + self.theta * np.concatenate([more(self.lag), errors[: -self.lag]])
"""
SPEC = """
grid: {n: 6}
variables: {x: i}
coefficients: 0
moving_average: {theta: [0, 0.5], lag: 2}
tests: koenker
replications: 4000
"""


@pytest.mark.slow
def test_a_process_that_is_defined_in_one_place_is_read_drawn_checked_and_reported(tmp_path):
    (tmp_path / "toy.py").write_text(MOVING_AVERAGE)
    (tmp_path / "s.yaml").write_text(SPEC)
    script = """
import toy, mcpower
mcpower.write_report(mcpower.run("s.yaml", "out"), "report.html")
mcpower.samples("s.yaml", count=4000).to_csv("samples.csv")
mcpower.check("s.yaml", set={"moving_average": {"theta": 2}})
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "moving_average.theta: it cannot be inverted" in done.stderr
    assert "They follow moving_average (theta = 0 or 0.5, lag = 2)." in (tmp_path / "report.html").read_text("utf-8")
    labels = ["moving_average(theta=0, lag=2)", "moving_average(theta=0.5, lag=2)"]
    assert list(mcpower.load(tmp_path / "out").table.moving_average) == labels
    rows = pd.read_csv(tmp_path / "samples.csv").query("moving_average == @labels[1]")
    covariance = np.cov(rows.pivot(index="i", columns="replication", values="y"))
    # The first rows have the full variance only through the further draws. An entry's s.e. is under 0.03.
    assert covariance == pytest.approx(linalg.toeplitz([1.25, 0, 0.5, 0, 0, 0]), abs=0.12)
