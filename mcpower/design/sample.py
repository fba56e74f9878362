"""A block of replications on one design. What several tests need from it is computed once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcpower.design.model import Design
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import regress, subtract
from mcpower.kernels.ordering import take_rows

Lazy = Callable[[], Array]


@dataclass(frozen=True)
class Place:
    """Which replications a block holds. Tests that resample key their own streams by it."""

    seed: int
    key: tuple[object, ...]  # the stream of errors, and the draw of x
    first: int  # the replication in lane 0
    live: range  # the lanes that count; the others only fill a tile


class Origin(NamedTuple):
    """The sample whose rows some resamples are made of, and its lane for each of theirs."""

    sample: "Sample"
    lanes: Array


class Sample:
    """`e` is the OLS residuals, (n, lanes), in the design's order."""

    def __init__(self, design: Design, place: Place, e: Array, fitted: Lazy, errors: Lazy | None = None) -> None:
        self.design, self.place, self.e = design, place, e
        self.rows: Array | None = None  # where its rows came from, if it is another sample in a new order
        self.shift: Array | float = 0.0  # by contrast and lane, how far a resample's tested value is from the stated
        self.origin: Origin | None = None  # With one, each test shifts its value to its own estimate there.
        self._fitted = fitted
        self._errors = errors or (lambda: fitted() - design.centre.reshape(design.n, -1) + e)
        self._memo: dict[object, Any] = {}

    @classmethod
    def simulate(cls, design: Design, place: Place, errors: Array, sd: Array) -> "Sample":
        """y = the centre + sd * errors. A large centre would round the errors away, so it is added only on demand."""
        e, coefficients = regress(design.basis, sd, errors)

        def plus_fit(values: Array) -> Array:
            return subtract(values, np.arange(design.n), design.basis, -coefficients, np.arange(design.p))

        def fitted() -> Array:
            return plus_fit(np.broadcast_to(design.centre.reshape(design.n, -1), e.shape).copy())

        return cls(design, place, e, fitted, lambda: plus_fit(e))

    @classmethod
    def of_errors(cls, design: Design, place: Place, errors: Array) -> "Sample":
        """y = the centre + errors. It keeps them, and does not copy them."""
        e = regress(design.basis, design.ones, errors)[0]
        return cls(design, place, e, lambda: design.centre.reshape(design.n, -1) + (errors - e), lambda: errors)

    @classmethod
    def around(cls, design: Design, place: Place, fitted: Array, e: Array) -> "Sample":
        """Residuals beside one vector of fitted values."""
        return cls(design, place, e, lambda: np.repeat(fitted[:, None], e.shape[1], axis=1))

    def memo(self, key: object, compute: Callable[[], Any]) -> Any:
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    @property
    def fitted(self) -> Array:
        return self.memo("fitted", self._fitted)

    @property
    def predicted(self) -> Array:
        """The fitted values; of a user's weighted fit, without the weights."""
        design = self.design
        return self.fitted * np.reshape(design.divisor, (design.n, -1)) if design.model.weighted else self.fitted

    @property
    def y(self) -> Array:
        return self.memo("y", lambda: self.fitted + self.e)

    @property
    def errors(self) -> Array:
        """y less X times the true coefficients."""
        return self.memo("errors", self._errors)

    def on(self, design: Design, rows: Array | None = None) -> "Sample":
        """The same replications on a design derived from this one, whose rows are `rows`."""
        e, fitted, errors = self.e, self._fitted, self._errors
        if rows is None:
            moved = Sample(design, self.place, e, fitted, errors)
        else:
            lazy = (lambda: take_rows(fitted(), rows)), (lambda: take_rows(errors(), rows))
            moved = Sample(design, self.place, take_rows(e, rows), *lazy)
        moved.rows, moved.shift, moved.origin = rows, self.shift, self.origin
        return moved
