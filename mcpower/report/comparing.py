"""Compare two tests on the same samples."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from mcpower.errors import InputError, unknown
from mcpower.report.tables import ResultsLike, opened
from mcpower.results.results import frame
from mcpower.tables.layout import Row, View

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ["replications", "difference", "mcse", "ci_low", "ci_high", "both", "only_a", "only_b", "neither"]


def compare(results: ResultsLike, a: str, b: str, *, where: str | None = None) -> "pd.DataFrame":
    """For each cell and alpha, test a's rejection rate less test b's, on the samples where both are defined.

    The `mcse` and the 95% interval are paired, and so tighter than the two rates' own errors suggest.
    `both`, `only_a`, `only_b` and `neither` are shares of the samples. It warns where the two sizes
    differ enough to make raw power unfair.
    """
    view = opened(results)._view
    chosen = view.select(where)
    for label in (a, b):
        if label not in view.tests:
            raise unknown("test label", label, view.tests)
    if a == b:
        raise InputError(f"both labels are {a!r}. Give two of: {', '.join(view.tests)}.")
    first, second = view.tests.index(a), view.tests.index(b)
    starts = np.r_[0, np.cumsum(view.details["draws"])]
    places = dict.fromkeys((row["_cell"], row["_level"]) for row in chosen)
    pairs = [(view.row_at(cell, first, level), view.row_at(cell, second, level)) for cell, level in places]
    _warn_if_unfair(view, pairs)
    rows = [one | _paired(view, one, second, starts) for one, _ in pairs]
    return frame(rows, [*view.cell_names, "alpha", *_FIGURES])


def _paired(view: View, row: Row, b: int, starts: np.ndarray) -> Row:
    cell, level, a = row["_cell"], row["_level"], row["_test"]
    count, total, squares, products = view.details["pairs"][cell, level]
    n = count[a, b] or np.nan
    rate_a, rate_b, both = total[a, b] / n, total[b, a] / n, products[a, b] / n
    difference = rate_a - rate_b
    variance = max((squares[a, b] + squares[b, a]) / n - 2 * both - difference**2, 0) / n
    by_draw = view.details["draw_rates"][starts[cell] : starts[cell + 1], level]
    gaps = by_draw[:, a] - by_draw[:, b]
    if len(gaps := gaps[~np.isnan(gaps)]) > 1:
        variance = gaps.var(ddof=1) / len(gaps)
    # As in Wilson's interval, the extra term keeps some width when the two tests hardly ever disagree.
    half = view.quantile(row, 0.05) * np.sqrt(variance + 1 / n**2)
    interval = max(difference - half, -1.0), min(difference + half, 1.0)
    shares = both, rate_a - both, rate_b - both, max(1 - rate_a - rate_b + both, 0)
    return dict(zip(_FIGURES, (int(count[a, b]), difference, variance**0.5, *interval, *shares), strict=True))


def _warn_if_unfair(view: View, pairs: list[tuple[Row, Row]]) -> None:
    sizes = [(view.size_behind(a), view.size_behind(b)) for a, b in pairs]
    known = [(a, b) for a, b in sizes if a is not None and b is not None]
    unfair = [(a, b) for a, b in known if abs(a.rate - b.rate) > max(np.hypot(a.margin, b.margin), a.alpha / 5)]
    if unfair:
        a, b = max(unfair, key=lambda pair: abs(pair[0].rate - pair[1].rate))
        remedy = "Compare `adjusted_rate`." if "size" in pairs[0][0] else "Run with `size_adjusted: true`."
        warnings.warn(
            f"The two tests' sizes differ in {len(unfair)} of {len(pairs)} rows, by as much as {a.rate:.3f} against "
            f"{b.rate:.3f} at alpha = {a.alpha:g}. Raw power is unfair there: it favours the larger size. {remedy}",
            stacklevel=3,
        )
    elif len(known) < len(pairs):
        warnings.warn(
            "This study does not show how often the tests reject a true null. Add a constant error_sd, or "
            "`size_adjusted: true`, to know whether their raw power can be compared.",
            stacklevel=3,
        )
