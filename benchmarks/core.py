"""The simulation core against its baselines, and how it scales."""

from functools import partial

from joblib import Parallel, delayed

from benchmarks import baselines
from benchmarks.measuring import horn, line, side_by_side, simulate
from benchmarks.vectors import hot_kernels, vector_share
from mcpower.catalogue.omission import RULES
from mcpower.design.laws import standard_normal
from mcpower.design.streams import block_lanes, stream


def horn_table() -> None:
    """Horn's table 2 on one core, for one replication of one cell."""
    lanes = block_lanes(32)
    times = side_by_side(
        lambda: simulate(horn(), 1_000_000),
        lambda: baselines.numpy_horn(100_000),
        lambda: baselines.statsmodels_horn(200),
        lambda: all(standard_normal(stream(0, block), (32, lanes)).size for block in range(100)),
        rounds=9,
    )
    ours, numpy, loop, draws = (1e9 * t / count for t, count in zip(times, (9e6, 9e5, 200, 900 * lanes), strict=True))
    for name, cost in (("mcpower", ours), ("tuned NumPy", numpy), ("a statsmodels loop", loop)):
        line(name, f"{cost:,.0f} ns")
    line("against tuned NumPy", f"{numpy / ours:.1f} x", ">= 8", numpy / ours >= 8)
    line("against the statsmodels loop", f"{loop / ours:,.0f} x")
    line("the share of time spent drawing random numbers", f"{draws / ours:.0%}")


def vectors() -> None:
    """The share of arithmetic instructions that work on vectors."""
    for kernel, arguments in hot_kernels().items():
        line(kernel.__name__, f"{vector_share(kernel, arguments):.0%}")


def cores() -> None:
    """Two cores against one, with the workers started."""
    single = horn(grid={"n": 32, "mu": 30, "sigma": 10})
    for name, spec, count in (("nine cells", horn(), 8_000_000), ("a single cell", single, 30_000_000)):
        one, two = side_by_side(*(partial(simulate, spec, count, jobs) for jobs in (1, 2)), rounds=3)
        line(name, f"{one / two:.2f} x", ">= 1.8", one / two >= 1.8)
    with Parallel(2) as pool:
        one, two = side_by_side(*(partial(_together, pool, count) for count in (1, 2)), rounds=3)
    line("the machine's own ceiling: two independent runs at once", f"{2 * one / two:.2f} x")


def _together(pool: Parallel, count: int) -> None:
    pool(delayed(simulate)(horn(), 3_000_000) for _ in range(count))


def rows() -> None:
    """Horn's five tests on ten times the rows."""
    specs = [horn(grid={"n": n, "mu": 30, "sigma": 10}) for n in (500, 5000)]
    small, large = side_by_side(*(partial(simulate, spec, 10_000) for spec in specs), rounds=3)
    line("n = 5,000 against n = 500", f"{large / small:.1f} x", "<= 15", large / small <= 15)


def new_x() -> None:
    """Budka et al.'s six rules, with a new x in every replication."""
    tests = [{"test": "goldfeld_quandt", "omit": omit} for omit in (0, 0.2, *RULES)]
    spec = {"grid": {"n": 100}, "variables": {"x": "normal"}, "x_draws": "each", "tests": tests}
    ours, numpy = side_by_side(lambda: simulate(spec, 100_000), lambda: baselines.numpy_budka(20_000))
    ours, numpy = ours / 100_000, numpy / 20_000
    line("mcpower", f"{ours * 1e9:,.0f} ns")
    line("batched NumPy QR", f"{numpy * 1e9:,.0f} ns")
    line("against batched NumPy QR", f"{numpy / ours:.1f} x", ">= 3", numpy / ours >= 3)


def tests() -> None:
    """Three tests against a statsmodels loop."""

    def alone(test: str, n: int) -> dict[str, object]:
        return {"grid": {"n": n}, "variables": {"x": {"law": "uniform", "low": 1, "high": 10}}, "tests": test}

    for test in baselines.STATSMODELS:
        ours, loop = side_by_side(
            partial(simulate, alone(test, 30), 2_000_000), partial(baselines.statsmodels_loop, test, 1000)
        )
        ratio = loop / 1000 / (ours / 2_000_000)
        line(f"{test} against a statsmodels loop, n = 30", f"{ratio:,.0f} x", ">= 1,000", ratio >= 1000)
