"""What a reader must know about a study's figures."""

import math

from mcpower.basics import limits
from mcpower.basics.text import counted, listed
from mcpower.design.processes import PROCESSES
from mcpower.results import uncertainty
from mcpower.results.rows import Average, Rate
from mcpower.study.study import Study
from mcpower.summarizing.figures import Figures
from mcpower.summarizing.other_nulls import notes_on_other_nulls


def notes_on(study: Study, rows: list[Rate], figures: Figures) -> list[str]:
    notes = [*notes_on_other_nulls(study, rows, figures.checked.holds), *figures.notes]
    if failing := dict.fromkeys(row.test for row in rows if row.failures):
        worst = max(rows, key=lambda row: row.failures / max(row.replications, 1))
        notes.append(
            f"Some replications were undefined for {', '.join(failing)}: up to {worst.failures:,} of "
            f"{worst.replications:,} in a cell; see `failures`. Rates leave them out."
        )
        if any(row.failures and study.cells[0].tests[row.test_index].ways == 2 for row in rows):
            notes[-1] += " A two-way variance is undefined where it is not positive."
    target = study.spec.get("target_mcse")
    if target is not None and (short := sum(row.mcse >= target for row in rows)):
        more = " or x_draws" if any(cell.x_draws > 1 for cell in study.cells) else ""
        notes.append(f"{counted(short, 'rate')} reached the cap before target_mcse. Raise replications{more}.")
    independent = f"normal errors with no {listed(PROCESSES, last='or')}"
    fixed = "a fixed x with no lag of y" if any(cell.model.lags for cell in study.cells) else "a fixed x"
    ran = [row for row in rows if row.replications and study.spec["exact"]]
    of_coefficients = [test.null.of_coefficients for test in study.cells[0].tests]
    if any(math.isnan(row.exact_rate) and of_coefficients[row.test_index] for row in ran):
        notes.append(
            "Exact power of a coefficient's test is empty in some rows. It needs a two-sided t or a classical F with "
            f"nominal critical values, ols or wls, classical or hc errors, and no pretest; {independent} and the right "
            f"mean; {fixed}, and n <= {limits.EXACT_POWER_ROWS:,}."
        )
    in_time = [test.follows_time and not test.null.of_coefficients for test in study.cells[0].tests]
    if empty := dict.fromkeys(row.test for row in ran if math.isnan(row.exact_rate) and in_time[row.test_index]):
        notes.append(
            f"Exact power is empty in some rows of {listed(empty)}. Among the tests in time only Durbin and Watson's "
            "has it, with nominal critical values, normal errors that are independent or an AR(1), the right mean, "
            f"{fixed} and n <= {limits.EXACT_POWER_ROWS:,}."
        )
    if any(math.isnan(row.envelope) and figures.has_envelope[row.test_index] for row in ran):
        notes.append(
            f"Exact power is empty in some cells: it needs {independent}, the right mean, "
            f"{fixed} and n <= {limits.EXACT_POWER_ROWS:,}, "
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
    return [*notes, study.on_one_draw] if study.on_one_draw else notes


def notes_on_averages(rows: list[Average], failures: list[int]) -> list[str]:
    failing = dict.fromkeys(row.measure for row, count in zip(rows, failures, strict=True) if count)
    if not failing:
        return []
    return [
        f"Some replications were undefined, or had no finite interval, for {', '.join(failing)}: "
        f"up to {max(failures):,} in a cell; see `count`. Averages leave them out."
    ]


def notes_on_names(rows: list[Average], columns: list[str]) -> list[str]:
    hidden = {row.quantity: row.measure for row in rows if row.quantity in columns and row.quantity not in row.labels}
    return [
        f"{measure} has the quantity {name}, but `--value {name}` shows the tests' column of that name. Rename it."
        for name, measure in hidden.items()
    ]
