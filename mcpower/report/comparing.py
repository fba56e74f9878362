"""Compare two tests on the same samples."""

from typing import TYPE_CHECKING

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.basics.text import listed
from mcpower.errors import InputError, caution, unknown
from mcpower.results import uncertainty
from mcpower.results.results import ResultsLike, summary_of
from mcpower.results.rows import Rate
from mcpower.results.selection import select
from mcpower.results.summary import Summary
from mcpower.results.views import Rates

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ["replications", "difference", "mcse", "ci_low", "ci_high", "both", "only_a", "only_b", "neither"]


@public
def compare(results: ResultsLike, a: str, b: str, *, where: str | None = None) -> "pd.DataFrame":
    """For each cell and alpha, test a's rejection rate less test b's, on the samples where both are defined.

    The `mcse` and the 95% interval are paired, and so tighter than the two rates' own errors suggest.
    `both`, `only_a`, `only_b` and `neither` are shares of the samples. It warns where the two sizes
    differ enough to make raw power unfair.
    """
    summary = summary_of(results)
    chosen = select(Rates(summary), where)
    for label in (a, b):
        if label not in summary.setup.tests:
            raise unknown("test label", label, summary.setup.tests)
    if a == b:
        raise InputError(f"both labels are {a!r}. Give two of: {', '.join(summary.setup.tests)}.")
    first, second = summary.setup.tests.index(a), summary.setup.tests.index(b)
    places = dict.fromkeys((row.cell, row.level) for row in chosen)
    pairs = [(summary.rate_at(cell, first, level), summary.rate_at(cell, second, level)) for cell, level in places]
    nulls = summary.setup.hypotheses
    if untold := dict.fromkeys(row.test for pair in pairs for row in pair if summary.is_untold(row)):
        caution(
            f"It is not known where the null of {listed(untold)} holds, so a higher rate may be more power or a "
            "larger size. Say where it holds with `null_at`."
        )
        _warn_if_unfair(summary, [pair for pair in pairs if not any(map(summary.is_untold, pair))])
    elif nulls[first] == nulls[second]:
        _warn_if_unfair(summary, pairs)
    else:
        message = f"The nulls differ: {a} tests {nulls[first]}, and {b} {nulls[second]}. Neither rate ranks the other."
        caution(message)
    _warn_if_unsure(summary, pairs)
    names = [*summary.setup.cell_names, "alpha"]
    rows = [[*(one[name] for name in names), *_paired(summary, one, other)] for one, other in pairs]
    return frame(rows, [*names, *_FIGURES])


def _paired(summary: Summary, row: Rate, other: Rate) -> tuple[float, ...]:
    cell, level, a, b = row.cell, row.level, row.test_index, other.test_index
    count, total, squares, products = summary.details.pairs[cell, level]
    n = count[a, b] or np.nan
    rate_a, rate_b, both = total[a, b] / n, total[b, a] / n, products[a, b] / n
    difference = rate_a - rate_b
    variance = max((squares[a, b] + squares[b, a]) / n - 2 * both - difference**2, 0) / n
    # Replications that share a Monte Carlo sample add to a rate's mcse, and no less to a difference's.
    for one, k in ((row, a), (other, b)):
        own = max(squares[k, k] / max(count[k, k], 1) - one.rate**2, 0) / max(count[k, k], 1)
        variance += one.mcse**2 - own if one.mcse**2 > 1.0001 * own else 0.0
    gaps = summary.by_draw(row) - summary.by_draw(other)
    if len(gaps := gaps[~np.isnan(gaps)]) > 1:
        variance = gaps.var(ddof=1) / len(gaps)
    # As in Wilson's interval, the extra term keeps some width when the two tests hardly ever disagree.
    half = summary.quantile(row, 0.05) * np.sqrt(variance + 1 / n**2)
    interval = max(difference - half, -1.0), min(difference + half, 1.0)
    shares = both, rate_a - both, rate_b - both, max(1 - rate_a - rate_b + both, 0)
    return int(count[a, b]), difference, variance**0.5, *interval, *shares


def _warn_if_unfair(summary: Summary, pairs: list[tuple[Rate, Rate]]) -> None:
    sizes = [(summary.size_behind(a), summary.size_behind(b)) for a, b in pairs if a.replications and b.replications]
    known = [(a, b) for a, b in sizes if a is not None and b is not None]
    unfair = [(a, b) for a, b in known if abs(a.rate - b.rate) > max(np.hypot(a.margin, b.margin), a.alpha / 5)]
    if unfair:
        a, b = max(unfair, key=lambda pair: abs(pair[0].rate - pair[1].rate))
        remedy = "Compare `adjusted_rate`." if summary.setup.size_adjusted else "Run with `size_adjusted: true`."
        caution(
            f"The two tests' sizes differ in {len(unfair)} of {len(pairs)} rows, by as much as {a.rate:.3f} against "
            f"{b.rate:.3f} at alpha = {a.alpha:g}. Raw power is unfair there: it favours the larger size. {remedy}"
        )
    elif len(known) < len(sizes):
        caution(
            "This study does not show how often the tests reject a true null. "
            f"{summary.setup.nulls_in_words('remedy')}, or set `size_adjusted: true`, "
            "to know whether their raw power can be compared."
        )


def _warn_if_unsure(summary: Summary, pairs: list[tuple[Rate, Rate]]) -> None:
    if most := max(row.failures for pair in pairs for row in pair):
        message = f"Up to {most:,} samples in a cell were undefined for a test, and are left out; see `replications`."
        caution(message)
    for a, b in pairs:
        gaps = summary.by_draw(a) - summary.by_draw(b)
        noise = (a.rate * (1 - a.rate) + b.rate * (1 - b.rate)) * len(gaps) / max(a.replications, 1)
        if (needed := uncertainty.draws_needed(gaps, noise)) > len(gaps):
            caution(uncertainty.more_draws(len(gaps), needed))
            return
