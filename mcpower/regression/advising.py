"""Say which test to trust on a user's own X and errors, from a study that they can edit and rerun."""

import math
import os
import shlex
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from mcpower import folders
from mcpower.catalogue import TESTS
from mcpower.design.expressions import Expression
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.kernels.ordering import mid_ranks
from mcpower.regression.diagnosing import result_row, white_is_slow
from mcpower.regression.observed import Finding, Observed, observe, warn
from mcpower.report.findings import standings
from mcpower.report.results import Results, summary_of
from mcpower.results.csv_files import csv_text
from mcpower.results.spec_text import to_yaml
from mcpower.spec import build
from mcpower.study.running import run_study
from mcpower.tables.frames import frame
from mcpower.text import listed

_HEADER = "# Written by `mcpower advise`. Edit it, and rerun it with `mcpower run`.\n"
# Each form has mean 0 and s.d. 1 over the rows, so all are about equally far from constant variance.
_FORMS = {
    "rising": "sqrt(12) * ({rank} - 0.5)",
    "falling": "sqrt(12) * (0.5 - {rank})",
    "step": "where({rank} > 0.5, 1, -1)",
    "u_shaped": "sqrt(180) * (({rank} - 0.5)^2 - 1/12)",
}


def advise(
    data: Any,
    formula: Any = None,
    *,
    order_by: Any = None,
    out: str | os.PathLike[str] | None = None,
    alpha: float = 0.05,
    seed: int = 0,
    jobs: int | None = None,
    **file_options: Any,
) -> Finding:
    """Simulate every applicable test on this regression's X, and recommend one.

    The data are given as to `diagnose`. Each test's size is found under normal errors and under
    errors shaped like the regression's own; its power is size-adjusted. With `out`, the spec, its
    data and its results are saved there. The `conclusion` is the test, as `diagnose` takes it.
    """
    observed = observe(data, formula, order_by, **file_options)
    by = observed.order_by or Expression("fitted")
    if np.ptp(observed.design.evaluate(by)) == 0:
        raise InputError(
            f"{by.source} is the same in every row, so no variance can follow it. Give another --order-by."
        )
    tests = _applicable(observed, by)
    table, spec = _study(observed, by, tests)
    spec = {"title": "Which test to trust on this regression", "seed": seed, "alpha": alpha} | spec
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if out is None else out)
        text = _HEADER + to_yaml(spec)
        path = _save(folder, text, table)
        study = build.load(path)
        results = Results(run_study(study, Workers(jobs), None if out is None else folder, progress=True))
    shape = study.cells[-1].errors.family.pool
    assert shape is not None
    finding = _recommend(results, observed, by, tests, shape, order_by)
    saved = f"\nThe study is {path}; edit it and rerun it with `mcpower run`." if out is not None else ""
    return Finding(finding.conclusion, finding.summary + saved, finding.table)


def _save(folder: Path, spec: str, table: str) -> Path:
    """Write the spec and its data under the first pair of names that overwrites nothing else."""
    for k in range(1, 1000):
        stem = "advice" if k == 1 else f"advice_{k}"
        contents = {f"{stem}.yaml": spec.replace("data: advice.csv", f"data: {stem}.csv"), f"{stem}.csv": table}
        if all(
            not (folder / name).exists() or (folder / name).read_bytes() == text.encode()
            for name, text in contents.items()
        ):
            folders.replace_files(folder, list(contents.items()))
            return folder / f"{stem}.yaml"
    raise InputError(f"{folder} is full of earlier advice. Use another --out.")


def _applicable(observed: Observed, by: Expression) -> dict[str, dict[str, Any]]:
    """Each built-in test that applies, with its options. The direction is unknown, so none is one-sided."""
    tests, skipped = {}, []
    for name, definition in ((name, one) for name, one in TESTS.items() if one.compiled):
        options = {"alternative": "two_sided"} if definition.alternative == "increasing" else {}
        try:
            if name == "white" and white_is_slow(observed):
                raise InputError("too slow")
            result_row(definition.using(order_by=by, **options), observed)
            tests[name] = options
        except InputError:
            skipped.append(name)
    if skipped:
        warn([f"Left out, as they do not apply to this regression: {', '.join(skipped)}."])
    if not tests:
        raise InputError("no test applies to this regression. `mcpower test --test all` says why.")
    return tests


def _ranks(values: np.ndarray) -> np.ndarray:
    return (mid_ranks(values) - 0.5) / len(values)


def _study(observed: Observed, by: Expression, tests: dict[str, dict[str, Any]]) -> tuple[str, dict[str, Any]]:
    fit, n = observed.fit, observed.design.n
    reserved = {"y", "n", "i", "mean", "fitted", "ordering", "rank", "scale", "strength", *_FORMS}
    plain = all(name.lower() not in reserved and name[0].isalpha() for name in fit.regressors)
    plain = plain and len({name.lower().replace(" ", "_") for name in fit.regressors}) == len(fit.regressors)
    regressors = {name if plain else f"x{k + 1}": column for k, (name, column) in enumerate(fit.regressors.items())}
    d = observed.design.evaluate(by)
    columns = {"y": fit.y, **regressors, "ordering": d, "rank": _ranks(d)}
    variables = {name: form.format(rank="rank") for name, form in _FORMS.items()}
    # The variance need not follow the ordering, so it also rises with up to two of the other regressors.
    others = [k for k, v in enumerate(regressors.values()) if abs(np.corrcoef(_ranks(v), columns["rank"])[0, 1]) < 0.95]
    for k in others[:2]:
        ranks = _ranks(list(regressors.values())[k])
        columns[f"rank_of_regressor_{k + 1}"] = ranks
        variables[f"with_regressor_{k + 1}"] = f"(rank_of_regressor_{k + 1} - 0.5) / {ranks.std():.4g}"
    terms = [Expression.column(name).source for name in regressors] + ([] if fit.intercept else ["0"])
    scale = math.sqrt(np.mean(observed.sample.e[:, 0] ** 2))
    spec = {
        "replications": int(np.clip(5_000_000 // n // 1000 * 1000, 1000, 10_000)),
        "data": "advice.csv",
        "formula": f"y ~ {' + '.join(terms) or '1'}",
        "order_by": "ordering",
        # At this strength the best test has a power near 0.85 under normal errors, at any n.
        "grid": {"scale": float(f"{scale:.4g}"), "strength": float(f"{math.sqrt(4.5 / n):.3g}")},
        "variables": variables,
        "errors": ["normal", "residuals"],
        "error_sd": [f"scale * exp(strength * {name})" for name in variables],
        "size_adjusted": True,
        "tests": [{"test": name, **options, "label": name} if options else name for name, options in tests.items()],
    }
    rows = np.array(list(columns.values())).T.tolist()
    return csv_text([list(columns)]) + "".join(",".join(map(repr, row)) + "\n" for row in rows), spec


def _recommend(
    results: Results,
    observed: Observed,
    by: Expression,
    tests: dict[str, dict[str, Any]],
    shape: np.ndarray,
    order_by: Any,
) -> Finding:
    summary = summary_of(results)
    normal, own = (
        {one.test: one for one in standings(summary, [row for row in summary.rates if row["errors"] == law])}
        for law in ("normal", "residuals")
    )
    forms = list(summary.setup.variables)
    by_test = results.table.query("errors == 'residuals'").groupby("test")
    power, raw = by_test["adjusted_rate"].agg(list), by_test["rate"].mean()
    rows: list[dict[str, Any]] = [
        {
            "test": name,
            "size_normal": normal[name].sizes[0].rate,
            "size_own": one.sizes[0].rate,
            "verdict": "over-rejects" if normal[name].verdict == "over-rejects" else one.verdict,
            "raw_power": raw[name],
            "power": one.power,
        }
        | dict(zip(forms, power[name], strict=True))
        for name, one in own.items()
    ]
    # A conservative test never gets its size-adjusted power in practice, so it is credited with its raw power.
    valid = [row for row in rows if row["verdict"] in ("holds", "conservative")]
    best = max(valid, key=lambda row: min(row["power"], row["raw_power"])) if valid else rows[0]
    options = tests[best["test"]] | ({} if valid else {"critical": "bootstrap"})
    choice = best["test"]
    if options:
        choice += ":" + ",".join(f"{key}={value}" for key, value in options.items())
    liberal = [row["test"] for row in rows if row["verdict"] == "over-rejects"]
    reason = "Of the tests that do not over-reject here, it is" if valid else "All over-reject, so bootstrap it. It is"
    lines = [
        f"Use {best['test']}. {reason} the most powerful over the variance forms above.",
        "`power` is size-adjusted; each test is credited with the lower of that and its `raw_power`.",
        f"At alpha = {summary.setup.alphas[0]:g} its size is {best['size_normal']:.1%} with normal "
        f"errors, and {best['size_own']:.1%} with errors like yours.",
        f"Apart from any change in their variance, your errors have skewness {np.mean(shape**3):.1f} and kurtosis "
        f"{np.mean(shape**4):.1f}; normal ones have 0 and 3.",
    ]
    if liberal:
        lines.append(f"Do not trust {listed(liberal, 30)} here: they reject a true null too often.")
    if observed.order_by is None:
        lines.append("The rows are ordered by the fitted values; --order-by picks another variable.")
    lines.append(_how_to_run(choice, observed, order_by))
    return Finding(choice, "\n".join(lines), frame(rows, list(rows[0])).round(3))


def _how_to_run(choice: str, observed: Observed, order_by: Any) -> str:
    """`order_by` is as the user gave it."""
    if order_by is not None and not isinstance(order_by, str):
        return f"To run it, give `diagnose` the same data and `order_by`, and: tests={choice!r}"
    # A single regressor is the default ordering, and a term such as log(x) or g[T.b] is no column to name.
    if order_by is None and observed.order_by is None and TESTS[choice.partition(":")[0]].ordered:
        order_by = "fitted"
    ordering = "" if order_by is None else f" --order-by {shlex.quote(order_by)}"
    return f"To run it, give `mcpower test` the same data and formula, and: --test {choice}{ordering}"
