"""Warn where a test cuts its groups inside a large run of rows that tie in the ordering."""

import numpy as np

from mcpower.basics.text import show
from mcpower.design.model import Design
from mcpower.procedures import preparing
from mcpower.procedures.definition import Procedure, Test

_FEWEST_ROWS, _LEAST_SHARE = 6, 0.15  # of a run that counts as large
_FEWEST_IN_A_GROUP = 3


def cut_warning(procedure: Procedure, design: Design) -> str | None:
    """A message if a cut splits a large run of ties; with a design in each lane, if one does in most lanes.

    `design` is that of `preparing.view`, in the procedure's order. The message does not name the test.
    """
    if not (isinstance(procedure.definition, Test) and procedure.ordered):
        return None
    d = design.d.reshape(design.n, -1)
    lanes = np.arange(d.shape[1])
    longest, value = np.zeros(len(lanes), dtype=int), d[0]
    for cut in preparing.prepare(procedure, design).cuts():
        before, after = d[cut - 1, lanes], d[cut, lanes]
        run = np.where(before == after, (d == after).sum(axis=0), 0)
        longest, value = np.maximum(run, longest), np.where(run > longest, after, value)
    large = longest >= max(_FEWEST_ROWS, _LEAST_SHARE * design.n)
    if large.mean() <= 0.5:
        return None
    lane, source = large.argmax(), procedure["order_by"].source
    name, level = source.strip("`"), show(value[lane])
    sizes, options = np.unique(d[:, lane], return_counts=True)[1], procedure.definition.options
    groups = source if sizes.min() >= _FEWEST_IN_A_GROUP else f"{source} == {level}"
    remedy = f"Use brown_forsythe with `groups` set to {groups}"
    if "groups" in options and ("omit" not in options or len(sizes) == 2):
        remedy = f"Set `groups` to {groups}"
    elif "omit" in options:
        remedy = "Set `omit` to mean_se"
    return (
        f"a cut between groups falls inside the {longest[lane]:,} of {design.n:,} rows where {name} is {level}, "
        f"so the groups do not follow {name} and power can be lost. "
        f"{remedy}, which never splits tied rows; or use trend, which needs no groups."
    )
