"""The five papers' own methods, for use on data and as tables of critical values.

`choose_model`, `glejser` and `omission_rules` take their data as `mcpower.diagnose` does.
"""

from mcpower.methods.peak_tables import (
    fit_peak_quantiles,
    peak_distribution,
    peak_quantile,
    peak_size,
    simulate_peak_distribution,
)
from mcpower.methods.workflows import choose_model, glejser, omission_rules

__all__ = [
    "choose_model",
    "fit_peak_quantiles",
    "glejser",
    "omission_rules",
    "peak_distribution",
    "peak_quantile",
    "peak_size",
    "simulate_peak_distribution",
]
