"""A statistic's critical values, from its histogram in the null sample."""

import math

import numpy as np
from scipy import special

from mcpower.engine.conditions import statistic_key
from mcpower.engine.histogram import Histogram
from mcpower.procedures.null_laws import Continuous
from mcpower.summarizing.figures import FEWEST_BEYOND, Figures

Array = np.ndarray
ADJUSTED_PAIR = ("adjusted_critical_value", "adjusted_critical_low")
_NAMES = "critical_value", "critical_mcse", "critical_low", "critical_low_mcse", *ADJUSTED_PAIR
_TWO_TESTS = (
    "For a two-sided test, critical_low and critical_value leave alpha / 2 in each tail. adjusted_rate is for another "
    "test, which ranks the samples by their p-value. It rejects outside adjusted_critical_low and "
    "adjusted_critical_value, where one such pair is known."
)


def critical_values(figures: Figures, index: int) -> dict[str, Array]:
    """One cell's, by alpha and test."""
    simulation, checked, notes = figures.simulation, figures.checked, figures.notes
    cell = simulation.study.cells[index]
    found = np.full((len(_NAMES), len(figures.alphas), len(cell.tests)), np.nan)
    for k, (test, twin) in enumerate(zip(cell.tests, simulation.twins[index], strict=True)):
        if twin is None:
            continue
        label = simulation.study.tests[k]
        histogram = simulation.totals[twin.condition].histograms[statistic_key(twin.test)][0]
        tail = checked.statistic_tails.get((cell.model, test.key), "skipped")
        if tail is None:
            notes[f"{label} gives no statistic, so it has no critical value. Register it with `tail`."] = None
        for level, alpha in enumerate(figures.alphas if histogram.total else ()):
            beyond = alpha / 2 if tail == "both" else alpha
            if beyond * histogram.total < FEWEST_BEYOND:
                needed = f"Raise replications to {2 * FEWEST_BEYOND / alpha:,.0f} or more."
                notes[f"At alpha = {alpha:g}, too few null samples lie beyond a critical value. {needed}"] = None
                continue
            found[:2, level, k] = _critical(histogram, beyond, tail != "lower")
            if tail != "both":
                found[4, level, k] = found[0, level, k]
                continue
            notes[_TWO_TESTS] = None
            found[2:4, level, k] = _critical(histogram, beyond, False)
            law, *others = checked.nulls[cell.model, test.key]
            if isinstance(law, Continuous) and not others:
                found[4:, level, k] = _at_one_p_value(histogram, law, alpha)
    return dict(zip(_NAMES, found, strict=True))


def _critical(histogram: Histogram, beyond: float, upper: bool) -> tuple[float, float]:
    """The critical value, and its standard error from the values two binomial standard errors either side."""
    step = 2 * math.sqrt(beyond * (1 - beyond) / histogram.total)
    outer, value, inner = (histogram.critical(beyond + k * step, upper) for k in (-1, 0, 1))
    return value, abs(outer - inner) / 4


def _at_one_p_value(histogram: Histogram, law: Continuous, alpha: float) -> Array:
    """The upper and the lower value with equal nominal tails, outside which lies a share alpha of the null sample."""

    def pair(z: float) -> Array:
        return np.array([law.root(float(special.ndtr(-z)), upper) for upper in (True, False)])

    inner, outer = 0.0, 37.0
    for _ in range(40):
        middle = (inner + outer) / 2
        upper, lower = histogram.share_below(pair(middle))
        inner, outer = (middle, outer) if 1 - upper + lower > alpha else (inner, middle)
    return pair(outer) if outer < 37 else np.full(2, np.nan)
