"""Budka, Kachlicka and Kozlowska: six rules for the rows that the Goldfeld-Quandt test omits."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from mcpower.catalogue.omission import RULES
from mcpower.errors import InputError
from mcpower.methods.workflows import omission_rules
from mcpower.readers.opening import FileOptions, read_table
from mcpower.regression.regression import complete_rows
from mcpower.replication.paper import Cells, Computed, Context, Paper, Table
from mcpower.results.results import Results
from mcpower.results.rows import distinct
from mcpower.verification.predictions import Prediction, exactly, predict
from mcpower.verification.simulated import Simulations

_RULES = ("none", "fifth", *RULES)
_MEANS = {"p": ("mean_p", 900), "power": ("mean_power", 500), "removed": ("removed", 900)}  # and their replications
_VARIABLES = ("ln_y", "x1", "ln_x2", "ln_x3", "x4", "x5")
_STATISTICS = {"mean": "mean", "sd": "std", "se": "sem", "median": "median", "min": "min", "max": "max"}
# model: its regressors and its ordering. The scan does not say what the second group is.
_MODELS = {name: (name, name) for name in _VARIABLES[2:]} | {
    "group1": (" + ".join(_VARIABLES[1:]), "ln_x3"),
    "group2": (" + ".join(_VARIABLES[2:]), "ln_x3"),
}
_NO_DATA = "needs the 67 land parcels of Maddala's example 4.7, which are not public; pass --land-data FILE"


def compute(context: Context) -> Computed:
    computed = Computed(_land_prices(context.land_data))
    if context.land_data is None:
        computed.notes = dict.fromkeys(computed.cells, _NO_DATA)
    summary = context.results["constant_variance"]
    ours = Simulations(summary)
    rules = dict(zip(distinct(summary.averages, "measure"), _RULES, strict=True))  # The specs list them in this order.
    for row in summary.rates:
        cell = f"omit={_RULES[row.test_index]} measure=accept_{row.alpha / 2:g}"
        computed.cells["1", cell] = predict(ours.rate(row).complement(), 900)
    for one in summary.averages:
        name, theirs = _MEANS[one.quantity]
        computed.cells["1", f"omit={rules[one.measure]} measure={name}"] = predict(ours.average(one), theirs)
    power = Results(context.results["real_power"]).table
    rates = (
        power.pivot_table("rate", ["gamma", "x"], "test", sort=False).round(3).sort_index(level=0, sort_remaining=False)
    )
    title = f"Rejection rates at 5% where the error s.d. is exp(gamma x) (mcse up to {power['mcse'].max():.3f})"
    computed.studies[title] = [
        ["gamma", "shape of x", *_RULES],
        *([*key, *row] for key, row in rates.iterrows()),
    ]
    return computed


def _land_prices(path: Path | None) -> Cells:
    if path is None:
        cells = [("2", f"variable={name} measure={measure}") for name in _VARIABLES for measure in _STATISTICS]
        measures = [f"model={model} measure={one}" for model in _MODELS for one in ("p", "removed", "power")]
        cells += [("3", f"omit={rule} {measure}") for rule in _RULES for measure in measures]
        return dict.fromkeys(cells, Prediction())
    data = read_land_data(path)
    found = {
        ("2", f"variable={name} measure={measure}"): exactly(data[name].agg(method))
        for name in _VARIABLES
        for measure, method in _STATISTICS.items()
    }
    for model, (regressors, by) in _MODELS.items():
        with warnings.catch_warnings(action="ignore"):
            table = omission_rules(data, f"ln_y ~ {regressors}", order_by=by).table.set_index("omit").reindex(_RULES)
        for measure, column in (("p", "smaller_tail"), ("removed", "removed"), ("power", "observed_power")):
            found |= {
                ("3", f"omit={rule} model={model} measure={measure}"): exactly(table[column][rule]) for rule in _RULES
            }
    return found


def read_land_data(path: Path) -> pd.DataFrame:
    try:
        columns = complete_rows(read_table(path, FileOptions()), [name.removeprefix("ln_") for name in _VARIABLES])[0]
        if (
            any(values.dtype == object for values in columns.values())
            or min(columns[k].min() for k in ("y", "x2", "x3")) <= 0
        ):
            raise InputError(f"{path}: the columns must be numbers, and y, x2 and x3 positive.")
    except InputError as error:
        raise InputError(
            f"{error} The land data need the columns y (price an acre), x1 (wooded share), x2 and x3 (distances to "
            "the airport and the highway), x4 (area) and x5 (month), none of them logged."
        ) from None
    return pd.DataFrame(
        {name: np.log(columns[name[3:]]) if name.startswith("ln_") else columns[name] for name in _VARIABLES}
    )


PAPER = Paper(
    "budka_kachlicka_kozlowska",
    "Budka, Kachlicka and Kozlowska",
    "six rules for the rows that the F test omits",
    ("constant_variance", "real_power"),
    {
        "1": Table("The six rules under constant variance", ("measure",), apart=("removed",)),
        "2": Table("The land-price data", ("variable",)),
        "3": Table("The six rules on the land-price data", ("model", "measure")),
    },
    compute,
)
