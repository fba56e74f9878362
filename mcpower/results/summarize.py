"""From a finished simulation's ledgers to Results."""

import platform
import sys
from typing import Any

import numpy as np

from mcpower import limits
from mcpower.engine.simulation import Parts, Simulation
from mcpower.engine.tally import BITS, Ledger, Moments
from mcpower.engine.work import ENVELOPE
from mcpower.procedures.critical import LEVELS, ONE, RECORDED
from mcpower.results import uncertainty
from mcpower.results.files import FORMAT, rounded
from mcpower.results.results import Results, Row
from mcpower.spec.study import Cell, Study
from mcpower.version import __version__

Array = np.ndarray


def manifest(study: Study, complete: bool) -> dict[str, Any]:
    spec = study.spec
    columns = ["test", "alpha", "replications", "failures", "rate", "mcse", "ci_low", "ci_high"]
    columns += ["sd_over_x"] * any(cell.x_draws > 1 for cell in study.cells)
    columns += ["size", "adjusted_rate", "adjusted_mcse"] * spec["size_adjusted"]
    columns += ["exact_rate", "envelope"] * spec["exact"]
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
        "columns": [*labels, *columns],
        "measure_columns": [*labels, "measure", "quantity", "count", "average", "mcse", "quantity_sd"],
        "notes": list(study.notes),
    }


def summarize(simulation: Simulation, constant: list[bool]) -> Results:
    study = simulation.study
    header = manifest(study, True)
    rows: list[Row] = []
    measure_rows: list[Row] = []
    details: dict[str, list[Any]] = {name: [] for name in ("pairs", "p_cdf", "null_p_cdf", "size_mcse", "draw_rates")}
    by_draw: list[float] = []
    notes: dict[str, None] = {}
    for cell, parts in zip(study.cells, simulation.parts, strict=True):
        ledger = simulation.ledgers[parts.main]
        columns = _rates(ledger, cell)
        if parts.nulls:
            columns |= _adjusted(simulation, parts, details, notes)
        if study.spec["exact"]:
            columns |= _exact(simulation, parts, cell)
        lists = {name: columns[name].tolist() for name in header["columns"] if name in columns}
        for k, test in enumerate(study.tests):
            for level, alpha in enumerate(study.alphas):
                values = {name: rounded(by_level[level][k]) for name, by_level in lists.items()}
                rows.append(cell.labels | {"test": test, "alpha": alpha} | values)
        count, total, _ = ledger.rejections
        details["pairs"].append(ledger.pairs / np.array([1, ONE, ONE**2, ONE**2])[:, None, None])
        details["p_cdf"].append(_cdf(ledger))
        details["draw_rates"].append(total / np.where(count > 0, count, np.nan))
        for label, measure in zip(study.measures, cell.measures, strict=True):
            for quantity, sums in _quantities(ledger.measures[measure.key]).items():
                mean = uncertainty.mean_of(*sums)
                figures = {"count": int(mean.count), "average": mean.value, "mcse": mean.mcse, "quantity_sd": mean.sd}
                measure_rows.append(
                    cell.labels | {"measure": label, "quantity": quantity} | {k: rounded(v) for k, v in figures.items()}
                )
                by_draw += (sums[1] / np.where(sums[0] > 0, sums[0], np.nan)).tolist()
    header["notes"] += [*notes, *_warnings(study, rows)]
    families: dict[object, int] = {}
    arrays = {name: np.array(values) for name, values in details.items() if name != "draw_rates"}
    arrays |= {
        "draw_rates": np.concatenate(details["draw_rates"]),
        "draw_averages": np.array(by_draw),
        "draws": np.array([cell.draws for cell in study.cells]),
        "constant_variance": np.array(constant),
        "family": np.array([families.setdefault(_family(cell), len(families)) for cell in study.cells]),
        "p_levels": RECORDED,
    }
    return Results(header, rows, measure_rows, arrays)


def _family(cell: Cell) -> object:
    """Cells of one family differ only in the error s.d., and so have the same size."""
    return id(cell.model), id(cell.errors), cell.x_draws, *(test.key for test in cell.tests)


def _rates(ledger: Ledger, cell: Cell) -> dict[str, Array]:
    rate = uncertainty.mean_of(*ledger.rejections)
    low, high = uncertainty.rate_interval(rate)
    replications = np.full(rate.count.shape, ledger.replications * cell.draws)
    return {
        "replications": replications,
        "failures": replications - rate.count.astype(int),
        "rate": rate.value,
        "mcse": rate.mcse,
        "ci_low": low,
        "ci_high": high,
        "sd_over_x": rate.sd_over_x,
    }


def _cdf(ledger: Ledger) -> Array:
    return (ledger.below / np.where(ledger.below[:, -1:] > 0, ledger.below[:, -1:], np.nan)).astype(np.float32)


def _adjusted(
    simulation: Simulation, parts: Parts, details: dict[str, list[Any]], notes: dict[str, None]
) -> dict[str, Array]:
    study, power = simulation.study, simulation.ledgers[parts.main].bins
    size, size_mcse, rate, mcse = np.empty((4, len(study.alphas), len(study.tests)))
    nulls = {unit: simulation.ledgers[unit] for unit, _ in parts.nulls}
    sizes = {unit: uncertainty.mean_of(*ledger.rejections) for unit, ledger in nulls.items()}
    cdfs = {unit: _cdf(ledger) for unit, ledger in nulls.items()}
    for k, (unit, place) in enumerate(parts.nulls):
        null, test = nulls[unit].bins, simulation.units[unit].tests[place]
        assert null is not None and power is not None
        size[:, k], size_mcse[:, k] = sizes[unit].value[:, place], sizes[unit].mcse[:, place]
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
    details["null_p_cdf"].append([cdfs[unit][place] for unit, place in parts.nulls])
    details["size_mcse"].append(size_mcse)
    return {"size": size, "adjusted_rate": rate, "adjusted_mcse": mcse}


def _share_up_to(bins: Array, p: float) -> float:
    return bins[:, : np.searchsorted(LEVELS, p * (1 - 1e-12)) + 1].sum() / max(bins.sum(), 1)


def _exact(simulation: Simulation, parts: Parts, cell: Cell) -> dict[str, Array]:
    levels = len(simulation.study.alphas)

    def averaged(key: str) -> list[float]:
        found = {} if parts.exact is None else _quantities(simulation.ledgers[parts.exact].measures[key])
        return [found[str(level)][1].sum() / found[str(level)][0].sum() if found else np.nan for level in range(levels)]

    rates = np.array([averaged(test.key) for test in cell.tests]).reshape(-1, levels).T
    return {"exact_rate": rates, "envelope": np.broadcast_to(np.array(averaged(ENVELOPE))[:, None], rates.shape)}


def _quantities(by_draw: list[Moments]) -> dict[str, Array]:
    """For each quantity, (3, draws): its count, sum and sum of squares."""
    names = dict.fromkeys(name for moments in by_draw for name in moments)
    terms = {name: [moments.get(name, (0, 0, 0)) for moments in by_draw] for name in names}
    return {name: np.array([(n, a / 2**BITS, b / 2**BITS) for n, a, b in rows]).T for name, rows in terms.items()}


def _warnings(study: Study, rows: list[Row]) -> list[str]:
    notes = []
    if failing := dict.fromkeys(row["test"] for row in rows if row["failures"]):
        notes.append(
            f"Some replications were undefined for {', '.join(failing)}; see `failures`. Rates leave them out."
        )
    target = study.spec.get("target_mcse")
    if target is not None and (short := sum(row["mcse"] >= target for row in rows)):
        more = " or x_draws" * any(cell.x_draws > 1 for cell in study.cells)
        notes.append(f"{short} rate(s) reached the cap before target_mcse. Raise replications{more}.")
    if study.spec["exact"] and any(row["envelope"] != row["envelope"] for row in rows):
        notes.append(
            f"Exact power is empty in some cells: it needs normal errors, a fixed x and "
            f"n <= {limits.EXACT_POWER_ROWS:,}, and the envelope needs an error s.d. within a millionfold range."
        )
    return notes
