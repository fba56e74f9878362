"""Hold `advise` to the truth: the size and power of what it recommends, simulated from the law that made the data."""

import contextlib
import io
import itertools
import re
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import mcpower
from benchmarks.measuring import line
from mcpower.catalogue import TESTS

# The data are drawn here with NumPy. The mapping names the same law to the study that finds the truth.
ERRORS: dict[str, tuple[Callable[[Generator, int], np.ndarray], dict[str, Any]]] = {
    "normal": (lambda rng, n: rng.normal(size=n), {"law": "normal"}),
    "t(5)": (lambda rng, n: rng.standard_t(5, n) * 0.6**0.5, {"law": "t", "df": 5}),
    "chi2(3)": (lambda rng, n: (rng.chisquare(3, n) - 3) / 6**0.5, {"law": "chi2", "df": 3}),
    "contaminated": (
        lambda rng, n: rng.normal(size=n) * rng.choice([1, 5], n, p=[0.95, 0.05]) / 2.2**0.5,
        {"law": "contaminated_normal", "p": 0.05, "scale": 5},
    ),
    "lognormal": (
        lambda rng, n: np.expm1(rng.normal(-0.245, 0.7, n)) / np.expm1(0.49) ** 0.5,
        {"law": "lognormal", "sigma": 0.7},
    ),
    "laplace": (lambda rng, n: rng.laplace(0, 0.5**0.5, n), {"law": "laplace"}),
    "left-skewed": (lambda rng, n: 1 - rng.exponential(size=n), {"law": "scipy.weibull_max", "c": 1}),
}


def _several(rng: Generator, n: int) -> dict[str, np.ndarray]:
    return {"x": rng.exponential(size=n), "w": rng.normal(size=n), "dummy": rng.permutation(n) % 4 // 3}


# The regressors, the ordering, and every coefficient.
DESIGNS: dict[str, tuple[Callable[[Generator, int], dict[str, np.ndarray]], str, float]] = {
    "lognormal x": (lambda rng, n: {"x": rng.lognormal(size=n)}, "x", 1),
    "uniform x": (lambda rng, n: {"x": rng.uniform(1, 10, n)}, "x", 1),
    "three regressors": (_several, "x", 1),
    "by fitted values": (_several, "fitted", 1),
    "by fitted values, weak fit": (_several, "fitted", 0.1),
}


@dataclass(frozen=True)
class Case:
    """One data set. The errors' s.d. is 1, or if `changing`, rises with x."""

    design: str
    errors: str
    n: int
    changing: bool
    number: int


@dataclass(frozen=True)
class Outcome:
    """`size` and `power` are the recommended test's, and NaN without one. `best` is the most power of a valid test."""

    case: Case
    choice: str
    size: float
    power: float
    best: float


def judge(case: Case, replications: int = 4000) -> Outcome:
    rng = np.random.default_rng(zlib.crc32(repr(case).encode()))
    (regressors, order_by, slope), (draw, law) = DESIGNS[case.design], ERRORS[case.errors]
    data = pd.DataFrame(regressors(rng, case.n))
    formula, coefficients = f"y ~ {' + '.join(data)}", [slope] * (1 + len(data.columns))
    mean, log_x = slope * (1 + data.sum(axis=1)), np.log(data.x)
    data["sd"] = np.exp((log_x - log_x.mean()) / log_x.std() * (4.5 / case.n) ** 0.5)
    data["y"] = mean + (data.sd if case.changing else 1) * draw(rng, case.n)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        advice = mcpower.advise(data, formula, order_by=order_by, seed=case.number, jobs=1)
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        spec = {
            "data": str(Path(folder, "data.csv")),
            "formula": formula,
            "coefficients": coefficients,
            "order_by": order_by,
            "errors": law,
            "error_sd": [1, "sd"],
            "tests": [_entry(name) for name in advice.table.test],
        }
        truth = mcpower.run(spec, replications=replications, seed=1000 + case.number, jobs=1, progress=False).table
    size, power = (rows.set_index("test").rate for _, rows in truth.groupby("error_sd", sort=False))
    found = re.match(r"(\w*)(?::(groups=\w+))?", advice.conclusion)
    choice = f"{found[1]}({found[2]})" if found[2] else found[1]
    return Outcome(case, choice, size.get(choice, np.nan), power.get(choice, np.nan), power[size <= 0.075].max())


def _entry(label: str) -> dict[str, str]:
    name, _, groups = label.removesuffix(")").partition("(groups=")
    two_sided = {"alternative": "two_sided"} if TESTS[name].alternative == "increasing" else {}
    return {"test": name, "label": label} | two_sided | ({"groups": groups} if groups else {})


def cases(designs: Iterable[str], errors: Iterable[str], each: int) -> list[Case]:
    return [Case(*point) for point in itertools.product(designs, errors, (30, 60, 150), (False, True), range(each))]


def report(outcomes: Sequence[Outcome]) -> None:
    made = [one for one in outcomes if one.choice]
    unsafe = sum(one.size > 0.1 for one in made)
    line("recommendations with a true size over 10%", f"{unsafe} of {len(made)}", "<= 5%", unsafe <= 0.05 * len(made))
    sizes = [one.size for one in made]
    line("their true size: mean, highest", f"{np.mean(sizes):.1%}, {max(sizes):.1%}")
    line("data sets with no recommendation", f"{len(outcomes) - len(made)} of {len(outcomes)}")
    for errors in dict.fromkeys(one.case.errors for one in made):
        power, best = np.mean([(one.power, one.best) for one in made if one.case.errors == errors], axis=0)
        line(f"power with {errors} errors, and the best valid test's", f"{power:.2f}, {best:.2f}")


def on_lognormal_x() -> None:
    """What `advise` recommends at n = 30, 60 and 150, on a lognormal x, with and without heteroskedasticity."""
    report([judge(case) for case in cases(["lognormal x"], list(ERRORS)[:3], 10)])


def on_other_designs() -> None:
    """The same on four other designs, under error laws that are not among those that `advise` tries."""
    report([judge(case) for case in cases(list(DESIGNS)[1:], list(ERRORS)[3:], 1)])
