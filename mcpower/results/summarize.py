"""From a finished simulation's totals to a Summary."""

import math
import platform
import sys
from collections.abc import Hashable
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from mcpower import limits
from mcpower.engine.conditions import ENVELOPE
from mcpower.engine.simulation import Simulation
from mcpower.engine.tally import BITS, Moments, Total
from mcpower.procedures.critical import LEVELS, ONE, RECORDED
from mcpower.procedures.hypotheses import CONSTANT_VARIANCE, Hypothesis
from mcpower.results import uncertainty
from mcpower.results.files import rounded
from mcpower.results.manifest import FORMAT
from mcpower.results.rows import Average, Rate
from mcpower.results.summary import Details, Summary
from mcpower.spec.study import Cell, Study
from mcpower.version import __version__

Array = np.ndarray


def manifest(study: Study, complete: bool) -> dict[str, Any]:
    spec = study.spec
    columns = ["test", "alpha", "replications", "failures", "rate", "mcse", "ci_low", "ci_high"]
    if any(cell.x_draws > 1 for cell in study.cells):
        columns.append("sd_over_x")
    if spec["size_adjusted"]:
        columns += ["size", "adjusted_rate", "adjusted_mcse"]
    if spec["exact"]:
        columns += ["exact_rate", "envelope"]
    labels = [*study.names, "errors", "error_sd"]
    packages = {name: sys.modules[name].__version__ for name in ("numpy", "scipy", "numba")}
    own = {test.definition.name for test in study.cells[0].tests if not test.definition.compiled}
    own |= {cell.errors.family.name for cell in study.cells if cell.errors.family.version} - {"residuals"}
    return {
        "format": FORMAT,
        "complete": complete,
        "seed": study.seed,
        "versions": {"mcpower": __version__, "python": platform.python_version(), **packages},
        "spec": spec,
        "registered": sorted(own),
        "grid": study.names,
        "tests": study.tests,
        "nulls": [test.null.name for test in study.cells[0].tests],
        "columns": [*labels, *columns],
        "measure_columns": [*labels, "measure", "quantity", "count", "average", "mcse", "quantity_sd"],
        "notes": list(study.notes),
    }


def summarize(simulation: Simulation, true_nulls: list[set[Hypothesis]]) -> Summary:
    """`true_nulls` has the hypotheses that hold in each cell."""
    study = simulation.study
    header = manifest(study, True)
    rates: list[Rate] = []
    averages: list[Average] = []
    by_draw: list[float] = []
    size_mcse: list[Array] = []
    notes: dict[str, None] = {}
    for index, cell in enumerate(study.cells):
        total = simulation.totals[simulation.main[index]]
        columns = _rates(total, cell)
        if simulation.twins[index]:
            columns |= _adjusted(simulation, index, notes)
            size_mcse.append(columns["size_mcse"])
        if study.spec["exact"]:
            columns |= _exact(simulation, index)
        lists = {name: columns[name].tolist() for name in header["columns"] if name in columns}
        for (k, test), (level, alpha) in product(enumerate(study.tests), enumerate(study.alphas)):
            figures = {name: rounded(by_level[level][k]) for name, by_level in lists.items()}
            rates.append(Rate(cell.labels, index, k, level, test, alpha, **figures))
        for label, measure in zip(study.measures, cell.measures, strict=True):
            for quantity, sums in _quantities(total.measures[measure.key]).items():
                mean = uncertainty.mean_of(*sums)
                moments = map(rounded, (mean.value, mean.mcse, mean.sd))
                averages.append(Average(cell.labels, label, quantity, int(mean.count), *moments))
                by_draw += _share(sums[1], sums[0]).tolist()
    header["notes"] += [*notes, *_warnings(study, rates)]
    return Summary(header, rates, averages, _details(simulation, true_nulls, np.array(size_mcse), np.array(by_draw)))


def _details(
    simulation: Simulation, true_nulls: list[set[Hypothesis]], size_mcse: Array, draw_averages: Array
) -> Details:
    cells, totals = simulation.study.cells, [simulation.totals[condition] for condition in simulation.main]
    twin_cdf = cache(lambda twin: _cdf(simulation.totals[twin]))
    null_p_cdf = [
        [twin_cdf(twin)[twin.test_keys.index(test.key)] for test, twin in zip(cell.tests, twins, strict=True)]
        for cell, twins in zip(cells, simulation.twins, strict=True)
        if twins
    ]
    nulls = {CONSTANT_VARIANCE, *(test.null for cell in cells for test in cell.tests)}
    families = {null: _families(cells, null) for null in nulls}
    holds = [[test.null in true for test in cell.tests] for cell, true in zip(cells, true_nulls, strict=True)]
    return Details(
        pairs=np.array([total.pairs for total in totals]) / np.array([1, ONE, ONE**2, ONE**2])[:, None, None],
        p_cdf=np.array([_cdf(total) for total in totals]),
        null_p_cdf=np.array(null_p_cdf),
        size_mcse=size_mcse,
        draw_rates=np.concatenate([_share(rejected, count) for count, rejected, _ in (t.rejections for t in totals)]),
        draw_averages=draw_averages,
        draws=np.array([cell.draws for cell in cells]),
        constant_variance=np.array([CONSTANT_VARIANCE in true for true in true_nulls]),
        family=np.array(families[CONSTANT_VARIANCE]),
        p_levels=RECORDED,
        null_holds=np.array(holds, dtype=bool),
        null_family=np.array([[families[test.null][k] for test in cell.tests] for k, cell in enumerate(cells)], int),
    )


def _families(cells: list[Cell], null: Hypothesis) -> list[int]:
    """A number for each cell, the same where the tests of this null have the same size."""
    numbers: dict[Hashable, int] = {}
    keys = [(null.family(cell.population), cell.x_draws, *(test.key for test in cell.tests)) for cell in cells]
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _share(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, np.nan)


def _rates(total: Total, cell: Cell) -> dict[str, Array]:
    rate = uncertainty.mean_of(*total.rejections)
    low, high = uncertainty.rate_interval(rate)
    replications = np.full(rate.count.shape, total.replications * cell.draws)
    return {
        "replications": replications,
        "failures": replications - rate.count.astype(int),
        "rate": rate.value,
        "mcse": rate.mcse,
        "ci_low": low,
        "ci_high": high,
        "sd_over_x": rate.sd_over_x,
    }


def _cdf(total: Total) -> Array:
    return _share(total.below, total.below[:, -1:]).astype(np.float32)


def _adjusted(simulation: Simulation, index: int, notes: dict[str, None]) -> dict[str, Array]:
    study, twins = simulation.study, simulation.twins[index]
    power = simulation.totals[simulation.main[index]].bins
    size, size_mcse, rate, mcse = np.empty((4, len(study.alphas), len(study.tests)))
    sizes = {twin: uncertainty.mean_of(*simulation.totals[twin].rejections) for twin in set(twins)}
    for k, (test, twin) in enumerate(zip(study.cells[index].tests, twins, strict=True)):
        null, place = simulation.totals[twin].bins, twin.test_keys.index(test.key)
        assert null is not None and power is not None
        size[:, k], size_mcse[:, k] = sizes[twin].value[:, place], sizes[twin].mcse[:, place]
        for level, alpha in enumerate(study.alphas):
            rate[level, k], mcse[level, k] = uncertainty.size_adjusted(null[:, place], power[:, k], alpha)
            if _share_up_to(null[:, place], LEVELS[0]) > alpha:
                rate[level, k] = mcse[level, k] = np.nan
                note = f"{study.tests[k]} cannot be size-adjusted: its null p-values are too often below 1e-299."
                notes[note] = None
            elif test.resamples and _share_up_to(null[:, place], 2 / (test["draws"] + 1)) > max(
                alpha, 4 / (test["draws"] + 1)
            ):
                note = f"{study.tests[k]} too often gives its smallest p-value under the null, which lowers its "
                notes[note + "adjusted_rate. Raise its `draws`."] = None
    return {"size": size, "size_mcse": size_mcse, "adjusted_rate": rate, "adjusted_mcse": mcse}


def _share_up_to(bins: Array, p: float) -> float:
    return bins[:, : np.searchsorted(LEVELS, p * (1 - 1e-12)) + 1].sum() / max(bins.sum(), 1)


def _exact(simulation: Simulation, index: int) -> dict[str, Array]:
    cell, exact = simulation.study.cells[index], simulation.exact[index]
    levels = len(simulation.study.alphas)

    def averaged(key: str) -> list[float]:
        found = {} if exact is None else _quantities(simulation.totals[exact].measures[key])
        return [found[str(level)][1].sum() / found[str(level)][0].sum() if found else np.nan for level in range(levels)]

    rates = np.array([averaged(test.key) for test in cell.tests]).reshape(-1, levels).T
    return {"exact_rate": rates, "envelope": np.broadcast_to(np.array(averaged(ENVELOPE))[:, None], rates.shape)}


def _quantities(by_draw: list[Moments]) -> dict[str, Array]:
    """For each quantity, (3, draws): its count, sum and sum of squares."""
    names = dict.fromkeys(name for moments in by_draw for name in moments)
    terms = {name: [moments.get(name, (0, 0, 0)) for moments in by_draw] for name in names}
    return {name: np.array([(n, a / 2**BITS, b / 2**BITS) for n, a, b in rows]).T for name, rows in terms.items()}


def _warnings(study: Study, rows: list[Rate]) -> list[str]:
    notes = []
    if failing := dict.fromkeys(row.test for row in rows if row.failures):
        notes.append(
            f"Some replications were undefined for {', '.join(failing)}; see `failures`. Rates leave them out."
        )
    target = study.spec.get("target_mcse")
    if target is not None and (short := sum(row.mcse >= target for row in rows)):
        more = " or x_draws" if any(cell.x_draws > 1 for cell in study.cells) else ""
        notes.append(f"{short} rate(s) reached the cap before target_mcse. Raise replications{more}.")
    if study.spec["exact"] and any(math.isnan(row.envelope) for row in rows):
        notes.append(
            f"Exact power is empty in some cells: it needs normal errors, a fixed x and "
            f"n <= {limits.EXACT_POWER_ROWS:,}, and the envelope needs an error s.d. within a millionfold range."
        )
    return notes
