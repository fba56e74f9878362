"""Glejser (1969): his test beside Goldfeld and Quandt's, and the error of the weighted estimators."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from mcpower.replication.paper import Array, Claim, Computed, Context, Paper, Table, combined
from mcpower.verification.predictions import Prediction, from_repeats, predict
from mcpower.verification.simulated import Simulated, Simulations

_HIS_REPLICATIONS = 100
_TABLES = {5: "1", 10: "2", 30: "3"}  # by the s.d. of x
_SIZES = (20, 30, 60)
_PURE = {"x": ("d^1", "d^0.5"), "x^0.5": ("d^0.5", "d^1"), "x^-1": ("d^-1", "d^-0.5"), "x^-0.5": ("d^-0.5", "d^-1")}
_READINGS = {
    "form": "Detection rates, a negative intercept counted as pure",
    "literal form": "Detection rates, a negative intercept counted as homoskedastic (the text's rule)",
}
_OTHER_CASES = {"I": "I as 0.7 x^0.5", "III": "III as 7 + 0.05x"}
_MISPRINT = "the error s.d. is misprinted, as scanned: read case {}"
_OTHER_READING = "Table 4, case {}"
Place = tuple[int, int, str, str, str]  # sigma, n, form, measure and quantity
Shares = dict[Place, Array]  # in each draw of x


def compute(context: Context) -> Computed:
    power, computed = context.results["power"], Computed()
    ours = Simulations(power)
    simulated: dict[Place, Simulated] = {
        (row["sigma"], row["n"], row["error_sd"], row.measure, row.quantity): ours.average(row)
        for row in power.averages
    }
    for row in power.rates:
        sigma, n, form = place = row["sigma"], row["n"], row["error_sd"]
        rejects = simulated[(*place, "gq", "rejects")] = ours.rate(row)
        name = f"sigma={sigma} n={n} form={'1' if form == 'constant' else form} outcome="
        none, pure, mixed = (simulated[(*place, "form", found)] for found in ("none", "pure", "mixed"))
        right, near = (pure, mixed) if form in _PURE else (mixed, pure)
        outcomes = {"gq_rejects": rejects, "glejser_right": right, "glejser_near": near}
        outcomes = {"gq_accepts": rejects.complement(), "glejser_accepts": none} if form == "constant" else outcomes
        for outcome, share in outcomes.items():
            computed.cells[_TABLES[sigma], name + outcome] = predict(share, _HIS_REPLICATIONS)
        for measure, reading in _READINGS.items() if form != "constant" else ():
            # The paper prints a detection rate in two parts.
            key = _TABLES[sigma], f"{name}glejser_right + {name}glejser_near"
            detects = simulated[(*place, measure, "none")].complement()
            computed.readings.setdefault(reading, {})[key] = predict(detects, _HIS_REPLICATIONS)
    shares = {key: one.by_draw for key, one in simulated.items() if one.by_draw is not None}
    computed.claims = _claims(shares)
    computed.studies["Mean detection rates under heteroskedasticity, with 99% intervals"] = _detection(context, shares)
    _estimators(context, computed)
    return computed


def _detection(context: Context, shares: Shares) -> list[list[object]]:
    """Each test's mean over a table's legible cases. An unusual x would move both tests, and not his test's lead."""
    rows: list[list[object]] = [["table", "test", "cases", "published", "ours", "low", "high"]]
    forms = dict.fromkeys(form for _, _, form, _, _ in shares if form != "constant")
    for sigma, table in _TABLES.items():
        printed, own, other = [], [], []
        for n, form in product(_SIZES, forms):
            name = f"sigma={sigma} n={n} form={form} outcome="
            values = [context.printed[table, name + one] for one in ("glejser_right", "glejser_near", "gq_rejects")]
            if all(values):
                printed.append([float(value) for value in values])
                own.append(1 - shares[sigma, n, form, "form", "none"])
                other.append(shares[sigma, n, form, "gq", "rejects"])
        right, near, rejects = np.mean(printed, axis=0).tolist()
        his, theirs = combined(own).mean(axis=0), combined(other).mean(axis=0)
        for test, published, repeats in (
            ("Glejser", right + near, his),
            ("Goldfeld-Quandt", rejects, theirs),
            ("Glejser's lead", right + near - rejects, his - theirs),
        ):
            one = from_repeats(repeats)
            figures = [round(value, 3) + 0.0 for value in (published, one.ours, one.low, one.high)]
            rows.append([table, test, len(printed), *figures])
    return rows


def _claims(shares: Shares) -> list[Claim]:
    def count(sigmas: ArrayLike, sizes: ArrayLike, form: str, measure: str, *quantities: str) -> Array:
        cells = product(np.atleast_1d(sigmas).tolist(), np.atleast_1d(sizes).tolist())
        rows = [np.sum([shares[sigma, n, form, measure, one] for one in quantities], axis=0) for sigma, n in cells]
        return 100 * combined(rows).sum(axis=0)

    every = list(_TABLES)
    claims = []
    for n, errors, excess in zip(_SIZES, ("17", "18", "10"), ("2", "-4", "1"), strict=True):
        own, gq = count(every, n, "constant", "form", "pure", "mixed"), count(every, n, "constant", "gq", "rejects")
        claims.append(Claim(f"His test's errors of type I in 300 samples, n = {n}", errors, from_repeats(own)))
        claims.append(
            Claim(f"Goldfeld-Quandt's errors of type I less the expected 15, n = {n}", excess, from_repeats(gq - 15))
        )
    # We read its 300 samples as three experiments of 100.
    for quantity, text, printed in (
        ("both", "both tests", "19"),
        ("glejser", "his test alone", "30"),
        ("goldfeld_quandt", "Goldfeld-Quandt alone", "17"),
    ):
        found = from_repeats(count([5] * 3, 20, "x", "joint", quantity))
        claims.append(
            Claim(f"Footnote 6: of 300 samples with u = vx, n = 20 and sigma = 5, found by {text}", printed, found)
        )
    both = count(every, _SIZES, "constant", "joint", "both")
    either = count(every, _SIZES, "constant", "joint", "both", "glejser", "goldfeld_quandt") / 900
    claims.append(Claim("Footnote 6: errors of type I by both tests, in 900 samples", "20", from_repeats(both)))
    claims.append(Claim("Footnote 6: the chance of an error of type I by either test", "0.077", from_repeats(either)))
    right, wrong = (
        sum(count(every, _SIZES, form, "best power", pair[k]) for form, pair in _PURE.items()) for k in (0, 1)
    )
    text = "The correlation picks the right one of two neighbouring powers of x"
    return [*claims, Claim(text, "0.6", from_repeats(np.asarray(right / (right + wrong))))]


def _estimators(context: Context, computed: Computed) -> None:
    """Table 4 says mean square error, but prints its root."""
    estimators = context.results["estimators"]
    ours = Simulations(estimators)
    found: dict[str, dict[str, Prediction]] = {}
    for row in estimators.averages:
        fit, _, term = row.quantity.partition(" ")
        case, repeats = row["error_sd"].split()[0], ours.by_draw(row)
        if fit == "fired":
            cell, prediction = f"procedure={row.measure} measure=samples", from_repeats(200 * repeats, samples=case)
        else:
            procedure = "ols" if fit == "ols" else row.measure
            cell = f"procedure={procedure} measure={'slope' if term == 'x' else term}_error"
            prediction = from_repeats(np.sqrt(repeats), row.average**0.5, samples=case)
            computed.notes["4", f"case={case} {cell}"] = "root mean square error"
        found.setdefault(row["error_sd"], {})[cell] = prediction
    for case in ("I", "II", "III", "IV"):
        cells = {("4", f"case={case} {cell}"): prediction for cell, prediction in found[case].items()}
        if other := _OTHER_CASES.get(case):
            alternative = dict(zip(cells, found[other].values(), strict=True))
            computed.readings |= {f"Table 4, case {case} as scanned": cells, _OTHER_READING.format(other): alternative}
            computed.errata |= {key: (_MISPRINT.format(other), one) for key, one in alternative.items()}
        computed.cells |= cells


PAPER = Paper(
    "glejser_1969",
    "Glejser (1969)",
    "his test beside Goldfeld and Quandt's, and the errors of weighted estimators",
    ("power", "estimators"),
    {
        **{table: Table(f"Outcomes where x has s.d. {sigma}", ("form",)) for sigma, table in _TABLES.items()},
        "4": Table("The estimators' errors", ("measure",), apart=("slope_error", "samples")),
    },
    compute,
    (
        _READINGS["form"],
        *(text.format(other) for text in (_MISPRINT, _OTHER_READING) for other in _OTHER_CASES.values()),
    ),
)
