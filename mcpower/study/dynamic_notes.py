"""What a user must know of how a dynamic model's y starts."""

from collections.abc import Iterator

from mcpower.design.dynamics import MOST_BURN_IN, Dynamics
from mcpower.design.model import Model


def notes_on_start(model: Model) -> Iterator[tuple[str, str]]:
    """Each with its first words, which are the same in any cell."""
    dynamics = Dynamics.of(model)
    if model.coefficients is None:
        yield (
            "`coefficients` is left out, so that of each lag of y is 1, and y is not stationary.",
            "It starts from 0, with no burn-in. Give a coefficient for each column, or write `coefficients: 1`.",
        )
    elif not dynamics.is_stationary:
        yield (
            "y has a unit or an explosive root in some cells.",
            "There it has no stationary law, so it starts from 0, with no burn-in.",
        )
    elif (left := dynamics.root ** (2 * MOST_BURN_IN)) > 1e-3:
        yield (
            "y has a root so near 1 that its burn-in is too short.",
            f"With a root of {dynamics.root:g}, {MOST_BURN_IN:,} rows leave row 1 about {left:.1%} short of its "
            "stationary variance.",
        )
