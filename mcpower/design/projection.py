"""The truth where x is new in each sample, and the fitted model lacks part of the mean.

The true coefficients are then the population's: E[X'X]^-1 E[X'm] for the mean m. No formula gives that for every
design, so it comes from many draws of X, on a stream that no seed changes.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mcpower.design.drawing import block_design
from mcpower.design.left_out import changes_variance
from mcpower.design.model import Design, Model, Projection
from mcpower.design.streams import block_lanes
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array

_SAMPLES, _MOST_ENTRIES, _FEWEST_BLOCKS = 1 << 16, 1 << 26, 4


def projected(models: Sequence[Model]) -> dict[Model, Model]:
    """Each model that has a `mean`, with its projection if it needs one. Those with the same X share their draws."""
    alike: dict[Model, list[Model]] = {}
    for model in dict.fromkeys(models):
        alike.setdefault(replace(model, mean=None, order_by=None), []).append(model)
    found = {model: model for model in models}
    with np.errstate(all="ignore"):
        for plain, own in alike.items():
            sums = {model: _Sums(model.mean) for model in own if model.mean and _lacks_part(model)}
            for block in range(_blocks(plain) if sums else 0):
                with suppress(InputError):  # An expression is undefined there. The run says so, if it meets such an X.
                    design = block_design(plain, 0, "projection", block)
                    gram = np.tensordot(design.X, design.X, ((1, 2), (1, 2)))
                    for one in sums.values():
                        one.add(design, gram)
                    del design  # so that the sweep before the next one frees it
            found |= {model: replace(model, projection=one.result(model)) for model, one in sums.items() if one.count}
    return found


def _lacks_part(model: Model) -> bool:
    with suppress(InputError):  # The check says what is wrong.
        return block_design(model, 0, "projection", 0).misfit is not None
    return False


def _blocks(model: Model) -> int:
    samples = min(_SAMPLES, _MOST_ENTRIES // (model.n * len(model.terms)))
    return max(math.ceil(samples / block_lanes(model.n)), _FEWEST_BLOCKS)


class _Sums:
    """The normal equations around a first block's fit, which keeps them precise, and each sample's part in them."""

    def __init__(self, mean: Expression) -> None:
        self.mean, self.count = mean, 0

    def add(self, design: Design, gram: Array) -> None:
        X, mean = design.X, design.evaluate(self.mean) / design.divisor
        if not self.count:
            self.inverse = _inverse(gram)
            self.start = self.inverse @ np.tensordot(X, mean)
            self.gram, self.scores, self.squares, self.largest = 0 * gram, *np.zeros((3, len(X)))
        scores = np.einsum("knl,nl->kl", X, mean - np.tensordot(self.start, X, 1))
        squares = (self.inverse @ scores) ** 2 * design.lanes**2
        self.gram += gram
        self.scores += scores.sum(axis=1)
        self.squares += squares.sum(axis=1)
        self.largest = np.maximum(self.largest, squares.max(axis=1))
        self.count += design.lanes

    def result(self, model: Model) -> Projection:
        coefficients = self.start + _inverse(self.gram) @ self.scores
        errors = np.sqrt(self.squares) / self.count
        return Projection(
            tuple(map(_shortest, coefficients.tolist(), errors.tolist())),
            changes_variance(model),
            tuple(errors.tolist()),
            bool(self.count > 1000 and (self.largest > self.squares / 4).any()),
        )


def _inverse(gram: Array) -> Array:
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    return np.linalg.pinv(gram / np.outer(scale, scale), 1e-15, hermitian=True) / np.outer(scale, scale)


def _shortest(value: float, error: float) -> float:
    """A round number if the estimate is as good as that, as 0.4996 +- 0.001 is 0.5. Else it, less its idle digits."""
    if not 0 < error < math.inf:
        return value
    rounded = round(value, -math.ceil(math.log10(20 * error)))
    return (rounded if abs(rounded - value) < 3 * error else round(value, 1 - math.floor(math.log10(error)))) + 0.0
