"""A test or a measure made ready for one design, and how either refuses a design."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcpower.design.fit import Fit
from mcpower.design.sample import Sample
from mcpower.errors import Field, InputError
from mcpower.kernels.lanes import Array
from mcpower.procedures.null_laws import NullLaw, Tail


@dataclass(frozen=True)
class Pooled:
    """How to resample a score that itself rests on simulated p-values, with no resamples of resamples.

    `parts` maps a block to (parts, lanes). `together` takes those of samples and their resamples, as
    (parts, 1 + resamples, samples), and gives each a score. It treats the sample as it does any resample.
    """

    parts: Callable[[Sample], Array]
    together: Callable[[Array], Array]


@dataclass(frozen=True)
class Prepared:
    """A test made ready for one design.

    `score` maps a block to one number a lane, NaN where undefined; `null` is its law, or None if
    that has to be simulated. `tail` is where the score goes when the variance increases.
    """

    score: Callable[[Sample], Array]
    null: NullLaw | None
    tail: Tail = "upper"
    details: Callable[[], str] = str
    statistic: Callable[[Sample], Array] | None = None  # what is reported, if not the score
    forms: Callable[[], tuple[Array, Array]] | None = None  # score = y'Ay / y'By
    directional: bool = True
    pivotal: bool = True  # its null law is free of the coefficients and the error variance
    statistic_falls: bool = False  # as the score rises
    cuts: Callable[[], Sequence[Any]] = tuple  # the first row after each cut between groups; by lane, if that varies
    statistic_rejects: Tail | None = None  # where the score is a p-value or a size, with a statistic behind it
    exact: Callable[[Array, Sequence[float]], list[float] | None] | None = None  # power, by error s.d. and alphas
    df: Callable[[Sample], str] | None = None  # of the first lane, where `null` does not say
    flaw: Callable[[], str] = str  # why it is undefined in some lanes, if the design shows that
    undefined: str = ""  # why it may be undefined on a sample, if not for the usual reasons
    against: str = "any direction"  # what it rejects, in words, if it has no `alternative`
    doubt: Callable[[Sample], str] | None = None  # a warning that a trial sample can show
    finding: Callable[[Sample], str] | None = None  # what else it sees in the first lane, to follow `details`
    alone: bool = False  # as a Method's
    pooled: Pooled | None = None
    fit: Callable[[Sample], Fit] | None = None  # whose weights make the errors alike, if it has any
    departures: Callable[[Sample], Array] | None = None  # its estimates less the tested values, if not those of OLS
    # A quicker way to the scores of the pairs bootstrap of clusters: from a block, a lane and the clusters drawn.
    of_drawn_clusters: Callable[[Sample, int, Array], Array] | None = None


@dataclass(frozen=True)
class Measured:
    """A measure made ready for one design.

    `quantities` maps a block to each one's numbers by lane, as `Quantity.tallied` gives them. NaN leaves a lane out.
    """

    quantities: Callable[[Sample], dict[str, Array]]
    whole: bool = False  # Every sample should give every quantity, so a NaN is a failure.
    targets: Mapping[str, float] = field(default_factory=dict)  # what some of them should average
    flaw: Callable[[], str] = str
    doubt: Callable[[Sample], str] | None = None


class Infeasible(InputError):
    """A test is undefined on a design. In a later draw of x, its replications count as failures."""


def require(holds: Any, message: Callable[[], str], field: Field = ()) -> None:
    """Refuse a design on which the test is undefined. Where only some lanes are, they count as failures."""
    if not np.any(holds):
        raise Infeasible(message(), field)
