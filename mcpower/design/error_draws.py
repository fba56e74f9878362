"""A block of errors, for some whole tiles of its lanes."""

from dataclasses import replace

import numpy as np

from mcpower.design.laws import Law
from mcpower.design.model import Design
from mcpower.design.panel import ByCluster
from mcpower.design.sample import Place
from mcpower.design.streams import block_lanes, stream
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array


def common_errors(law: Law, place: Place, n: int, lanes: int) -> Array:
    """The whole block is always drawn, so a replication is the same wherever a span starts or ends."""
    block, first = divmod(place.first, block_lanes(n))
    values = law.draw(stream(place.seed, *place.key, block), (n, block_lanes(n)))
    return np.ascontiguousarray(values[:, first : first + lanes])


def more_errors(law: Law, place: Place, shape: tuple[int, ...], process: str, rows: int, clusters: int) -> Array:
    """Further rows for a block of this shape, or for each of so many clusters, from a stream of the process's own."""
    if law.family.inputs:
        remedy = f"Use a law that does not ask for {law.family.inputs[0]}."
        raise InputError(f"it needs draws beyond the sample's rows. {remedy}", (process,))
    block, first = divmod(place.first, block_lanes(shape[0]))
    rng, each = stream(place.seed, *place.key, process, block), ByCluster(law, clusters, rows, process)
    values = (each if clusters else law).draw(rng, (rows, block_lanes(shape[0])))[:, first : first + shape[1]]
    return np.ascontiguousarray(each.side_by_side(values) if clusters else values)


def errors_on(design: Design, law: Law, place: Place, lanes: int) -> Array:
    """For a registered law that asks about the design. With a new x, each replication has a stream of its own."""
    if not design.lanes:
        return common_errors(_given(law, design.rows, design.X), place, design.n, lanes)
    errors = np.zeros((design.n, lanes))
    for lane in place.live:
        own = _given(law, design.rows[:, lane], design.X[:, :, lane])
        errors[:, lane] = own.draw(stream(place.seed, *place.key, "alone", place.first + lane), (design.n,))
    return errors


def _given(law: Law, rows: Array, X: Array) -> Law:
    offered = {"i": rows.astype(int), "X": X.T.copy()}
    return replace(law, parameters=(*law.parameters, *((name, offered[name]) for name in law.family.inputs)))
