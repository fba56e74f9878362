"""Horn (1981): the size and power of the F, peak and trend tests."""

import numpy as np

from mcpower.replication.paper import Cells, Claim, Computed, Context, Paper, Table
from mcpower.results.rows import Rate
from mcpower.results.summary import Summary
from mcpower.verification.predictions import predict
from mcpower.verification.simulated import Origin, Simulated, Simulations

# table: its spec, its errors and its error s.d.
DESIGNS = {
    "1": ("no_intercept", "normal", "x"),
    "2": ("intercept", "normal", "x"),
    "3": ("no_intercept", "normal", "1"),
    "4": ("intercept", "normal", "1"),
    "5": ("intercept", "chi2(df=4)", "x"),
    "6": ("intercept", "t(df=2)", "x"),
    "7": ("intercept", "chi2(df=4)", "1"),
    "8": ("intercept", "t(df=2)", "1"),
}
_HIS_REPLICATIONS = 10_000
_NEW_X = "Table {}, a new x in each sample, and the regressor keeps its sign"
_FIXED_X = "Table {}, one x for all samples, as his text has it"


def compute(context: Context) -> Computed:
    computed = Computed()
    for table, (spec, errors, sd) in DESIGNS.items():
        for reading, name in ((_NEW_X, spec), (_FIXED_X, _fixed_x(spec, sd))):
            computed.readings[reading.format(table)] = _cells(table, context.results[name])
        computed.cells |= computed.readings[_NEW_X.format(table)]
        if printed := {"7": "0.12", "8": "0.235"}.get(table):
            size = predict(_mean_size(table, context.results[spec]), 9 * _HIS_REPLICATIONS)
            text = f"The F test's size under {errors} errors"
            computed.claims.append(Claim(text, printed, size, "the text gives it as approximate"))
    return computed


def _fixed_x(spec: str, sd: str) -> str:
    return f"{spec}_{'power' if sd == 'x' else 'size'}_fixed_x"


def _rows(table: str, summary: Summary) -> list[Rate]:
    return [row for row in summary.rates if (row["errors"], row["error_sd"]) == DESIGNS[table][1:]]


def _cells(table: str, summary: Summary) -> Cells:
    ours = Simulations(summary)
    return {
        (table, f"mu={row['mu']} sigma={row['sigma']} test={row.test}"): predict(ours.rate(row), _HIS_REPLICATIONS)
        for row in _rows(table, summary)
    }


def _mean_size(table: str, summary: Summary) -> Simulated:
    """Of the F test, over the nine laws of x. Our nine share their errors, so the mean is no surer than one of them."""
    rows = [row for row in _rows(table, summary) if row.test == "F"]
    rate, mcse = np.mean([(row.rate, row.mcse) for row in rows], axis=0).tolist()
    return Simulated(rate, mcse, rows[0].replications, rate * (1 - rate), True, Origin())


def _title(spec: str, errors: str, sd: str) -> str:
    title = f"{'Power' if sd == 'x' else 'Size'}, {errors} errors"
    return f"{title}, no intercept" if spec == "no_intercept" else title


PAPER = Paper(
    "horn_1981",
    "Horn (1981)",
    "the size and power of the F, peak and trend tests",
    ("no_intercept", "intercept", *dict.fromkeys(_fixed_x(spec, sd) for spec, _, sd in DESIGNS.values())),
    {table: Table(_title(*design), ("test",)) for table, design in DESIGNS.items()},
    compute,
    tuple(map(_NEW_X.format, DESIGNS)),
    "if his program drew a new x for each sample, which his text does not say",
)
