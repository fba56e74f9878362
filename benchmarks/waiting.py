"""The studies that take minutes or hours, beside tuned NumPy: three bootstraps, a new x, many draws of x, and GARCH."""

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import mcpower
from benchmarks.measuring import Spec, line, seconds, shell, side_by_side, simulate
from mcpower.procedures.definition import TESTS, of_variance
from mcpower.results.spec_text import to_yaml

Array = np.ndarray
_DRAWS = 399


def numpy_bootstrap(replications: int, n: int = 50) -> Array:
    """Koenker, White and Glejser. One product gives every resample's residuals, and one more each kind of sum."""
    rng, x = np.random.default_rng(0), np.linspace(1, 10, n)
    basis = np.linalg.qr(np.vander(x, 3, increasing=True))[0].T.copy()
    maker, counts = np.identity(n) - basis[:2].T @ basis[:2], np.zeros(3)
    block, e, ratios = np.empty((n, _DRAWS + 1)), np.empty((n, _DRAWS + 1)), np.empty((3, _DRAWS + 1))
    for observed in rng.standard_normal((replications, n)) * x**0.5 @ maker:
        observed.take(rng.integers(n, size=block.shape, dtype=np.uint16), out=block, mode="wrap")
        block[:, 0] = observed
        sums = (basis[:2] @ np.abs(np.matmul(maker, block, out=e), out=e)) ** 2
        square_sums = basis @ np.square(e, out=e)
        ratios[2] = sums[1] / (square_sums[0] * basis[0].sum() - sums[0])
        square_sums **= 2
        ratios[:2] = square_sums[1:].cumsum(axis=0) / (np.einsum("ij,ij->j", e, e) - square_sums[0])
        counts += np.count_nonzero(ratios >= ratios[:, :1], axis=1) <= (_DRAWS + 1) // 20
    return counts / replications


def numpy_new_x(replications: int, n: int = 100, batch: int = 50) -> Array:
    """Koenker and White on four lognormal regressors, from the normal equations of the standardized columns."""
    rng, counts, bars = np.random.default_rng(0), np.zeros(2), stats.chi2.isf(0.05, [4, 14])
    columns = np.ones((batch, 16, n))  # the constant, the levels, their products, and y or e^2

    for _ in range(replications // batch):
        x = np.exp(rng.standard_normal((batch, 4, n)))
        np.subtract(x, 1.6, out=columns[:, 1:5])
        for k, (a, b) in enumerate(combinations_with_replacement(range(1, 5), 2), 5):
            np.multiply(columns[:, a], columns[:, b], out=columns[:, k])
        X, y = columns[:, :5], np.sqrt(x[:, :1]) * rng.standard_normal((batch, 1, n))
        columns[:, 15:] = (y - np.linalg.solve(X @ X.mT, X @ y.mT).mT @ X) ** 2
        # The last row of the Cholesky factor splits the sum of squares of e^2 among the columns.
        shares = np.linalg.cholesky(columns @ columns.mT)[:, 15, 1:] ** 2
        explained = shares.cumsum(axis=1)
        counts += (n * explained[:, [3, 13]] > bars * explained[:, 14:]).sum(axis=0)
    return counts / replications


def numpy_many_draws(replications: int, n: int = 50, each: int = 100) -> Array:
    """Goldfeld-Quandt and Koenker in nine cells with common errors, with `each` replications on a draw of x."""
    rng, counts, size = np.random.default_rng(0), np.zeros((9, 2)), 19
    f_bar, chi2_bar = stats.f.isf(0.05, size - 2, size - 2), stats.chi2.isf(0.05, 1)

    def unit(x: Array) -> Array:
        centred = x - x.mean()
        return centred / np.sqrt(centred @ centred)

    def unexplained(x: Array, y: Array) -> Array:
        return np.einsum("ij,ij->j", y, y) - y.sum(axis=0) ** 2 / len(x) - (unit(x) @ y) ** 2

    for _ in range(replications // each):
        errors = rng.standard_normal((n, each))
        for cell, count in enumerate(counts):
            x = np.sort(rng.uniform(1, cell + 2, n))
            y, slope = np.sqrt(x)[:, None] * errors, unit(x)
            count[0] += np.count_nonzero(unexplained(x[-size:], y[-size:]) > f_bar * unexplained(x[:size], y[:size]))
            w = (y - y.mean(axis=0) - slope[:, None] * (slope @ y)) ** 2
            total = np.einsum("ij,ij->j", w, w) - w.sum(axis=0) ** 2 / n
            count[1] += np.count_nonzero(n * (slope @ w) ** 2 > chi2_bar * total)
    return counts.ravel() / replications


def numpy_wild(replications: int, n: int = 40) -> Array:
    """The last of four lognormal regressors' HC1 t test. One product gives each resample's weighted residuals."""
    rng, count, identity = np.random.default_rng(0), 0, np.identity(n)
    X = np.concatenate([np.ones((replications, n, 1)), rng.lognormal(size=(replications, n, 4))], axis=2)
    bases, ys = np.linalg.qr(X)[0], X[..., :4].sum(axis=2) * rng.standard_normal((replications, n))
    restricted = ys - (bases[..., :4] @ (bases[..., :4].mT @ ys[..., None]))[..., 0]
    for basis, u in zip(bases, restricted, strict=True):
        signs = np.unpackbits(np.frombuffer(rng.bytes((_DRAWS + 1) * n // 8), np.uint8)).reshape(-1, n) - 0.5
        signs[0] = 0.5
        weighted = signs @ ((identity - basis @ basis.T) * np.outer(u, basis[:, 4]))
        ratios = (signs @ (u * basis[:, 4])) ** 2 / np.vecdot(weighted, weighted)
        count += int(np.count_nonzero(ratios >= ratios[0]) <= (_DRAWS + 1) // 20)
    return np.array([count / replications])


def numpy_garch(replications: int, n: int = 200, batch: int = 1000) -> Array:
    """Engle's test with one lag and McLeod and Li's with six, after 200 rows of burn-in. A row is one vector step."""
    rng, counts, bars = np.random.default_rng(0), np.zeros(2), stats.chi2.isf(0.05, [[1], [6]])
    for _ in range(replications // batch):
        series, variance = rng.standard_normal((200 + n, batch)), np.ones(batch)
        for error in series:
            error *= np.sqrt(variance)
            variance = 0.1 * (1 + error * error) + 0.8 * variance
        squares = np.square(series[-n:] - series[-n:].mean(axis=0)).T.copy()
        squares -= squares.mean(axis=1)[:, None]
        products = np.array([np.vecdot(squares[:, lag:], squares[:, : n - lag]) for lag in range(7)])
        ljung_box = n * (n + 2) * (1 / (n - np.arange(1, 7)) @ (products[1:] / products[0]) ** 2)
        # Engle's two columns each lack one end of the centred series, so their sums follow from the whole one's.
        first, last = squares[:, 0], squares[:, -1]
        spreads = (products[0] - first**2 * n / (n - 1)) * (products[0] - last**2 * n / (n - 1))
        engle = (n - 1) * (products[1] - first * last / (n - 1)) ** 2 / spreads
        counts += (np.array([engle, ljung_box]) > bars).sum(axis=1)
    return counts / replications


def numpy_wild_cluster(replications: int, clusters: int = 20, rows: int = 10, batch: int = 50) -> Array:
    """A slope's CR1 t test. A resample's scores are its signs times one matrix, which the clusters' sums give."""
    rng, count = np.random.default_rng(0), 0
    for _ in range(replications // batch):
        both = rng.standard_normal((2, batch, clusters, rows)) + rng.standard_normal((2, batch, clusters, 1))
        x, e = both - both.mean(axis=(2, 3), keepdims=True)
        own, weights = np.vecdot(x, e), np.vecdot(x, x)
        of_fit = np.stack([e.sum(axis=2) / (clusters * rows), own / weights.sum(axis=1)[:, None]], axis=2)
        matrix = own[..., None] * np.identity(clusters) - of_fit @ np.stack([x.sum(axis=2), weights], axis=1)
        bits = np.frombuffer(rng.bytes(batch * (_DRAWS + 1) * clusters // 8), np.uint8)
        signs = np.unpackbits(bits).reshape(batch, _DRAWS + 1, clusters) - 0.5
        signs[:, 0] = 0.5
        scores = signs @ matrix
        ratios = np.square(signs @ own[..., None])[..., 0] / np.vecdot(scores, scores)
        count += int(((ratios >= ratios[:, :1]).sum(axis=1) <= (_DRAWS + 1) // 20).sum())
    return np.array([count / replications])


class Workload(NamedTuple):
    """`baseline` runs as many replications in all as the spec does with `replications` on each of its `draws` of x."""

    spec: Spec
    replications: int
    baseline: Callable[[int], Array]
    target: float
    draws: int = 1


_BOOTSTRAP = {"critical": "bootstrap", "draws": _DRAWS}
_LOGNORMAL = {"law": "lognormal", "mean": "exp(0.5)", "sd": "sqrt(exp(2) - exp(1))"}
_ONE_X = {"grid": {"n": 50}, "variables": {"x": {"law": "even", "low": 1, "high": 10}}, "error_sd": "sqrt(x)"}
_NEW_X = {"grid": {"n": 100}, "variables": {"x": _LOGNORMAL | {"count": 4}}, "x_draws": "each", "error_sd": "sqrt(x1)"}
_NINE = {
    "grid": {"n": 50, "top": {"from": 2, "to": 10}},
    "variables": {"x": {"law": "uniform", "low": 1, "high": "top"}},
}
_NINE |= {"error_sd": "sqrt(x)", "x_draws": 500, "tests": [{"test": "goldfeld_quandt", "omit": 12}, "koenker"]}
_WILD = {"grid": {"n": 40}, "error_sd": "1 + x1 + x2 + x3"}
_WILD |= {"tests": {"test": "coefficient", "se": "hc1", "critical": "wild", "draws": _DRAWS}}
_GARCH = {"grid": {"n": 200}, "regressors": [], "garch": {"a": 0.1, "b": 0.8}, "tests": ["engle", "mcleod_li"]}
_CLUSTERS = {"grid": {"n": 200}, "clusters": "ceil(i / 10)", "cluster_correlation": 0.5, "x_draws": "each"}
_CLUSTERS |= {
    "variables": {"x": {"law": "normal", "cluster_correlation": 0.5}},
    "tests": _WILD["tests"] | {"se": "cr1"},
}
WORKLOADS = {
    "bootstrap": Workload(
        _ONE_X | {"tests": {"test": ["koenker", "white", "glejser"]} | _BOOTSTRAP}, 4000, numpy_bootstrap, 6
    ),
    "new x": Workload(_NEW_X | {"tests": ["koenker", "white"]}, 60_000, numpy_new_x, 3),
    "many draws": Workload(_NINE, 100, numpy_many_draws, 1, 500),
    "wild bootstrap": Workload(_NEW_X | _WILD, 10_000, numpy_wild, 4),
    "garch": Workload(_GARCH, 100_000, numpy_garch, 1),
    "wild cluster": Workload(_CLUSTERS, 30_000, numpy_wild_cluster, 2),
}
_WIDE = {"grid": {"n": 2000}, "variables": {"w": {"law": "normal", "count": 50}}, "tests": "white"}


def ratios() -> None:
    """Each workload on one core, for a replication."""
    for name, (spec, replications, baseline, target, draws) in WORKLOADS.items():
        count = replications * draws
        ours, numpy = side_by_side(partial(simulate, spec, replications), partial(baseline, count))
        rates = mcpower.run(spec, replications=replications, jobs=1, progress=False).table
        assert (np.abs(rates.rate - baseline(count)) < 6 * rates.mcse).all(), "the baseline computes something else"
        costs = f"{name}: {ours / count * 1e6:.1f} us, against {numpy / count * 1e6:.1f} us"
        line(costs, f"{numpy / ours:.1f} x", f">= {target}", numpy / ours >= target)


def without_avx512() -> None:
    """The same, with numba, NumPy and OpenBLAS held to AVX2."""
    if platform.machine() != "x86_64":
        return line("this is no x86 processor", "skipped")
    with tempfile.TemporaryDirectory() as cache:
        held = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "", "OPENBLAS_CORETYPE": "Haswell"}
        held |= {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR", "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-W", "ignore", "-m", "benchmarks", "workloads"]
        printed = subprocess.check_output(command, env=os.environ | held, text=True)
    print("\n".join(row for row in printed.splitlines() if row.startswith(" ")))


def each_test() -> None:
    """Microseconds a replication at n = 50: with a fixed x, with a new x, and with 399 bootstrap resamples."""
    base = {"grid": {"n": 50}, "variables": {"x": {"law": "uniform", "low": 1, "high": 10}}}
    for test in sorted(of_variance()):
        modes = ({}, 500_000), ({"x_draws": "each"}, 60_000), ({"tests": {"test": test} | _BOOTSTRAP}, 2000)
        costs = []
        for (fields, count), dearer in zip(modes, (50, 1000, 2) if TESTS[test].simulated else (1, 1, 1), strict=True):
            count //= dearer
            spec = base | {"tests": test} | fields
            simulate(spec, 1)
            costs.append(min(seconds(partial(simulate, spec, count)) for _ in range(3)) / count * 1e6)
        line(test, f"{costs[0]:5.2f} {costs[1]:5.1f} {costs[2]:4.0f}")


def growth() -> None:
    """Each test's cost at n = 10,000 over its cost at n = 1,000. n log n would be 13; the kernel smooth is n^2."""
    ratios = {}
    for test in set(of_variance()) - {"diblasi_bowman"}:
        base = {"variables": {"x": {"law": "uniform", "low": 1, "high": 10}}, "tests": test}
        count = 256 if TESTS[test].simulated else 8192
        runs = [partial(simulate, base | {"grid": {"n": n}}, count) for n in (1000, 10_000)]
        small, large = side_by_side(*runs, rounds=1)
        ratios[test] = large / small
    worst = max(ratios, key=ratios.__getitem__)
    line(f"the median, and the largest ({worst})", f"{np.median(list(ratios.values())):.1f}, {ratios[worst]:.1f} x")


def bootstrap_scaling() -> None:
    """The bootstrap on two cores, in memory, and the first time."""
    spec = WORKLOADS["bootstrap"].spec
    one, two = side_by_side(*(partial(simulate, spec, 100_000, jobs) for jobs in (1, 2)), rounds=3)
    line("two cores against one", f"{one / two:.2f} x", ">= 1.8", one / two >= 1.8)
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("s.yaml").write_text(to_yaml(spec))
        run = partial(shell, "run", "s.yaml", "--jobs", 1, folder=folder, NUMBA_CACHE_DIR=str(folder / "cache"))
        first = run("--out", "first", "--replications", 1000)[0]
        small, large = (run("--out", count, "--replications", count)[1] for count in (20_000, 200_000))
    line("20,000 and 200,000 replications", f"{small:.0f} / {large:.0f} MB", "the same", large < 1.05 * small)
    line("the first run, which compiles", f"{first:.1f} s", "< 15 s", first < 15)


def estimates() -> None:
    """The time that `check` predicts, over the time taken; the last is White's test on 50 regressors at n = 2,000."""
    studies = {name: one.spec | {"replications": one.replications} for name, one in WORKLOADS.items()}
    for name, spec in (studies | {"a wide Z": _WIDE | {"replications": 1000}}).items():
        predicted = mcpower.check(spec).seconds
        taken = seconds(partial(simulate, spec | {"seed": 1}, spec["replications"]))
        within = 1 / 3 < predicted / taken < 3
        line(f"{name}: {predicted:.2f} s, over {taken:.2f} s", f"{predicted / taken:.2f}", "1/3 to 3", within)
