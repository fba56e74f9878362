"""From a finished simulation's totals to a Summary."""

import platform
import sys
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from mcpower.design.drawing import varies
from mcpower.engine.simulation import Simulation
from mcpower.plugins.user_functions import FUNCTIONS, source_and_state
from mcpower.procedures.critical import ONE, RECORDED
from mcpower.results.files import rounded
from mcpower.results.manifest import FORMAT, error_axes
from mcpower.results.provenance import OwnFunction
from mcpower.results.rows import Average, Rate
from mcpower.results.summary import BESIDE_RATES, Details, Summary
from mcpower.study.study import Study
from mcpower.summarizing import nulls_taken
from mcpower.summarizing.averages import estimated, sums_of
from mcpower.summarizing.critical_values import ADJUSTED_PAIR, critical_values
from mcpower.summarizing.figures import Figures, p_distribution, share
from mcpower.summarizing.notes import notes_on, notes_on_averages, notes_on_names
from mcpower.version import __version__

Array = np.ndarray


def manifest(study: Study, complete: bool) -> dict[str, Any]:
    spec = study.spec
    columns = ["test", "alpha", "replications", "failures", "rate", "mcse", "ci_low", "ci_high"]
    if any(cell.x_draws > 1 for cell in study.cells):
        columns.append("sd_over_x")
    if spec["size_adjusted"]:
        columns += ["size", "adjusted_rate", "adjusted_mcse"]
    if spec.get("critical_values"):
        columns += ["critical_value", "critical_low"]
    if spec["exact"]:
        columns += ["exact_rate", "envelope"]
    labels = [*study.names, *error_axes(spec), *study.parameters]
    packages = {name: sys.modules[name].__version__ for name in ("numpy", "scipy", "numba")}
    functions = _own_functions(study)
    return {
        "format": FORMAT,
        "complete": complete,
        "seed": study.seed,
        "versions": {"mcpower": __version__, "python": platform.python_version(), **packages},
        "spec": spec,
        "registered": sorted({one.name for one in functions}),
        "functions": list(map(asdict, functions)),
        "grid": study.names,
        "parameters": study.parameters,
        "forms": study.forms,
        "one_random_x": any(cell.x_draws == 1 and varies(cell.model) for cell in study.cells),
        **({"dynamic": True} if any(cell.model.lags for cell in study.cells) else {}),
        "tests": study.tests,
        **nulls_taken.in_words(study),
        "columns": [*labels, *columns],
        "measure_columns": [*labels, "measure", "quantity", "count", "average", "mcse", "quantity_sd"],
        "notes": list(study.notes),
    }


def _own_functions(study: Study) -> list[OwnFunction]:
    procedures = {one.key: one for cell in study.cells for one in (*cell.tests, *cell.measures)}.values()
    methods = [method for one in procedures for part in one.parts for method in part.methods]
    own = {(method.kind, method.name) for method in methods if method.registered}
    drawing = {name for cell in study.cells for name in cell.population.registered}
    own |= {(kind, name) for kind, name in FUNCTIONS if kind in ("law", "generator") and name in drawing}
    return [OwnFunction.of(kind, name, *source_and_state(kind, name)) for kind, name in sorted(own)]


def summarize(figures: Figures, run: Mapping[str, Any]) -> Summary:
    simulation = figures.simulation
    study = simulation.study
    header = manifest(study, True)
    header["run"], header["nulls_untold"] = run, nulls_taken.untold(study, figures.checked)
    if study.spec.get("critical_values") and "both" in figures.checked.statistic_tails.values():
        header["columns"] += ADJUSTED_PAIR if set(ADJUSTED_PAIR).isdisjoint(header["columns"]) else ()
    rates: list[Rate] = []
    averages: list[Average] = []
    by_draw: list[float] = []
    words = header["quantities"] = {}
    about: list[tuple[int, int, float]] = []
    beside: dict[str, list[Array]] = {name: [] for name in BESIDE_RATES}
    for index, cell in enumerate(study.cells):
        total = simulation.totals[simulation.main[index]]
        columns = figures.rates(index)
        if simulation.twins[index]:
            columns |= figures.adjusted(index)
        if study.spec.get("critical_values"):
            columns |= critical_values(figures, index)
        if study.spec["exact"]:
            columns |= figures.exact(index)
        for name in beside.keys() & columns.keys():
            beside[name].append(columns[name])
        lists = {name: columns[name].tolist() for name in header["columns"] if name in columns}
        for (k, test), (level, alpha) in product(enumerate(study.tests), enumerate(study.alphas)):
            values = {name: rounded(by_level[level][k]) for name, by_level in lists.items()}
            rates.append(Rate(cell.labels, index, k, level, test, alpha, **values))
        for label, measure in zip(study.measures, cell.measures, strict=True):
            targets = figures.checked.targets.get((cell.model, measure.key))
            tallied = sums_of(total.measures[measure.key])
            if not tallied and targets is not None:  # It was always undefined, and so never named its quantities.
                tallied = {measure.definition.name: np.zeros((3, cell.draws))}
            for name, sums in tallied.items():
                found = estimated(quantity := measure.quantity(name), sums)
                moments = map(rounded, (found.value, found.mcse, found.sd))
                averages.append(Average(cell.labels, label, name, found.count, *moments))
                by_draw += found.by_draw.tolist()
                failures = 0 if targets is None else total.replications * cell.draws - found.count
                about.append((index, failures, (targets or {}).get(name, np.nan)))
                if quantity.words or targets is not None:
                    words[name] = quantity.words or words.get(name, f"Average of {name}")
    header["notes"] += notes_on(study, rates, figures) + notes_on_averages(averages, [one[1] for one in about])
    header["notes"] += notes_on_names(averages, header["columns"]) if rates else []
    details = _details(simulation, beside, np.array(by_draw), np.array(about))
    return Summary(header, rates, averages, details)


def _details(
    simulation: Simulation,
    beside: Mapping[str, list[Array]],
    draw_averages: Array,
    about_averages: Array,
) -> Details:
    cells, totals = simulation.study.cells, [simulation.totals[condition] for condition in simulation.main]
    twin_cdf = cache(lambda twin: p_distribution(simulation.totals[twin]))
    none = np.full(len(RECORDED), np.nan, np.float32)
    null_p_cdf = [
        [twin_cdf(twin.condition)[twin.place] if twin else none for twin in twins]
        for twins in simulation.twins
        if twins
    ]
    return Details(
        pairs=np.array([total.pairs for total in totals]) / np.array([1, ONE, ONE**2, ONE**2])[:, None, None],
        p_cdf=np.array([p_distribution(total) for total in totals]),
        null_p_cdf=np.array(null_p_cdf),
        **{name: np.array(by_cell) for name, by_cell in beside.items()},
        draw_rates=np.concatenate([share(rejected, count) for count, rejected, _ in (t.rejections for t in totals)]),
        draw_averages=draw_averages,
        about_averages=about_averages,
        draws=np.array([cell.draws for cell in cells]),
        p_levels=RECORDED,
        **nulls_taken.by_cell(simulation.study, simulation.checked),
    )
