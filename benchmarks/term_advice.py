"""Hold `advise --term` to the truth: the size of what it recommends, simulated from the law that made the data."""

import contextlib
import io
import itertools
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import mcpower
from benchmarks.advice import DESIGNS, ERRORS
from benchmarks.measuring import line


@dataclass(frozen=True)
class Case:
    """One data set, whose errors have the s.d. x ^ power."""

    design: str
    errors: str
    n: int
    power: float
    number: int


@dataclass(frozen=True)
class Outcome:
    """`size` is the recommended method's, and NaN without one."""

    choice: str
    size: float
    hc3: float


def judge(case: Case) -> Outcome:
    rng = np.random.default_rng(zlib.crc32(repr(case).encode()))
    draw, law = ERRORS[case.errors]
    data = pd.DataFrame(DESIGNS[case.design][0](rng, case.n))
    formula = f"y ~ {' + '.join(data)}"
    data["y"] = 1 + data.sum(axis=1) + data.x**case.power * draw(rng, case.n)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        advice = mcpower.advise(data, formula, term="x", seed=case.number, jobs=1)
    options = dict(option.split("=") for option in advice.conclusion.partition(":")[2].split(",") if option)
    tests = [{"test": "coefficient", "term": "x", "label": str(k)} | own for k, own in enumerate((options, {}))]
    spec = {"data": data, "formula": formula, "errors": law, "error_sd": f"x ^ {case.power}", "tests": tests}
    size, hc3 = mcpower.run(spec, replications=4000, seed=1000 + case.number, jobs=1, progress=False).table.rate
    return Outcome(" ".join(list(options.values())[1:]), size if options else np.nan, hc3)


def report(designs: Iterable[str], errors: Iterable[str], each: int) -> None:
    points = itertools.product(designs, errors, (30, 60, 150), (0, 0.5, 1), range(each))
    outcomes = [judge(Case(*point)) for point in points]
    sizes = np.array([one.size for one in outcomes if one.choice])
    unsafe = (sizes > 0.1).sum()
    line("recommendations with a true size over 10%", f"{unsafe} of {len(sizes)}", "<= 5%", unsafe <= 0.05 * len(sizes))
    line("their true size: mean, highest", f"{sizes.mean():.1%}, {sizes.max():.1%}")
    line("data sets where hc3's is over 10%", f"{sum(one.hc3 > 0.1 for one in outcomes)} of {len(outcomes)}")
    for choice, count in Counter(one.choice for one in outcomes).most_common():
        line(f"recommended: {choice or 'none'}", str(count))


def on_lognormal_x() -> None:
    """What `advise --term` recommends at n = 30, 60 and 150, on a lognormal x, with an s.d. of 1, sqrt(x) and x."""
    report(["lognormal x"], list(ERRORS)[:3], 4)


def on_other_designs() -> None:
    """The same on two other designs, under error laws that are not among those that it tries."""
    report(list(DESIGNS)[1:3], list(ERRORS)[3:], 1)
