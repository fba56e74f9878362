"""Welch's (1951) test that the groups' means are equal, whatever their variances."""

from typing import Any

import numpy as np

from mcpower.catalogue.grouping import Groups, Setting
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.options import Option
from mcpower.kernels.groups import distances
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import NEGLIGIBLE
from mcpower.nulls.equal_means import EqualMeans, response
from mcpower.procedures.definition import NOMINAL, Test
from mcpower.procedures.null_laws import Classical, Given
from mcpower.procedures.prepared import Prepared, require

_GROUPS = Option(None, "an expression or a factor, whose values are the groups; default the model's factors", "groups")
_IGNORES = "the model has columns that vary within the groups, and Welch's test ignores them."


def _groups(design: Design, groups: Setting) -> Groups:
    if isinstance(groups, int) or not (groups or design.model.regressors):
        raise InputError("it needs the groups. Set `groups` to a factor, or put one in the model.", ("groups",))
    is_unweighted = np.ptp(np.atleast_1d(design.divisor), axis=0) == 0
    require(is_unweighted, lambda: "Welch's test takes no weights, and no `divide_by`. Use `coefficient`.")
    found = Groups.by(design, groups or design.model.regressors)
    remedy = "Merge the small groups, or drop their rows." if groups else "Set `groups` to a factor."
    return found.needing(found.smallest >= 2, f"This test needs 2 rows or more in each. {remedy}")


def _ignored(design: Design, found: Groups) -> str:
    codes = found.codes.reshape(design.n, -1)[:, 0]
    X, firsts = np.atleast_3d(design.X)[..., 0], np.unique(codes, return_index=True)[1]
    return "" if np.array_equal(X, X[:, firsts[codes]]) else f"{_IGNORES} To adjust for them, use `coefficient`."


@Test.define(
    "Welch's ANOVA: whether the groups' means are equal, whatever their variances",
    {"groups": _GROUPS, "critical": NOMINAL},
    null=EqualMeans(),
    follows_factor=True,
    cautions=lambda test, sample, p_value: [_ignored(sample.design, _groups(sample.design, test["groups"]))],
)
def welch(design: Design, *, groups: Setting, critical: str) -> Prepared:
    """With w = m / s^2 in each of k groups of m rows, and L = the sum of (1 - w / sum w)^2 / (m - 1):

    F = sum w (mean - their weighted mean)^2 / (k - 1) / (1 + 2 (k - 2) L / (k^2 - 1)), on (k^2 - 1) / 3L degrees.
    """
    found = _groups(design, groups)
    k, m, present = found.df + 1, found.sizes, found.sizes > 0

    def figures(sample: Sample) -> tuple[Array, Array]:
        y = response(sample)
        means = found.means(y)
        squares = found.sums(distances(found.codes, y, means) ** 2)
        varies = (squares > NEGLIGIBLE * (m * means**2 + squares.sum(axis=0))) | ~present
        w = np.where(present, m * (m - 1) / squares, 0)
        shares = w / w.sum(axis=0)
        spread = (present * (1 - shares) ** 2 / np.maximum(m - 1, 1)).sum(axis=0) / (k * k - 1)
        between = (w * (means - (shares * means).sum(axis=0)) ** 2).sum(axis=0) / (k - 1)
        f = np.where(found.usable & varies.all(axis=0), between / (1 + 2 * (k - 2) * spread), np.nan)
        return f, 1 / (3 * spread)

    def statistic(sample: Sample) -> Array:
        return figures(sample)[0]

    def p_values(sample: Sample) -> Array:
        f, degrees = figures(sample)
        return Classical("F", (k - 1, degrees)).tail(f, True)

    def df(sample: Sample) -> str:
        return Classical("F", (k - 1, figures(sample)[1])).df if critical == "nominal" else ""

    shared: dict[str, Any] = {"details": found.details, "flaw": found.flaw, "df": df}
    shared["doubt"] = lambda sample: _ignored(design, found)
    shared |= {"against": "means differ", "undefined": "y is the same throughout a group. Merge or drop that group."}
    if critical != "nominal":
        return Prepared(statistic, None, **shared)
    return Prepared(p_values, Given(), "lower", statistic=statistic, statistic_rejects="upper", **shared)
