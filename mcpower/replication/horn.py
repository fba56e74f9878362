"""Horn (1981): the size and power of the F, peak and trend tests."""

from dataclasses import replace

import numpy as np

from mcpower.replication.estimates import (
    Array,
    Claim,
    Computed,
    Context,
    Paper,
    Table,
    combined,
    from_replicas,
    rates_by_draw,
)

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


def compute(context: Context) -> Computed:
    rates = {spec: rates_by_draw(context.run(spec)) for spec in ("no_intercept", "intercept")}
    computed = Computed()
    for table, (spec, errors, sd) in DESIGNS.items():
        own = [(row, replicas) for row, replicas in rates[spec] if (row["errors"], row["error_sd"]) == (errors, sd)]
        for row, replicas in own:
            case = f"mu={row['mu']} sigma={row['sigma']}"
            computed.cells[table, f"{case} test={row.test}"] = from_replicas(replicas, experiment=case)
        if printed := {"7": "0.12", "8": "0.235"}.get(table):
            size = from_replicas(combined([replicas for row, replicas in own if row.test == "F"]).mean(axis=0))
            size = replace(size, note="the text gives it as approximate")
            computed.claims.append(Claim(f"The F test's size under {errors} errors", printed, size))
    computed.studies["Mean absolute difference from ours: his tables, and the repeats of them"] = [
        ["table", "published", "closest repeat", "median repeat"],
        *(_closeness(context, computed, table) for table in DESIGNS),
    ]
    return computed


def _closeness(context: Context, computed: Computed, table: str) -> list[object]:
    """A table can also be nearer to the average over x than any one draw of x would leave it."""
    gaps = []
    cases: dict[object, list[Array]] = {}
    for key, one in computed.cells.items():
        if key[0] == table and one.replicas is not None:
            gaps.append(abs(float(context.printed[key]) - one.ours))
            cases.setdefault(one.experiment, []).append(np.abs(one.replicas - one.ours))
    repeats = combined([np.mean(rows, axis=0) for rows in cases.values()]).mean(axis=0)
    return [table, *(round(float(value), 4) for value in (np.mean(gaps), repeats.min(), np.median(repeats)))]


def _title(spec: str, errors: str, sd: str) -> str:
    title = f"{'Power' if sd == 'x' else 'Size'}, {errors} errors"
    return f"{title}, no intercept" if spec == "no_intercept" else title


PAPER = Paper("horn_1981", "Horn (1981)", {k: Table(_title(*v), ("test",)) for k, v in DESIGNS.items()}, compute)
