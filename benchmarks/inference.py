"""Tests of a coefficient beside statsmodels, and `fit` on large and on wide data."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import mcpower
from benchmarks.measuring import line, shell, side_by_side, simulate, usage

_A_MILLION_ROWS = """
import numpy as np, pandas as pd
data = pd.DataFrame(np.random.default_rng(0).uniform(1, 10, (1_000_000, {k} + 1)), columns=list("yabcde")[: {k} + 1])
formula = "y ~ " + " + ".join(data.columns[1:])
"""
_CALLS = {
    "statsmodels' HC2": "import statsmodels.formula.api as smf; smf.ols(formula, data).fit(cov_type='HC2').bse",
    "fit": "import mcpower; mcpower.fit(data, formula)",
    "diagnose": "import mcpower; mcpower.diagnose(data, formula, order_by='a')",
}


def statsmodels_loop(se: str, replications: int, n: int = 50) -> None:
    rng, x = np.random.default_rng(0), np.linspace(1, 10, n)
    X = sm.add_constant(x)
    for _ in range(replications):
        _ = sm.OLS(x * rng.standard_normal(n), X).fit(cov_type=se.upper(), use_t=True).pvalues[1]


def robust_tests() -> None:
    """One HC test at n = 50 against a statsmodels loop; then the other methods' costs."""
    base = {"grid": {"n": 50}, "variables": {"x": {"law": "uniform", "low": 1, "high": 10}}, "error_sd": "x"}
    for se in ("hc0", "hc1", "hc2", "hc3"):
        spec = base | {"tests": {"test": "coefficient", "se": se}}
        ours, loop = side_by_side(partial(simulate, spec, 500_000), partial(statsmodels_loop, se, 500), rounds=3)
        line(f"{se}: {ours * 2:.2f} us, against {loop * 2000:.0f} us", f"{1000 * loop / ours:,.0f} x")
    for options in ({}, {"df": "bell_mccaffrey"}, {"estimator": "fgls"}, {"pretest": "koenker"}):
        specs = [base | {"tests": {"test": "coefficient"} | options, "x_draws": x_draws} for x_draws in (1, "each")]
        fixed, new = side_by_side(*(partial(simulate, spec, 100_000) for spec in specs), rounds=3)
        line(f"hc3 {options or ''}: us with a fixed x, and a new x", f"{fixed * 10:.2f}, {new * 10:.2f}")


def errors_in_time() -> None:
    """The standard errors for autocorrelation: a replication at n = 200, and `fit` on long series with 5 regressors."""
    base = {"grid": {"n": 200}, "variables": {"x": "normal"}, "autocorrelation": 0.5}
    auto = {"se": "newey_west", "lags": "auto"}
    each = [{"se": se} for se in ("hc0", "newey_west", "quadratic_spectral", "ewc")]
    for options in (*each, auto, auto | {"df": "fixed_b"}):
        specs = [base | {"tests": {"test": "coefficient"} | options, "x_draws": x_draws} for x_draws in (1, "each")]
        fixed, new = side_by_side(*(partial(simulate, spec, 50_000) for spec in specs), rounds=3)
        line(f"{' '.join(options.values())}: us, with a fixed x and a new x", f"{fixed * 20:.1f}, {new * 20:.1f}")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(1_000_000, 6)), columns=list("yabcde"))
    for se in ("hc0", "newey_west", "newey_west:lags=auto", "quadratic_spectral", "ewc"):
        fits = (partial(mcpower.fit, data[:n], "y ~ .", se=se) for n in (100_000, 1_000_000))
        short, long = side_by_side(*fits, rounds=3)
        call = f"import mcpower; mcpower.fit(data, formula, se={se!r})"
        peak = usage("-c", _A_MILLION_ROWS.format(k=5) + call, folder=Path.cwd())[1]
        figures = f"{short:.2f} s, {long:.2f} s, {peak:.0f} MB"
        line(f"{se}: 100,000 rows, and a million", figures, "< 15 x, < 1 GB", long < 15 * short and peak < 1000)


def large_fit() -> None:
    """`mcpower fit` on 100,000 rows and 10 regressors, once compiled."""
    data = pd.DataFrame(np.random.default_rng(0).lognormal(size=(100_000, 11)), columns=["y", *"abcdefghjk"])
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "d.csv"), index=False)
        for estimator in ("ols", "fgls"):
            run = partial(shell, "fit", "d.csv", "--formula", "y ~ .", "--estimator", estimator, folder=Path(folder))
            taken, memory = min(run(), run())
            line(estimator, f"{taken:.1f} s, {memory:.0f} MB", "< 1 GB", memory < 1000)


def clustered_fit() -> None:
    """`mcpower fit --cluster`, with cr2, on 200,000 rows and 10 regressors, once compiled."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200_000, 11)), columns=["y", *"abcdefghjk"])
    with tempfile.TemporaryDirectory() as folder:
        for count in (20, 20_000):
            data.assign(firm=rng.integers(count, size=len(data))).to_csv(Path(folder, "d.csv"), index=False)
            run = partial(shell, "fit", "d.csv", "--formula", "y ~ . - firm", "--cluster", "firm", folder=Path(folder))
            taken, memory = min(run(), run())
            line(
                f"{count:,} clusters", f"{taken:.1f} s, {memory:.0f} MB", "< 20 s, < 1 GB", taken < 20 and memory < 1000
            )


def wide_fit() -> None:
    """The CPU time of the default `mcpower fit` on 10,000 rows, once compiled."""
    rng, n = np.random.default_rng(0), 10_000
    two = pd.DataFrame(rng.normal(size=(n, 2)), columns=["y", "a"])
    cases = {f"a factor with {k} levels": two.assign(g=[f"L{j}" for j in rng.integers(k, size=n)]) for k in (100, 400)}
    cases["400 continuous regressors"] = two[["y"]].join(pd.DataFrame(rng.normal(size=(n, 400))).add_prefix("x"))
    with tempfile.TemporaryDirectory() as folder:
        for what, data in cases.items():
            data.to_parquet(Path(folder, "d.parquet"))
            run = partial(usage, "-m", "mcpower", "fit", "d.parquet", "--formula", "y ~ .", folder=Path(folder))
            cpu = min(run(), run())[0]
            line(what, f"{cpu:.1f} s", "< 8 s" if "g" in data else "", cpu < 8)


def long_fit() -> None:
    """Peak memory on a DataFrame of a million rows, beside statsmodels."""
    for k in (1, 5):
        for name, call in _CALLS.items():
            peak = usage("-c", _A_MILLION_ROWS.format(k=k) + call, folder=Path.cwd())[1]
            line(f"{name}, with {k} of the regressors", f"{peak:.0f} MB")
