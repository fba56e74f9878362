"""Which error laws a regression's residuals cannot rule out.

Each candidate gets a Monte Carlo test on the regression's own X. The statistics are the residuals' L-skewness and
L-kurtosis, which unlike the moments stay informative under heavy tails.
"""

from typing import Any

import numpy as np

from mcpower.design.laws import Law
from mcpower.design.streams import stream
from mcpower.kernels.lanes import Array
from mcpower.regression.error_shape import raw_residuals, standardized_residuals
from mcpower.regression.ols import Ols
from mcpower.regression.regression import Regression
from mcpower.spec.entries import LawEntry

# By label, each as a spec's `errors` takes it. A skewed law stands for its mirror image too.
CANDIDATES: dict[str, dict[str, Any]] = {
    "uniform": {"law": "uniform"},
    "normal": {"law": "normal"},
    "t(10)": {"law": "t", "df": 10},
    "t(5)": {"law": "t", "df": 5},
    "t(3)": {"law": "t", "df": 3},
    "t(2)": {"law": "t", "df": 2},
    "rare outliers": {"law": "contaminated_normal", "p": 0.01, "scale": 10},
    "chi2(10)": {"law": "chi2", "df": 10},
    "chi2(3)": {"law": "chi2", "df": 3},
    "lognormal": {"law": "lognormal", "sigma": 1},
}
_LEVEL = 0.01  # in each tail of each statistic
_ENTRIES = 1 << 21  # the most errors held at once


def plausible_laws(model: Regression, seed: int = 0) -> dict[str, dict[str, Any]]:
    """The candidates that could have left these residuals, with a constant variance or a changing one.

    A changing variance makes the raw residuals look wilder than the errors, and a fitted scale can make them look
    tamer. So a law is ruled out only where both lie beyond the same end of what it gives.
    """
    seen = np.array([l_ratios(e[~np.isnan(e)]) for e in (raw_residuals(model), standardized_residuals(model))])
    if seen[0, 0] < 0:
        seen[:, 0] *= -1
    ols = Ols(model.X)
    kept = {}
    for label, entry in CANDIDATES.items():
        simulated = _simulated_ratios(LawEntry.read(entry, (), for_errors=True)[0].at({}), ols, seed)
        as_low = (simulated <= seen.max(axis=0)).sum(axis=0)
        as_high = (simulated >= seen.min(axis=0)).sum(axis=0)
        if (1 + min(*as_low, *as_high)) / (1 + len(simulated)) > _LEVEL:
            kept[label] = entry
    return kept


def l_ratios(values: Array) -> Array:
    """The L-skewness and the L-kurtosis along the last axis, from the unbiased probability-weighted moments."""
    n = values.shape[-1]
    below = np.arange(n)
    b1 = below / (n - 1)
    b2 = b1 * (below - 1) / (n - 2)
    b3 = b2 * (below - 2) / (n - 3)
    weights = np.array([2 * b1 - 1, 6 * b2 - 6 * b1 + 1, 20 * b3 - 30 * b2 + 12 * b1 - 1])
    moments = np.sort(values) @ weights.T
    return moments[..., 1:] / moments[..., :1]


def _simulated_ratios(law: Law, ols: Ols, seed: int) -> Array:
    """A row for each sample of residuals that the law leaves on this X."""
    n = ols.X.shape[1]
    draws, step = 999 if n <= 2000 else 199, max(_ENTRIES // n, 1)
    rng = stream(seed, "plausible laws", law.key)
    ratios = []
    for start in range(0, draws, step):
        e = ols.adjusted_residuals(law.draw(rng, (min(step, draws - start), n)))
        ratios.append(l_ratios(e[:, ~np.isnan(e[0])]))
    return np.concatenate(ratios)
