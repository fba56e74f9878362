"""Balcerak and Tomaszewicz: critical values of the peak test, for independent values and for a linear trend.

Arrays here have n along the first axis and alpha along the second; replicas add a last one.
"""

from collections.abc import Callable

import numpy as np

from mcpower.catalogue.peak_law import interpolated_quantile, size_at
from mcpower.design.streams import stream
from mcpower.methods.peak_tables import POWERS_OF_N, fit_peak_quantiles, peak_distribution
from mcpower.replication.goldfeld_quandt import peak_table
from mcpower.replication.paper import Array, Cells, Computed, Context, Paper, Table
from mcpower.results.results import Results
from mcpower.verification.predictions import Prediction, exactly, from_repeats

_N = np.arange(5, 61)
_ALPHAS = np.array([0.01, 0.02, 0.05, 0.10, 0.20])
_THEIR_REPLICATIONS = 10_000
_REPLICAS = 999
_LUMPED = "their program lumps every count of 8 peaks or more"
_INHERITED = "it follows from table 2, where " + _LUMPED
_MINUS = "Table 2, the critical count less the randomization chance"
_CURVE = "Table 8, table 2 less the fitted curve 15"
_POWERS = _N[:, None] ** np.array(POWERS_OF_N, dtype=float)


def _quantiles(laws: list[Array]) -> Array:
    return np.array([[interpolated_quantile(law, alpha) for alpha in _ALPHAS] for law in laws])


def _fit(quantiles: Array) -> tuple[Array, Array]:
    """The coefficients, and the fitted curve."""
    coefficients = fit_peak_quantiles(_N, quantiles.reshape(len(_N), -1))
    return coefficients.reshape(-1, *quantiles.shape[1:]), (_POWERS @ coefficients).reshape(quantiles.shape)


def _size_errors(laws: list[Array], quantiles: Array) -> Array:
    return np.array(
        [
            [size_at(law, q) - alpha for q, alpha in zip(row, _ALPHAS, strict=True)]
            for law, row in zip(laws, quantiles, strict=True)
        ]
    )


def _cells(table: str, prediction: Callable[[int, int], Prediction]) -> Cells:
    if table in "37":
        names = [
            (k, j, f"alpha={a:.2f} power_of_n={p}") for k, p in enumerate(POWERS_OF_N) for j, a in enumerate(_ALPHAS)
        ]
    else:
        names = [(k, j, f"n={n} alpha={a:.2f}") for k, n in enumerate(_N) for j, a in enumerate(_ALPHAS)]
    return {(table, name): prediction(k, j) for k, j, name in names}


def _exact(table: str, values: Array) -> Cells:
    return _cells(table, lambda k, j: exactly(values[k, j]))


def _simulated(table: str, ours: Array, replicas: Array) -> Cells:
    """Each n is an experiment of its own, but the curve of tables 7 and 8 is fitted to them all."""
    return _cells(table, lambda k, j: from_repeats(replicas[k, j], ours[k, j], samples="curve" if table in "78" else k))


def _trend_laws(context: Context) -> tuple[list[Array], list[Array]]:
    """Our distribution of the count for each n, and replicas of theirs, which allow for our error too."""
    ours, theirs = [], []
    for n, rows in Results(context.results["linear_trend"]).measures.groupby("n"):
        law, rng = rows["average"].to_numpy(), stream(context.seed, "replicas", int(n))
        plausible = rng.gamma(law * rows["count"].to_numpy(), size=(_REPLICAS, len(law)))
        ours.append(law)
        theirs.append(
            rng.multinomial(_THEIR_REPLICATIONS, plausible / plausible.sum(axis=1, keepdims=True)) / _THEIR_REPLICATIONS
        )
    return ours, theirs


def compute(context: Context) -> Computed:
    computed = Computed(peak_table("1", [*range(1, 101), *range(110, 1001, 10)], 18))
    for key, one in computed.cells.items():
        if key[1].endswith("=10"):
            cause = "as scanned it is rounded to three decimals, where the table has four"
            computed.errata[key] = cause, exactly(round(one.ours, 3))
    laws = [peak_distribution(n) for n in _N.tolist()]
    trend, replicas = _trend_laws(context)
    simulated, simulated_replicas = _quantiles(trend), _quantiles(replicas)
    (coefficients, curve), (coefficient_replicas, curve_replicas) = _fit(simulated), _fit(simulated_replicas)
    computed.cells |= _simulated("6", simulated, simulated_replicas) | _simulated(
        "7", coefficients, coefficient_replicas
    )

    def tables_from(independent: list[Array]) -> Cells:
        quantiles = _quantiles(independent)
        own_coefficients, own_curve = _fit(quantiles)
        return (
            _exact("2", quantiles)
            | _exact("3", own_coefficients)
            | _exact("4", own_curve - quantiles)
            | _exact("5", _size_errors(laws, own_curve))
            | _simulated("8", quantiles - curve, quantiles[..., None] - curve_replicas)
            | _simulated("9", _size_errors(trend, quantiles), _size_errors(replicas, quantiles))
        )

    right, lumped = tables_from(laws), tables_from([np.r_[law[:8], law[8:].sum()] for law in laws])
    computed.cells |= right
    computed.errata |= {key: (_LUMPED if key[0] == "2" else _INHERITED, one) for key, one in lumped.items()}
    quantiles = _quantiles(laws)
    computed.readings = {
        _MINUS: _exact("2", quantiles),
        "Table 2, the critical count plus that chance, as equation 13 prints": _exact(
            "2", 2 * np.ceil(quantiles) - quantiles
        ),
        _CURVE: {key: one for key, one in right.items() if key[0] == "8"},
        "Table 8, table 2 less table 6": _simulated(
            "8", quantiles - simulated, quantiles[..., None] - simulated_replicas
        ),
    }
    return computed


PAPER = Paper(
    "balcerak_tomaszewicz",
    "Balcerak and Tomaszewicz",
    "critical values of the peak test",
    ("linear_trend",),
    {
        "1": Table("The distribution of the number of peaks", ("peaks_at_most",), decimals=4),
        "2": Table("Interpolated quantiles", ("alpha",)),
        "3": Table("The curve fitted to table 2", ("power_of_n",)),
        "4": Table("That curve less table 2", ("alpha",)),
        "5": Table("The size error of that curve", ("alpha",)),
        "6": Table("Simulated quantiles for a linear trend", ("alpha",)),
        "7": Table("The curve fitted to table 6", ("power_of_n",)),
        "8": Table("Table 2 less that curve", ("alpha",)),
        "9": Table("The size error of table 2 for a linear trend", ("alpha",)),
    },
    compute,
    (_MINUS, _CURVE),
)
