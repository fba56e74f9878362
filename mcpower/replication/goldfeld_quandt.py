"""Goldfeld and Quandt (1965): the law of the peak count, and the power of their two tests."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mcpower.kernels.ordering import mid_ranks
from mcpower.replication.estimates import (
    Array,
    Claim,
    Computed,
    Context,
    Estimate,
    Paper,
    Table,
    combined,
    exact,
    from_replicas,
    rates_by_draw,
)
from mcpower.study.peak_tables import peak_distribution

_OMITTED = (0, 4, 8, 12, 16)
_TABLES = {30: ("2", 8), 60: ("3", 16)}  # n: its table, and the k that table 4 repeats
_NEAREST = "Table 5, the critical count nearest 5%"


def peak_table(table: str, sizes: list[int], counts: int) -> dict[tuple[str, str], Estimate]:
    laws = {n: peak_distribution(n) for n in sizes}
    return {(table, f"n={n} peaks_at_most={k}"): exact(laws[n][: k + 1].sum()) for n in sizes for k in range(counts)}


def compute(context: Context) -> Computed:
    computed = Computed(peak_table("1", list(range(5, 61, 5)), 11))
    readings = {"peak": _NEAREST, "conservative peak": "Table 5, a size of at most 5%"}
    by_test: dict[tuple[int, str], list[Array]] = defaultdict(list)
    for row, replicas in rates_by_draw(context.run("power")):
        n, test = row["n"], row.test
        case, (table, best) = f"n={n} mu={row['mu']} sigma={row['sigma']}", _TABLES[n]
        estimate = from_replicas(replicas, experiment=case)
        by_test[n, test].append(replicas)
        if test in readings:
            computed.readings.setdefault(readings[test], {})["5", case] = estimate
        else:
            computed.cells[table, f"{case} {test}"] = estimate
        if test == f"k={best}":
            computed.cells["4", f"{case} {test}"] = estimate
    computed.cells |= computed.readings[readings["peak"]]
    means = {key: combined(cases).mean(axis=0) for key, cases in by_test.items()}
    for n, (table, _) in _TABLES.items():
        computed.cells |= {(table, f"n={n} row=average k={k}"): from_replicas(means[n, f"k={k}"]) for k in _OMITTED}
    computed.claims = [
        Claim(
            "The peak test's power as a share of the F test's, n = 60",
            "0.63",
            from_replicas(means[60, "peak"] / means[60, "k=16"]),
        ),
        Claim("The mean of table 5 at n = 30", "0.361", from_replicas(means[30, "peak"])),
        Claim("Kendall's W between the columns of table 2", "0.379", _concordance(context, "2")),
        Claim("Kendall's W between the columns of table 3", "0.170", _concordance(context, "3")),
    ]
    choice = context.run("model_choice").measures.pivot(index=["n", "sigma"], columns="quantity", values="average")
    choice = choice[["linear", "undecided", "neither", "ratio"]].round(3).reset_index()
    title = "How their rule chooses when the linear model is true (x uniform with mean 40)"
    computed.studies[title] = [list(choice.columns), *map(list, choice.itertuples(index=False))]
    return computed


def _concordance(context: Context, table: str) -> Estimate:
    """The agreement between the cases' rankings of k, corrected for ties. It checks the authors' arithmetic."""
    values = [float(value) for (own, cell), value in context.printed.items() if own == table and "average" not in cell]
    ranks = np.array([mid_ranks(case) for case in np.reshape(values, (-1, len(_OMITTED)))])
    ranks -= ranks.mean()
    w = (ranks.sum(axis=0) ** 2).sum() / (len(ranks) * (ranks**2).sum())
    return replace(exact(w), note="computed from the printed table")


PAPER = Paper(
    "goldfeld_quandt_1965",
    "Goldfeld and Quandt (1965)",
    {
        "1": Table("The distribution of the number of peaks", ("peaks_at_most",)),
        "2": Table("Power of the F test, n = 30", ("k",)),
        "3": Table("Power of the F test, n = 60", ("k",)),
        "4": Table("Power of the F test at the best k", ("n", "k")),
        "5": Table("Power of the peak test", ("n",)),
    },
    compute,
    (_NEAREST,),
)
