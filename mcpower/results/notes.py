"""What a reader must know about a study's figures."""

import math

from mcpower import limits
from mcpower.results import uncertainty
from mcpower.results.figures import Figures
from mcpower.results.rows import Rate
from mcpower.spec.study import Study
from mcpower.text import listed


def notes_on(study: Study, rows: list[Rate], figures: Figures) -> list[str]:
    notes = list(figures.notes)
    if failing := dict.fromkeys(row.test for row in rows if row.failures):
        worst = max(rows, key=lambda row: row.failures / max(row.replications, 1))
        notes.append(
            f"Some replications were undefined for {', '.join(failing)}: up to {worst.failures:,} of "
            f"{worst.replications:,} in a cell; see `failures`. Rates leave them out."
        )
    target = study.spec.get("target_mcse")
    if target is not None and (short := sum(row.mcse >= target for row in rows)):
        more = " or x_draws" if any(cell.x_draws > 1 for cell in study.cells) else ""
        notes.append(f"{short} rate(s) reached the cap before target_mcse. Raise replications{more}.")
    if study.spec["exact"] and any(math.isnan(row.envelope) and row.replications for row in rows):
        notes.append(
            "Exact power is empty in some cells: it needs normal errors with no autocorrelation, the right mean, "
            f"a fixed x and n <= {limits.EXACT_POWER_ROWS:,}, "
            "and the envelope needs an error s.d. within a millionfold range."
        )
    if figures.short_nulls:
        needed = float(f"{1.05 * max(figures.short_nulls.values()):.2g}")
        notes.append(
            f"At alpha = {listed(figures.short_nulls)}, the null sample in a draw of x is too short for size "
            "adjustment: adjusted_rate is too low, or its error too small, and the worst are left empty. "
            f"Raise replications to {needed:,.0f}{'' if target is None else ', and lower target_mcse'}."
        )
    if figures.draws_needed:
        notes.append(uncertainty.more_draws(*min(figures.draws_needed.items())))
    return notes
