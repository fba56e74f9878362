"""Say which standard error to trust for one coefficient, from studies on the user's own X."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.advice import cluster_cases, own_methods
from mcpower.advice.advice_studies import YOURS, Studies
from mcpower.advice.plausible_laws import plausible_laws
from mcpower.advice.recommending import LIMIT, NORMAL, OWN, too_high
from mcpower.basics.framing import frame
from mcpower.basics.text import for_shell, listed
from mcpower.catalogue.coefficients import COEFFICIENT, Strategy
from mcpower.design.fit import Fit
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast
from mcpower.expressions.expression import Expression
from mcpower.inference.covariance import StandardError
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import mid_ranks
from mcpower.kernels.units import unit_of
from mcpower.procedures import preparing
from mcpower.procedures.clustering import clusters_for
from mcpower.regression.error_shape import fitted_scale
from mcpower.regression.observed import Observed, warn
from mcpower.results.rows import Rate
from mcpower.results.summary import Size
from mcpower.running.running import run_study
from mcpower.study import build
from mcpower.tables.finding import Finding

_WILD_ROWS = 1000  # Above this the wild bootstrap would take most of the time.
_NAMED_ROWS = 5


@dataclass(frozen=True)
class Method:
    """A way to test the coefficient. `sizes` are by form of variance and error law, and any dependence but yours."""

    label: str
    options: Mapping[str, Any]
    sizes: Mapping[tuple[str, ...], Size]
    length: float

    @property
    def worst(self) -> tuple[str, ...]:
        return max(self.sizes, key=lambda case: self.sizes[case].rate)

    @property
    def size_range(self) -> tuple[float, float]:
        return min(size.rate for size in self.sizes.values()), self.sizes[self.worst].rate

    @property
    def has_interval(self) -> bool:
        return "test" not in self.options

    @property
    def is_safe(self) -> bool:
        """Whether it can be recommended."""
        return self.has_interval and self.verdict in ("holds", "conservative")

    @property
    def verdict(self) -> str:
        if any(map(too_high, self.sizes.values())):
            return "over-rejects"
        if (math.isnan(self.length) and self.has_interval) or any(
            math.isnan(size.rate) for size in self.sizes.values()
        ):
            return "undefined"
        return "conservative" if self.sizes[YOURS, OWN].verdict == "conservative" else "holds"

    @property
    def chosen(self) -> dict[str, Any]:
        """The options to carry over. The few draws were only to save time."""
        return {name: value for name, value in self.options.items() if name != "draws"}


@dataclass(frozen=True)
class _Trial:
    """What is simulated, and what to say of the design. `unsound` says why no method can be, if none can."""

    methods: dict[str, dict[str, Any]]
    forms: dict[str, Array]
    laws: dict[str, dict[str, Any]]
    lines: list[str]
    dependence: Sequence[Mapping[str, Any]] = ()
    unsound: str = ""


def advise_on_term(
    observed: Observed, term: str, out: Path | None, alpha: float, seed: int, jobs: int | None
) -> Finding:
    names, contrasts = observed.design.model.names, observed.contrasts_of((term,))
    if len(contrasts) > 1:
        each = listed([one.name(names) for one in contrasts])
        raise InputError(f"{term} has several coefficients. Give one of {each}.")
    if not 0 < alpha <= 0.5:
        raise InputError(f"alpha is {alpha:g}. Give a level above 0 and at most 0.5, such as 0.05.")
    (contrast,), studies = contrasts, Studies(observed, Expression("i"), alpha, seed)
    name = contrast.name(names)
    direction = Fit.ordinary(observed.design).directions(contrasts).weights[0]
    rescaled, unit = _rescaled(observed, contrast)
    forms, draws = _forms(observed, contrast, direction), min(round(10 / alpha) - 1, 9999)
    if observed.clusters:
        trial = _with_clusters(observed, name, draws, forms, direction)
    else:
        laws = plausible_laws(observed.rescaled, seed)
        trial = _Trial(_methods(observed, name, draws), forms, laws, _leverage_in_words(observed, direction))
    drafts = studies.of_term(rescaled, trial.methods, trial.forms, trial.laws, trial.dependence)
    with tempfile.TemporaryDirectory() as scratch:
        paths = [draft.save(out or Path(scratch)) for draft in drafts]
        sizes = run_study(build.load(paths[0]), Workers(jobs), out, progress=True)
        lengths = run_study(build.load(paths[1]), Workers(jobs))
    length = {row.measure: row.average * unit for row in lengths.averages if row.quantity == "length"}
    methods = []
    for label, own in trial.methods.items():
        found = {_case(row, trial): sizes.size(row) for row in sizes.rates if row.test == label}
        methods.append(
            Method(label, own, {case: size for case, size in found.items() if size}, length.get(label, math.nan))
        )
    methods.sort(key=lambda method: np.nan_to_num(method.length, nan=np.inf))
    best = next((method for method in methods if method.is_safe and not trial.unsound), None)
    lines = (
        [f"No method is safe for {name}: {trial.unsound}"]
        if trial.unsound
        else _recommendation(methods, best, name, alpha)
    )
    lines += trial.lines + _table_in_words(trial, alpha)
    tested = name if contrast.value is None else contrast.equation(names)
    choice = best and ",".join([f"coefficient:term={tested}", *(f"{k}={v}" for k, v in best.chosen.items())])
    same = "the same data, formula and --cluster" if observed.clusters else "the same data and formula"
    if choice and not contrast.is_plain:
        lines.append(f"To use it, give `mcpower test` {same}, and: --test {for_shell(choice)}")
    elif best is not None:
        flags = [f"--{option} {value}" for option, value in best.chosen.items() if option != "signs"]
        flags += [] if alpha == 0.05 else [f"--level {1 - alpha:g}"]
        lines.append(f"To use it, give `mcpower fit` {same}, and: {' '.join(flags)}")
    if out is not None:
        lines.append(f"The studies are {paths[0]} and {paths[1].name}; edit one and rerun it with `mcpower run`.")
    rows = list(map(_table_row, methods))
    return Finding(choice or "", "\n".join(lines), frame(rows, list(rows[0])))


def _case(row: Rate, trial: _Trial) -> tuple[str, ...]:
    other = [str(row["dependence"])] if trial.dependence and row["dependence"] != YOURS else []
    return str(row["error_sd"]), str(row["errors"]), *other


def _with_clusters(observed: Observed, term: str, draws: int, forms: dict[str, Array], direction: Array) -> _Trial:
    if len(observed.clusters) > 1:
        raise InputError("the advice is for one way of clustering. Ask for each way alone.")
    (clusters,), design = clusters_for(observed.design, observed.clusters), observed.design
    test = COEFFICIENT.using(term=(term,), se="cr1", cluster=observed.clusters)
    unsound = Strategy.of(design, **test.arguments).chosen.understated()
    methods = cluster_cases.methods(clusters, draws) | own_methods.of_a_term(observed, term)
    forms = {name: forms[name] for name in (YOURS, "constant", "rising", "falling")}
    forms["with_influence"] = cluster_cases.by_influence(clusters, direction)
    estimate = cluster_cases.correlation(observed, clusters)
    lines = cluster_cases.in_words(clusters, direction, estimate)
    return _Trial(methods, forms, cluster_cases.LAWS, lines, cluster_cases.dependence(estimate), unsound)


def _rescaled(observed: Observed, contrast: Contrast) -> tuple[Contrast, float]:
    """The contrast in the studies, whose data are of ordinary size; and what one of its units is in the user's."""
    of_columns = observed.unit / unit_of(observed.fit.weighted.X, 1)
    largest = float(of_columns[contrast.columns].max())
    return Contrast(tuple((k, weight * float(of_columns[k] / largest)) for k, weight in contrast.weights)), largest


def _methods(observed: Observed, term: str, draws: int) -> dict[str, dict[str, Any]]:
    """The options of each method that applies, by label."""

    def flaw(**options: Any) -> str:
        try:
            with np.errstate(all="ignore"):
                return preparing.prepare(COEFFICIENT.using(term=(term,), **options), observed.design).flaw()
        except InputError as error:
            return str(error)

    if why := flaw(se="hc2"):
        raise InputError(f"no robust standard error exists for {term}: {why}")
    methods: dict[str, dict[str, Any]] = {
        se: {"se": se, "df": "residual"}
        for se, one in StandardError.register.items()
        if not (one.registered or one.in_time or one.clustered)
    }
    methods |= own_methods.of_a_term(observed, term)
    methods |= {f"{se} bell_mccaffrey": {"se": se, "df": "bell_mccaffrey"} for se in ("hc2", "hc3", "hc4")}
    if observed.design.n <= _WILD_ROWS:
        methods["hc3 wild"] = {"se": "hc3", "critical": "wild", "draws": draws}
    if observed.fit.weights is not None:
        return methods
    if why := flaw(estimator="fgls"):
        warn([f"Left out fgls: {why}"])
    else:
        methods["fgls hc3 bell_mccaffrey"] = {"estimator": "fgls", "se": "hc3", "df": "bell_mccaffrey"}
    return methods


def _forms(observed: Observed, contrast: Contrast, direction: Array) -> dict[str, Array]:
    """The errors' s.d. in each row. A variance that is large where the estimate is decided is the hardest case."""
    design, fitted = observed.design, observed.predicted

    def rising(values: Array) -> Array:
        return np.exp(2 * mid_ranks(values) / design.n)

    own = design.undivided[contrast.columns[0]]
    x = own if len(contrast.columns) == 1 and np.ptp(own) else direction
    forms = {
        YOURS: fitted_scale(observed.rescaled),
        "constant": design.ones,
        "rising": rising(x),
        "falling": rising(-x),
    }
    forms["with_influence"] = np.sqrt(0.25 + direction**2 / np.mean(direction**2))
    if len(observed.fit.regressors) > 1:
        forms |= {"with_leverage": np.sqrt(design.leverage + 1e-6), "with_fitted": rising(fitted)}
    return forms


def _table_row(method: Method) -> dict[str, Any]:
    sizes = {
        "size_normal": method.sizes["constant", NORMAL].rate,
        "size_own": method.sizes[YOURS, OWN].rate,
        "size_min": method.size_range[0],
        "size_max": method.size_range[1],
    }
    rounded = {name: round(size, 3) for name, size in sizes.items()}
    worst = ", ".join(method.worst)
    return {"method": method.label, **rounded, "verdict": method.verdict, "length": method.length, "worst_case": worst}


def _recommendation(methods: Sequence[Method], best: Method | None, term: str, alpha: float) -> list[str]:
    shown = best or min(methods, key=lambda method: np.nan_to_num(method.size_range[1], nan=1))
    span = "{:.1%} to {:.1%}".format(*shown.size_range)
    if best is None:
        return [
            f"No method is safe for {term}: each may reject a true null too often.",
            f"The nearest is {shown.label}, whose size is {span} over the cases below.",
        ]
    lines = [
        f"For {term}, use {best.label}. Of the methods that hold their size here, it gives the shortest interval.",
        f"At alpha = {alpha:g} its size is {span} over the cases below, and {best.sizes[YOURS, OWN].rate:.1%} "
        "with a variance and errors like yours.",
    ]
    if "estimator" in best.options:
        safe = [one.label for one in methods if "estimator" not in one.options and one.is_safe]
        instead = f" If you doubt that, use {safe[0]}." if safe else ""
        own = "Weighting" if best.options["estimator"] == "fgls" else "Another estimator"
        lines.append(f"{own} estimates the same coefficient as OLS only if the model's mean is right.{instead}")
    if liberal := [one.label for one in methods if one.verdict == "over-rejects"]:
        lines.append(f"Do not trust {listed(liberal, 30)} here: they may reject a true null too often.")
    return lines


def _leverage_in_words(observed: Observed, direction: Array) -> list[str]:
    design, shares = observed.design, direction**2 / (direction @ direction)
    bar = min(2 * design.p / design.n, 0.5)
    high = [row for row in np.argsort(-design.leverage, kind="stable") if design.leverage[row] > bar * (1 + 1e-9)]
    if not high:
        return [f"No row has a high leverage, over {bar:.2g}."]
    some = f" The highest {_NAMED_ROWS}:" if len(high) > _NAMED_ROWS else ""
    return [
        f"Rows with a high leverage, over {bar:.2g}: {len(high):,} of {design.n:,}.{some}",
        *(
            f"  {design.place(row)}: leverage {design.leverage[row]:.2g}, "
            f"and {shares[row]:.0%} of the weight in this estimate"
            for row in high[:_NAMED_ROWS]
        ),
    ]


def _table_in_words(trial: _Trial, alpha: float) -> list[str]:
    others = [law for law in trial.laws if law != NORMAL]
    which = "skewed ones" if trial.dependence else "those that your residuals cannot rule out"
    more = f", and {which}: {listed(others)}" if others else ""
    return [
        f"A method holds its size if that is at most {LIMIT * alpha:g} in every case. "
        f"The variances are {listed(trial.forms)}.",
        f"The errors are normal ones, your own residuals{more}.",
        f"`length` is the mean length of the {100 * (1 - alpha):g}% interval, with a variance and errors like yours.",
    ]
