"""Make a test or a measure ready for a block: order the rows, and do once what depends on X alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Origin, Sample
from mcpower.design.time_order import in_time
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array
from mcpower.procedures.clustering import clusters_for
from mcpower.procedures.definition import Procedure
from mcpower.procedures.null_laws import Given, Tail
from mcpower.procedures.prepared import Infeasible, Measured, Prepared, require

_FLIPPED: dict[str, Tail] = {"upper": "lower", "lower": "upper"}


def view(procedure: Procedure, sample: Sample) -> Sample:
    """The block as the procedure sees it: with the fitted values if it uses them, recentred, and in its order."""
    if procedure.designs_on_fitted:
        sample = with_fitted(sample)
    if sample.origin is not None and procedure.null.of_coefficients:
        shift = _shift(procedure, sample.origin)
        sample = sample.on(sample.design)
        sample.shift = shift
    return _moved(sample, *reordered(procedure, sample.design))


def view_in_time(sample: Sample) -> Sample:
    return _moved(sample, *in_time(sample.design))


def _moved(sample: Sample, design: Design, rows: Array | None) -> Sample:
    return sample if rows is None else sample.memo(("ordered", design.order_by), lambda: sample.on(design, rows))


def with_fitted(sample: Sample) -> Sample:
    if sample.design.holds_fitted:
        return sample
    return sample.memo("with fitted", lambda: sample.on(sample.design.with_fitted(sample.fitted)))


def _shift(procedure: Procedure, origin: Origin) -> Array:
    """From the stated values to the test's own estimates on the sample, which are the truth for its resamples."""

    def in_every_lane() -> Array:
        seen = view(procedure, origin.sample)
        if (departures := prepare(procedure, seen.design).departures) is not None:
            return np.asarray(seen.shift + departures(seen))
        return seen.shift + procedure.null.departures(seen, Fit.ordinary(seen.design))

    return np.take(origin.sample.memo(("shift", procedure.key), in_every_lane), origin.lanes, axis=1)


def in_order(procedure: Procedure, design: Design) -> Design:
    return reordered(procedure, design)[0]


def reordered(procedure: Procedure, design: Design) -> tuple[Design, Array | None]:
    """The design in the procedure's order, and where its rows came from if they had to move."""
    if not procedure.ordered:
        # In the order of i, clusters are mostly the same rows in every lane.
        return in_time(design) if procedure.in_time or procedure.clustering else (design, None)
    by = procedure["order_by"]
    if by is None:
        raise InputError(
            f"{procedure.definition.name} orders the rows, and there is no single regressor to order them by. "
            "Set `order_by` to a variable, to `fitted`, or to `i` for the rows as they stand."
            + (" Or set `groups` to a factor." if procedure.definition.takes_groups and not procedure["omit"] else "")
        )
    return (design, None) if by == design.order_by else design.ordered(by)


def prepare(procedure: Procedure, design: Design) -> Any:
    """The test as Prepared, or the measure as Measured, for a design that is already in its order."""
    if design.used_once:  # Then the next test's arrays can take this one's place in the cache.
        return _prepare(procedure, design)
    return design.memo(procedure.key, lambda: _prepare(procedure, design))


def statistic_tail(prepared: Prepared) -> Tail | None:
    """Where the reported statistic rejects. None for a registered test that gives only a p-value."""
    if prepared.statistic_rejects or isinstance(prepared.null, Given):
        return prepared.statistic_rejects
    return _FLIPPED.get(prepared.tail, prepared.tail) if prepared.statistic_falls else prepared.tail


def _prepare(procedure: Procedure, design: Design) -> Any:
    definition = procedure.definition
    n, p = design.n, design.p
    require(n >= p + 2, lambda: f"n = {n} rows are too few for a fit with {p} coefficients. Use n >= {p + 2}.")
    if procedure.ordered:
        varies = design.d[-1] > design.d[0]
        require(varies, lambda: f"{procedure['order_by'].source} is the same in every row. Order by another variable.")
    require(procedure["z"] != (), lambda: "z has no columns here. Give its block a count of 1 or more.", ("z",))
    if procedure.scheme:
        ways = clusters_for(design, procedure.clustering["cluster"]) if procedure.clustering else ()
        if fault := procedure.scheme.fault(procedure.scheme_options, n, ways):
            raise Infeasible(fault)
    prepared = definition.prepare(design, **procedure.arguments)
    if isinstance(prepared, Measured):
        return prepared
    alternative = procedure["alternative"] if definition.alternative else None
    if not prepared.directional and alternative != definition.alternative:
        message = f"with several columns in z, {definition.name} is an F test and has no direction. Give one column."
        if procedure["form"] == "lm":
            message = "n R2 has no direction. Leave out `alternative`, or `form`."
        raise Infeasible(message, ("alternative",))
    if prepared.directional and alternative in ("decreasing", "two_sided"):
        prepared = replace(prepared, tail="both" if alternative == "two_sided" else _FLIPPED[prepared.tail])
    if design.lanes:
        usable = design.independent.all(axis=0) & (varies if procedure.ordered else True)
        if not usable.all():
            score = prepared.score
            prepared = replace(prepared, score=lambda sample: np.where(usable, score(sample), np.nan))
    return prepared
