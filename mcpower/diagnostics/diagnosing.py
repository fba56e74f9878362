"""Test a real regression for heteroskedasticity, with the kernels that the simulations use."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.catalogue import TESTS
from mcpower.catalogue.auxiliary import Z
from mcpower.design.drawing import levels_in
from mcpower.design.sample import Sample
from mcpower.diagnostics.cautions import Ran, cautions
from mcpower.errors import InputError
from mcpower.expressions.expansion import Scope, factors_of
from mcpower.expressions.expression import Expression
from mcpower.expressions.one_line import AnyName, as_mapping, each_as_mapping
from mcpower.kernels.threads import one_thread
from mcpower.plugins.settling import settling
from mcpower.plugins.watch import watched
from mcpower.procedures import apply, preparing
from mcpower.procedures.definition import Procedure, of_variance
from mcpower.procedures.prepared import Prepared
from mcpower.procedures.resampling import all_resamples, resampled_clusters
from mcpower.regression import cov_types
from mcpower.regression.fit_choices import for_clusters
from mcpower.regression.observed import Observed, observe, warn
from mcpower.schemes import SCHEMES
from mcpower.spec.entries import TestEntry

if TYPE_CHECKING:
    import pandas as pd

Choice = str | Mapping[str, Any]
COLUMNS = ["test", "statistic", "df", "p_value", "alternative", "order_by", "details", "rows"]
UNDEFINED = (
    "too many of the residuals that it needs are zero. Use ols with the classical standard error, and no pretest."
)


@public
def diagnose(
    data: Any,
    formula: Any = None,
    *,
    order_by: Any = None,
    tests: Choice | Sequence[Choice] | None = None,
    weights: Any = None,
    subset: Any = None,
    cluster: Any = None,
    seed: int = 0,
    **file_options: Any,
) -> "pd.DataFrame":
    """Run heteroskedasticity tests on a regression, and return a row for each.

    Pass a file's path or a DataFrame (pandas, polars or Arrow), with a formula; or arrays y and X, which get a
    constant; or a fitted statsmodels OLS or WLS. `order_by`, `weights` (the inverse variances) and `subset` (a
    condition) are each an expression or an array; `order_by` can be "fitted". `tests` holds names,
    "NAME:KEY=VALUE,...", mappings as in a spec, or "all"; the default is a short battery. `seed` drives Monte Carlo
    and bootstrap p-values, and breaks ties in a file sorted by y. The file options are `sheet`, `encoding`,
    `delimiter`, `decimal`, `header`, `missing`, `keep` and `dates`. Dropped rows and skipped tests are warned of.

    A test in time, such as `engle`, takes the rows as they stand, or by `order_by` if that is given. `cluster` is as
    for `fit`, and serves the test `coefficient`, and any of your own that asks for it.
    """
    by_row = {"weights": weights, "subset": subset, "cluster": cluster}
    return examine(data, formula, order_by, tests, seed, file_options | by_row)[0]


def _entries(choice: Choice, ways: int = 0) -> list[TestEntry]:
    """With so many `ways` of clustering, `coefficient` has the defaults of `fit`."""
    if not isinstance(choice, str | Mapping):
        raise InputError(f"a test is a name such as 'koenker', or a mapping with its options; this is {choice!r:.60}.")
    raw = as_mapping(choice, "test")
    if (known := TESTS.get(str(raw.get("test")))) and known.made_of and isinstance(raw.get(known.made_of), list):
        raw[known.made_of] = each_as_mapping(raw[known.made_of], "test")
    try:
        return _read(_with_cluster_errors(raw, ways) if ways else raw)
    except InputError as error:
        raise InputError(f"test {choice}: {error}") from None


def _read(raw: Any) -> list[TestEntry]:
    return TestEntry.read(raw, "test", ["n"], AnyName())


def _with_cluster_errors(raw: Any, ways: int) -> Any:
    """The defaults go wherever `se` is left open: in the test, or in those that it is made of."""
    found, raw = _read(raw), as_mapping(raw, "test")
    if members := found[0].definition.made_of:
        for key in [key for key in raw if key.lower() == members]:
            each = raw[key] if isinstance(raw[key], list | tuple) else [raw[key]]
            raw[key] = [_with_cluster_errors(one, ways) for one in each]
    if not all(map(_takes_default_errors, found)):
        return raw
    own = found[0].given.values
    defaults = for_clusters(len(own.get("cluster", ())) or ways)
    return raw | {key: one for key, one in defaults.items() if key not in own}


def _takes_default_errors(entry: TestEntry) -> bool:
    is_left_open = "se" in entry.definition.picks and "se" not in entry.given.values
    return is_left_open and not any("se" in one.replaces for one in entry.methods)


def _chosen(given: list[Choice], ways: int = 0) -> tuple[list[TestEntry], list[TestEntry]]:
    """The tests that are asked for by name, and those that `all` or the default battery offers."""
    asked = [entry for choice in given if choice != "all" for entry in _entries(choice, ways)]
    battery = sorted((name for name in TESTS if TESTS[name].battery), key=lambda name: TESTS[name].battery)
    names = of_variance() if "all" in given else [] if given else battery
    return asked, [entry for name in names for entry in _entries(name)]


def _follows_time(entry: TestEntry) -> bool:
    """As a Procedure does, but before there are data to make one for."""
    schemes = (SCHEMES.get(part.given.values.get("critical", "")) for part in entry.parts)
    return any(one.in_time for one in entry.methods) or any(one and one.in_time for one in schemes)


def _on_data(entry: TestEntry, observed: Observed) -> Procedure:
    """On real data the true coefficient is unknown, so the tested value is by default 0."""
    test = entry.at({"n": observed.design.n}, observed.order_by, observed.factor)
    if any(one.has_factor for one in entry.expressions):
        test = test.within(Scope({"n": observed.design.n}, {}, partial(levels_in, observed.design)))
    test = _clustered(test, observed.clusters) if observed.clusters else test
    if (
        test.stating.definition.takes("value", "number")
        and test.null.of_coefficients
        and any(one.value is None for one in observed.contrasts_of(test.stating["term"]))
    ):
        test = test.restated(value=test.stating["value"] or 0.0)
    return test


def _clustered(test: Procedure, ways: tuple[Expression, ...]) -> Procedure:
    test = test.with_each_test(partial(_clustered, ways=ways))
    return test.but(cluster=test["cluster"] or ways) if any(one.clustered for one in test.methods) else test


def _trials(entries: list[TestEntry], observed: Observed) -> Iterator[tuple[Procedure, Callable[[], Sample]]]:
    for entry in entries:
        with suppress(InputError):  # It is reported when the test is run.
            yield _on_data(entry, observed), lambda: observed.sample


@watched()
def examine(
    data: Any, formula: Any, order_by: Any, tests: Any, seed: int, file_options: Mapping[str, Any]
) -> tuple["pd.DataFrame", Observed, list[Ran]]:
    given = [tests] if isinstance(tests, str | Mapping) else list(tests or ())
    asked, offered = _chosen(given)
    also = [expression for entry in asked for expression in entry.given.expressions]
    every_column = any(one.reads_data for entry in (*asked, *offered) for one in entry.methods)
    in_time = any(map(_follows_time, asked))
    options = {**file_options, "every_column": every_column, "in_time": in_time}
    options["clusterings"] = [one for entry in asked for one in entry.clusterings]
    if options.get("cluster") is None and (groups := cov_types.groups(data)) is not None:
        options |= {"cluster": groups, "on_cov_type": []}
    observed = observe(data, formula, order_by, also, seed, **options)
    if ways := len(observed.clusters):
        asked, offered = _chosen(given, ways)
    if unsettled := [entry for entry in (*asked, *offered) if any(one.settle for one in entry.definitions)]:
        with settling(_trials(unsettled, observed)):
            asked, offered = _chosen(given, ways)
    with_z = [entry.given for entry in asked if entry.given.options.get("z") == Z["z"]]
    in_z = {one.source.strip("`") for options in with_z for one in options.values.get("z", ())}
    for name in sorted(in_z & observed.fit.coded):
        warn([f"{name} is a factor in formulas, but z uses its levels as numbers. For its dummies, write C({name})."])
    by_factor = _by_factor(observed) if "all" in given else []
    offered += by_factor
    rows: list[dict[str, Any]] = []
    ran: list[Ran] = []
    skipped: dict[str, list[str]] = {}
    for entry in (*offered, *asked):
        try:
            if entry in offered and TESTS[entry.definition.name].is_slow(observed.design):
                raise InputError("it has very many terms here. Ask for it by name to run it anyway.")
            test = _on_data(entry, observed)
            if entry in asked and (note := entry.passes_over(observed.factor)):
                if observed.factor and observed.order_by is None:  # There are no runs without an ordering.
                    test = test.but(groups=factors_of(observed.factor))
                else:
                    warn([f"In {entry.label}, {note}"])
            if entry in by_factor and test in (one.test for one in ran):
                continue
            rows.append({"test": entry.label} | result_row(test, observed))
            observed.design.forget(test.key)  # White's terms alone are several times the size of X.
            ran.append(Ran(entry.label, test, float(rows[-1]["p_value"])))
        except InputError as error:
            message = str(error).replace("Set `order_by`", "Set --order-by")
            if entry in asked:
                raise InputError(f"test {entry.label}: {message}") from error.__cause__
            why = re.sub(rf"^{re.escape(entry.label)} ", "it ", message)
            skipped.setdefault(why, []).append(entry.label)
    warn([f"Skipped {', '.join(labels)}: {why}" for why, labels in skipped.items()])
    if not rows:
        raise InputError("no test applies to this model. " + " ".join(skipped))
    warn(cautions(observed, ran))
    return frame(rows, COLUMNS), observed, ran


def _by_factor(observed: Observed) -> list[TestEntry]:
    """The group tests, on each of the model's factors."""
    choices = [
        {"test": name, "groups": one.source} for one in observed.fit.factors for name in group_tests(observed, one)
    ]
    return [entry for choice in choices for entry in _entries(choice)]


def group_tests(observed: Observed, factor: Expression) -> list[str]:
    """The names of those that can compare as many groups as it has. One with a direction compares two."""
    is_pair = len(levels_in(observed.design, factor).order) == 2
    return [
        name
        for name, one in TESTS.items()
        if one.takes_groups and one.null.of_variance and (is_pair or not one.alternative)
    ]


def result_row(test: Procedure, observed: Observed, sample: Sample | None = None) -> dict[str, Any]:
    with one_thread(), np.errstate(all="ignore"):
        seen = observed.seen_by(test) if sample is None else preparing.view(test, sample)
        prepared: Prepared = preparing.prepare(test, seen.design)
        if flaw := prepared.flaw():
            raise InputError(flaw)
        statistic = float((prepared.statistic or prepared.score)(seen)[0])
        p_value = float(apply.p_values(test, seen)[0])
    if not (np.isfinite(statistic) and np.isfinite(p_value)):
        cause = (
            "a residual is exactly zero, and has no log"
            if not seen.e[:, 0].all()
            else "the residuals do not vary enough"
        )
        if "omit" in test.definition.options or "groups" in test.definition.options:
            cause = "a group is fitted perfectly, or its residuals do not vary"
        if own := [one for one in test.methods if one.registered]:
            raise InputError(f"the {own[0].kind} {own[0].name} is undefined on these data: it gives no finite number.")
        if test.null.of_coefficients:
            raise InputError(f"the statistic is undefined: {prepared.undefined or UNDEFINED}")
        raise InputError(
            f"the statistic is undefined: {prepared.undefined or cause}. Use another test, such as koenker."
        )
    by = test["order_by"] if test.ordered else (observed.time or Expression("i")) if test.follows_time else None
    source = f"; {found}" if prepared.finding and (found := prepared.finding(seen)) else ""
    if test.scheme:
        clusters, every = resampled_clusters(test, seen.design), all_resamples(test, seen.design)
        source += f"; {test.scheme.words(test.scheme_options, seen.design.n)} p-value from "
        source += f"all {every + 1} patterns" if every else f"{test['draws']} draws"
        source += f", by {clusters.name}" if clusters else ""
    direction = {"increasing": "variance increasing", "decreasing": "variance decreasing", "two_sided": "two-sided"}
    direction |= {"greater": "coefficient greater", "less": "coefficient less"}
    is_directed = prepared.directional and test.definition.takes("alternative", "choice")
    df = "" if test.resamples or prepared.null is None else prepared.null.df
    return {
        "statistic": statistic,
        "df": prepared.df(seen) if prepared.df else df,
        "p_value": p_value,
        "alternative": direction.get(test["alternative"] if is_directed else "", prepared.against),
        "order_by": by.source.strip("`") if by else "",
        "details": (prepared.details().replace("`", "") + source).lstrip("; "),
        "rows": seen.design.n,
    }
