"""Say which test to trust on a user's own X and errors, from studies that they can edit and rerun."""

import os
import shlex
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.advice import own_methods, recommending
from mcpower.advice.advice_studies import Studies
from mcpower.advice.plausible_laws import plausible_laws
from mcpower.advice.recommending import NORMAL, Candidate, powers_of, sizes_of
from mcpower.advice.term_advice import advise_on_term
from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.basics.text import say
from mcpower.catalogue import TESTS
from mcpower.design.model import FITTED
from mcpower.diagnostics.diagnosing import group_tests, result_row
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.procedures.definition import of_variance
from mcpower.regression import cov_types
from mcpower.regression.error_shape import raw_residuals, standardized_residuals
from mcpower.regression.observed import Observed, groupings, observe, warn
from mcpower.regression.regression import Regression
from mcpower.running.running import run_study
from mcpower.study import build
from mcpower.tables.finding import Finding

_WEAK_FIT = 10  # an F statistic
_MOST_FACTORS = 2


@public
def advise(
    data: Any,
    formula: Any = None,
    *,
    term: str | None = None,
    order_by: Any = None,
    weights: Any = None,
    subset: Any = None,
    cluster: Any = None,
    out: str | os.PathLike[str] | None = None,
    alpha: float = 0.05,
    seed: int = 0,
    jobs: int | None = None,
    **file_options: Any,
) -> Finding:
    """Simulate every applicable test on this regression's X, and recommend one.

    The data are given as to `diagnose`. The test recommended is the most powerful of those that hold
    their size under every error law that the residuals cannot rule out. With `out`, the specs, their
    data and the main study's results are saved there. The `conclusion` is the test, as `diagnose`
    takes it, or "" if none is safe. Registered tests, standard errors and estimators take part too.

    With `term`, the methods of testing that coefficient are simulated instead, under several forms of
    variance too. Of those that hold their size, the one with the shortest interval is recommended. With
    `cluster` too, they are the cluster methods, under a correlation like the data's and under others.
    """
    if term is not None and (order_by is not None or not isinstance(term, str)):
        raise InputError("`term` is one regressor's name, and goes without `order_by`.")
    if cluster is not None and term is None:
        raise InputError("with clusters, the advice is on one coefficient's standard error. Name it with --term.")
    if term is not None and cluster is None and (cluster := cov_types.groups(data)) is not None:
        file_options |= {"on_cov_type": []}
    observed = observe(data, formula, order_by, weights=weights, subset=subset, cluster=cluster, **file_options)
    if term is not None:
        return advise_on_term(observed, term, None if out is None else Path(out), alpha, seed, jobs)
    by = observed.order_by or Expression(FITTED)
    if np.ptp(observed.design.evaluate(by)) == 0:
        raise InputError(
            f"{by.source} is the same in every row, so no variance can follow it. Give another --order-by."
        )
    tests, studies = _applicable(observed, by), Studies(observed, by, alpha, seed)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if out is None else out)
        path = studies.of_power(tests).save(folder)
        power = run_study(build.load(path), Workers(jobs), None if out is None else folder, progress=True)
        laws = plausible_laws(observed.rescaled, seed)
        size_path = studies.of_size(tests, {label: law for label, law in laws.items() if label != NORMAL}).save(folder)
        say("Simulating sizes under the error laws that the residuals cannot rule out.")
        size = run_study(build.load(size_path), Workers(jobs))
    candidates = [
        Candidate(name, options, sizes_of(name, power, size), powers_of(name, power)) for name, options in tests.items()
    ]
    first = recommending.most_powerful_safe(candidates)
    lines = recommending.none_in_words(candidates) if first is None else recommending.first_in_words(first)
    second = recommending.second_choice(candidates, first) if NORMAL in laws else None
    if second is not None:
        lines.append(recommending.second_in_words(second, first))
    lines += [_shape_in_words(observed.rescaled), *recommending.table_in_words(candidates, list(laws))]
    if observed.order_by is None:
        lines.append("The rows are ordered by the fitted values; --order-by picks another variable.")
    if first is not None:
        ordered = any(_orders(one.options) for one in (first, second) if one is not None)
        # A single regressor is the default ordering, and a term such as log(x) or g[T.b] is no column to name.
        lines.append(_how_to_run(first.choice, FITTED if ordered and observed.order_by is None else order_by))
    if out is not None:
        lines.append(f"The studies are {path} and {size_path.name}; edit one and rerun it with `mcpower run`.")
    rows = recommending.table_rows(candidates, list(power.setup.variables))
    return Finding("" if first is None else first.choice, "\n".join(lines), frame(rows, list(rows[0])).round(3))


def _applicable(observed: Observed, by: Expression) -> dict[str, dict[str, Any]]:
    """By label, each test that applies, with its options. The direction is unknown, so none is one-sided."""
    tests, skipped, slow = {}, [], []
    for label, entry in _offered(observed).items():
        definition = TESTS[entry["test"]]
        entry |= {"alternative": "two_sided"} if definition.alternative == "increasing" else {}
        if observed.design.n > definition.most_rows_advised or definition.is_slow(observed.design):
            slow.append(label)
            continue
        options = {name: (value,) if name == "groups" else value for name, value in entry.items() if name != "test"}
        try:
            if definition.registered and (why := own_methods.obstacle(definition, observed, order_by=by)):
                warn([f"Left out {label}: {why}"])
                continue
            if not definition.registered:
                result_row(definition.using(order_by=None if "groups" in entry else by, **options), observed)
            tests[label] = entry
        except InputError:
            skipped.append(label)
    if skipped:
        warn([f"Left out, as they do not apply to this regression: {', '.join(skipped)}."])
    if slow:
        warn([f"Left out, as they take too long to simulate on data of this size: {', '.join(slow)}."])
    if _fitted_values_are_noisy(observed):
        by_fitted = FITTED in by.names and FITTED not in observed.fit.variables
        noisy = [k for k, one in tests.items() if TESTS[one["test"]].reads_fitted or (by_fitted and _orders(one))]
        tests = {label: entry for label, entry in tests.items() if label not in noisy}
        if noisy:
            why = f"the fit is weak (F < {_WEAK_FIT}), so the fitted values follow the errors"
            remedy = " Give --order-by a variable, to bring back the tests that order the rows." if by_fitted else ""
            warn([f"Left out, as {why}: {', '.join(noisy)}.{remedy}"])
    if not tests:
        raise InputError("no test applies to this regression. `mcpower test --test all` says why.")
    return tests


def _offered(observed: Observed) -> dict[str, dict[str, Any]]:
    """The tests as they stand, and the group tests on the model's first factors."""
    names = of_variance()
    if observed.fit.weights is not None:  # A study of the weighted model has no unweighted fitted values.
        names = [name for name in names if not TESTS[name].reads_fitted]
    one_factor = observed.factor is not None and len(observed.fit.factors) <= 1
    offered: dict[str, dict[str, Any]] = {
        name: {"test": name} for name in names if not (one_factor and TESTS[name].follows_factor)
    }
    for factor in groupings(observed.fit)[:_MOST_FACTORS]:
        for name in group_tests(observed, factor):
            offered[f"{name}(groups={factor.source})"] = {"test": name, "groups": factor}
    return offered


def _orders(entry: Mapping[str, Any]) -> bool:
    return TESTS[entry["test"]].ordered and "groups" not in entry


def _fitted_values_are_noisy(observed: Observed) -> bool:
    """The studies take the estimated mean for the true one. If it is largely noise, they understate such tests' sizes.

    With one regressor the fitted values are in its order, or the reverse, whatever the errors are.
    """
    fit, e = observed.fit, observed.e
    slopes = len(fit.regressors)
    level = np.average(fit.y, weights=fit.weights) if fit.intercept else 0
    explained = (fit.y - level) / observed.design.divisor - e
    return slopes > 1 and bool(explained @ explained / slopes < _WEAK_FIT * (e @ e) / (len(e) - observed.design.p))


def _shape_in_words(fit: Regression) -> str:
    def shape(e: Array) -> str:
        z = (e - np.nanmean(e)) / np.nanstd(e)
        return f"skewness {np.nanmean(z**3):.1f} and kurtosis {np.nanmean(z**4):.1f}"

    return (
        f"Your residuals have {shape(raw_residuals(fit))}; rescaled by a fitted variance, "
        f"{shape(standardized_residuals(fit))}. Normal errors have 0 and 3."
    )


def _how_to_run(choice: str, order_by: Any) -> str:
    if order_by is not None and not isinstance(order_by, str):
        return f"To run it, give `diagnose` the same data and `order_by`, and: tests={choice!r}"
    ordering = "" if order_by is None else f" --order-by {shlex.quote(order_by)}"
    return f"To run it, give `mcpower test` the same data and formula, and: --test {shlex.quote(choice)}{ordering}"
