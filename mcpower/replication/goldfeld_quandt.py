"""Goldfeld and Quandt (1965): the law of the peak count, and the power of their two tests."""

from collections import defaultdict

import numpy as np

from mcpower.kernels.ordering import mid_ranks
from mcpower.methods.peak_tables import peak_distribution
from mcpower.replication.paper import Array, Cells, Claim, Computed, Context, Paper, Table, combined
from mcpower.results.results import Results
from mcpower.verification.predictions import Prediction, exactly, from_repeats, predict
from mcpower.verification.simulated import Simulations

_THEIR_REPLICATIONS = 100
OMITTED = (0, 4, 8, 12, 16)
TABLES = {30: ("2", 8), 60: ("3", 16)}  # n: its table, and the k that table 4 repeats
_NEAREST = "Table 5, the critical count nearest 5%"
_ARITHMETIC = "computed from the printed table"


def peak_table(table: str, sizes: list[int], counts: int) -> Cells:
    laws = {n: peak_distribution(n) for n in sizes}
    return {(table, f"n={n} peaks_at_most={k}"): exactly(laws[n][: k + 1].sum()) for n in sizes for k in range(counts)}


def compute(context: Context) -> Computed:
    computed = Computed(peak_table("1", list(range(5, 61, 5)), 11))
    readings = {"peak": _NEAREST, "conservative peak": "Table 5, a size of at most 5%"}
    by_test: dict[tuple[int, str], list[Array]] = defaultdict(list)
    power = context.results["power"]
    ours = Simulations(power)
    for row in power.rates:
        n, test = row["n"], row.test
        case, (table, best) = f"n={n} mu={row['mu']} sigma={row['sigma']}", TABLES[n]
        prediction = predict(ours.rate(row), _THEIR_REPLICATIONS)
        by_test[n, test].append(power.by_draw(row))
        if test in readings:
            computed.readings.setdefault(readings[test], {})["5", case] = prediction
        else:
            computed.cells[table, f"{case} {test}"] = prediction
        if test == f"k={best}":
            computed.cells["4", f"{case} {test}"] = prediction
    computed.cells |= computed.readings[readings["peak"]]
    means = {key: combined(cases).mean(axis=0) for key, cases in by_test.items()}
    for n, (table, _) in TABLES.items():
        computed.cells |= {(table, f"n={n} row=average k={k}"): from_repeats(means[n, f"k={k}"]) for k in OMITTED}
    computed.claims = [
        Claim(
            "The peak test's power as a share of the F test's, n = 60",
            "0.63",
            from_repeats(means[60, "peak"] / means[60, "k=16"]),
        ),
        Claim("The mean of table 5 at n = 30", "0.361", from_repeats(means[30, "peak"])),
        Claim("Kendall's W between the columns of table 2", "0.379", _concordance(context, "2"), _ARITHMETIC),
        Claim("Kendall's W between the columns of table 3", "0.170", _concordance(context, "3"), _ARITHMETIC),
    ]
    choice = Results(context.results["model_choice"]).measures.pivot(
        index=["n", "sigma"], columns="quantity", values="average"
    )
    choice = choice[["linear", "undecided", "neither", "ratio"]].round(3).reset_index()
    title = "How their rule chooses when the linear model is true (x uniform with mean 40)"
    computed.studies[title] = [list(choice.columns), *map(list, choice.itertuples(index=False))]
    return computed


def _concordance(context: Context, table: str) -> Prediction:
    """The agreement between the cases' rankings of k, corrected for ties. It checks the authors' arithmetic."""
    values = [float(value) for (own, cell), value in context.printed.items() if own == table and "average" not in cell]
    ranks = np.array([mid_ranks(case) for case in np.reshape(values, (-1, len(OMITTED)))])
    ranks -= ranks.mean()
    w = (ranks.sum(axis=0) ** 2).sum() / (len(ranks) * (ranks**2).sum())
    return exactly(w)


PAPER = Paper(
    "goldfeld_quandt_1965",
    "Goldfeld and Quandt (1965)",
    "the law of the peak count, and the power of their F and peak tests",
    ("power", "model_choice"),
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
