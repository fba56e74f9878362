"""Many draws of x with few replications each. The draws are the lanes, and the replications go by one at a time.

So what depends on X is prepared for all the draws at once, and Python has no work for each.
"""

import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mcpower.design.drawing import fixed_designs
from mcpower.design.sample import Place
from mcpower.design.sample_source import FromDraws
from mcpower.design.streams import block_lanes
from mcpower.engine.conditions import Condition, Span
from mcpower.engine.tally import Decisions, Tally, pair_sums
from mcpower.errors import InputError
from mcpower.kernels.lanes import WIDTH, Array, padded
from mcpower.procedures import critical, preparing
from mcpower.procedures.null_laws import Given
from mcpower.procedures.prepared import Infeasible, Prepared

_MOST_DRAWS, _MOST_ERRORS = 256, 1 << 22  # in a span
_REPLICATIONS_A_DRAW = 4  # A step through the replications costs about a quarter of setting up one draw.


def draws_together(condition: Condition, replications: int, available: int) -> int:
    """How many of the available draws to take in one span; 1 where that would not pay."""
    room = min(_MOST_DRAWS, _MOST_ERRORS // (replications * condition.n), block_lanes(condition.n))
    draws = min(room // WIDTH * WIDTH, available)
    return draws if condition.draws_alike and replications <= _REPLICATIONS_A_DRAW * draws else 1


def run_draws(span: Span, conditions: Sequence[Condition], seed: int, alphas: tuple[float, ...]) -> list[Tally]:
    began = time.perf_counter()
    errors, tallies = _errors(span, conditions[0], seed), []
    for condition in conditions:
        try:
            tallies.append(_tally(span, condition, *_scores(span, condition, seed, errors), alphas))
        except InputError as error:
            error.condition = condition.number
            raise
    for tally in tallies:
        tally.seconds = (time.perf_counter() - began) / len(tallies)
    return tallies


def _steps(condition: Condition) -> FromDraws:
    steps = condition.population.in_two_steps
    assert steps is not None
    return steps


def _errors(span: Span, condition: Condition, seed: int) -> Array:
    """By replication, row and draw."""
    errors = np.zeros((padded(span.draws), span.length, condition.n))
    for draw, own in enumerate(errors[: span.draws], span.draw):
        for block in condition.population.blocks(seed, condition.purpose, draw, span.start, span.stop):
            live, at = block.place.live, block.place.first - span.start
            own[at + live.start : at + live.stop] = _steps(condition).common_draws(block)[:, live.start : live.stop].T
    return np.ascontiguousarray(errors.transpose(1, 2, 0))


def _scores(span: Span, condition: Condition, seed: int, errors: Array) -> tuple[Array, list[Prepared | None]]:
    """By test, replication and draw; and each test as it was prepared, if it could be."""
    steps, place = _steps(condition), Place(seed, (), 0, range(span.draws))
    design = fixed_designs(condition.population.model, seed, range(span.draw, span.draw + span.draws))
    scores = np.full((len(condition.tests), span.length, design.lanes), np.nan)
    prepared: list[Prepared | None] = [None for _ in condition.tests]
    for replication, draws in enumerate(errors):
        sample = steps.sample_from(design, place, draws)
        for k, test in enumerate(condition.tests):
            seen = preparing.view(test, sample)
            if not replication:
                with suppress(Infeasible):
                    prepared[k] = preparing.prepare(test, seen.design)
            if (ready := prepared[k]) is not None:
                scores[k, replication] = ready.score(seen)
    return scores[:, :, : span.draws], prepared


def _tally(
    span: Span, condition: Condition, scores: Array, prepared: list[Prepared | None], alphas: tuple[float, ...]
) -> Tally:
    tests, shape = len(scores), (span.draws, span.length)
    decisions = np.empty((tests, len(alphas), span.size), dtype=np.uint16)
    # A span has at most 1,024 replications, so the counts fit narrow types, which are quicker to store.
    bins = np.empty((span.draws, tests, len(critical.LEVELS)), dtype=np.uint16)
    below = np.empty((span.draws, tests, len(critical.RECORDED)), dtype=np.uint32)
    palettes = []
    for k, ready in enumerate(prepared):
        null = ready and ready.null
        values, cuts = critical.values_for(
            scores[k].T.ravel(), null or Given(), ready.tail if ready else "lower", alphas
        )
        classes = cuts.classify(values, cuts.new_counts(), decisions[k], 0)
        bins[:, k], below[:, k] = cuts.distributions(classes.reshape(shape))
        palettes.append(cuts.palette)
    by_draw = decisions.reshape(tests, len(alphas), *shape)
    pairs = np.array([pair_sums(own) for own in np.ascontiguousarray(by_draw.transpose(2, 0, 1, 3))])
    kept = Decisions.pack(by_draw, palettes) if span.keeps_decisions else None
    return Tally(span, condition.test_keys, pairs, bins, below, {}, kept)
