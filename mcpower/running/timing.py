"""Estimate what a condition costs, from trials that are short however dear it is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcpower.design.streams import block_lanes
from mcpower.engine import work
from mcpower.engine.conditions import Condition, Span
from mcpower.engine.many_draws import draws_together
from mcpower.engine.simulation import Simulation
from mcpower.kernels.lanes import WIDTH
from mcpower.procedures import resampling
from mcpower.procedures.definition import Procedure

_TO_STORE = 3e-4  # seconds to hand a tally out, and to store it and add it up
_ENOUGH, _AMPLE = 0.04, 1.5  # seconds in which a trial shows the pace: after a shorter one, and alone
_GROWTH = 4


@dataclass
class Stopwatch:
    """`spent` is the seconds that the trials have taken, less those that load or compile the kernels."""

    simulation: Simulation
    spent: float = 0.0

    def cost(self, conditions: tuple[Condition, ...], whole: Span) -> float:
        """The seconds that each of these conditions takes."""
        first = conditions[0]
        draws = min(draws_together(first, whole.length, first.draws), 64)
        setup, each = self._slow(first, whole) if first.slow else self._quick(conditions, whole._replace(draws=draws))
        # A run prepares each test once more, to check it.
        return (setup + _TO_STORE / draws + each) * first.draws + setup

    def _quick(self, conditions: tuple[Condition, ...], whole: Span) -> tuple[float, float]:
        """The seconds to set up a draw of x, and for all of its replications."""
        n = conditions[0].n
        blocks = 2 if block_lanes(n) > WIDTH else 1
        span = whole if whole.draws > 1 else whole._replace(stop=min(whole.length, blocks * block_lanes(n)))
        self._load(conditions, span._replace(stop=1, draws=min(span.draws, 2)))
        setup, seconds = self._timed(conditions, span)
        return setup, seconds / span.size * whole.length

    def _slow(self, condition: Condition, whole: Span) -> tuple[float, float]:
        """As `_quick`, from ever larger trials. The last two give the pace, free of what any trial costs."""
        # With a new x, a pass costs the same for one replication as for a tile of them.
        in_tiles = not condition.population.shares_x and all(one.by_tiles for one in condition.parts)
        length, resamples = (min(WIDTH, whole.length), 1) if in_tiles else (1, WIDTH)
        most = max((one["draws"] for one in condition.parts if one.simulates), default=1)
        self._load((_with_resamples(condition, 1),), whole._replace(stop=1))
        trials: list[tuple[float, float]] = []
        while True:
            trial = _with_resamples(condition, resamples)
            setup, seconds = self._timed((trial,), whole._replace(stop=length))
            trials.append((self._samples(trial, condition, length), seconds))
            # The first trial is mostly what any trial costs, which with many tests can be more than enough.
            enough = min(max(_ENOUGH, _GROWTH * trials[0][1]), _AMPLE)
            if seconds > enough or (resamples >= most and length == whole.length):
                break
            if length < whole.length and (length < WIDTH or resamples >= most):
                length = min(_GROWTH * length, whole.length)
            else:
                resamples *= _GROWTH
        samples, pace = trials[-1][0], seconds / trials[-1][0]
        if len(trials) > 1 and samples > trials[-2][0]:
            pace = min(max((seconds - trials[-2][1]) / (samples - trials[-2][0]), pace / _GROWTH), pace)
        return setup, seconds + pace * (self._samples(condition, condition, whole.length) - samples)

    def _samples(self, trial: Condition, condition: Condition, replications: int) -> float:
        """How many the slow tests score in so many replications, resamples included."""
        total, model = 0, condition.population.model
        for one, stated in zip(trial.parts, condition.parts, strict=True):
            if one.simulates:
                shares = (model, stated.key) in self.simulation.checked.shared_tails
                group = min(resampling.sharing(one), block_lanes(model.n)) if shares else 1
                # A pretest has resamples of its own in each resample. The members of a test are pooled instead.
                inner = one.parts[1:] if one.resamples and not one.members else []
                each = 1 + sum(part["draws"] for part in inner if part.simulates)
                total += one["draws"] * each * math.ceil(replications / group)
        return total + replications

    def _load(self, conditions: tuple[Condition, ...], span: Span) -> None:
        study = self.simulation.study
        work.run([(span, conditions)], study.seed, study.alphas)

    def _timed(self, conditions: tuple[Condition, ...], span: Span) -> tuple[float, float]:
        """For each condition: the seconds to set it up, and those for the span."""
        work.forget_designs()
        study = self.simulation.study
        tallies = work.run([(span, conditions)], study.seed, study.alphas)
        self.spent += sum(one.setup_seconds + one.seconds for one in tallies)
        return float(np.mean([one.setup_seconds for one in tallies])), tallies[0].seconds


def _with_resamples(condition: Condition, most: int) -> Condition:
    tests = tuple(_capped(one, most) for one in condition.tests)
    # With too few resamples an interval has no ends, and costs nothing.
    measures = tuple(_capped(one, max(most, math.ceil(2 / (1 - (one["level"] or 0))))) for one in condition.measures)
    pairs = zip((*tests, *measures), (*condition.tests, *condition.measures), strict=True)
    skipped = frozenset(one.key for one, stated in pairs if stated.key in condition.skipped)
    return replace(condition, tests=tests, measures=measures, skipped=skipped)


def _capped(procedure: Procedure, most: int) -> Procedure:
    procedure = procedure.with_each_test(lambda one: _capped(one, most))
    return procedure.but(draws=min(procedure["draws"], most)) if procedure.simulates else procedure
