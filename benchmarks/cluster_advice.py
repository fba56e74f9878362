"""Hold `advise --term --cluster` to the truth: the size of what it recommends, under the law that made the data."""

import contextlib
import io
import itertools
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import mcpower
from benchmarks.measuring import line

REGRESSORS = ("half treated", "three treated", "skewed", "treated late")
ERRORS = ("normal effects", "noisy treated", "lognormal effects", "random slopes", "random walks")


@dataclass(frozen=True)
class Case:
    clusters: int
    sizes: str
    regressor: str
    errors: str


@dataclass(frozen=True)
class Outcome:
    """`size` is the recommended method's, and NaN without one."""

    choice: str
    size: float
    cr1: float


def _design(case: Case, rng: np.random.Generator) -> pd.DataFrame:
    count = case.clusters
    sizes = np.full(count, 8) if case.sizes == "equal" else np.ceil(2 + 4 * rng.lognormal(size=count)).astype(int)
    firm = np.repeat(np.arange(count), sizes)
    is_late = np.concatenate([np.arange(size) >= size // 2 for size in sizes])
    x = {
        "half treated": firm < count // 2,
        "three treated": firm < 3,
        "skewed": np.exp(0.8 * rng.normal(size=count)[firm] + 0.6 * rng.normal(size=len(firm))),
        "treated late": (firm < max(count // 5, 2)) * is_late,
    }[case.regressor]
    return pd.DataFrame({"firm": firm, "x": x * 1.0, "late": is_late * 1.0, "w": rng.normal(size=len(firm))})


def _errors(kind: str, data: pd.DataFrame, rng: np.random.Generator, samples: int) -> np.ndarray:
    """None of these is drawn by mcpower, and only the first is among the cases that `advise` tries."""
    firm, x = data.firm.to_numpy(), data.x.to_numpy()
    effects, own = rng.normal(size=(samples, firm.max() + 1))[:, firm], rng.normal(size=(samples, len(firm)))
    if kind == "random walks":
        walks = own.cumsum(axis=1)
        return walks - (walks - own)[:, np.searchsorted(firm, firm)]
    return {
        "normal effects": 0.6 * effects + own,
        "noisy treated": (effects + own) * (1 + 2 * (x > x.mean())),
        "lognormal effects": (np.exp(effects) - np.exp(0.5)) / 2 + rng.standard_t(4, own.shape),
        "random slopes": effects * x / x.std() + own,
    }[kind]


def judge(case: Case) -> Outcome:
    rng = np.random.default_rng(zlib.crc32(repr(case).encode()))
    data = _design(case, rng)
    formula = "y ~ x + late + C(firm)" if case.regressor == "treated late" else "y ~ x + w"
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        observed = data.assign(y=1 + _errors(case.errors, data, rng, 1)[0])
        advice = mcpower.advise(observed, formula, term="x", cluster="firm", jobs=1)

        def truth(rng: np.random.Generator, n: int, samples: int) -> dict[str, np.ndarray]:
            return {name: data[name].to_numpy() for name in data} | {"y": _errors(case.errors, data, rng, samples)}

        mcpower.register_generator(truth, batch=True)
        options = dict(option.split("=") for option in advice.conclusion.partition(":")[2].split(",") if option)
        tests = [
            {"test": "coefficient", "term": "x", "value": 0, "label": str(k)} | own
            for k, own in enumerate((options, {"se": "cr1"}))
        ]
        spec = {"grid": {"n": len(data)}, "generator": "truth", "formula": formula, "clusters": "firm", "tests": tests}
        size, cr1 = mcpower.run(spec, replications=4000, jobs=1, progress=False).table.rate
    choice = " ".join(options[name] for name in ("se", "df", "critical") if name in options)
    return Outcome(choice, size if options else np.nan, cr1)


def on_clusters() -> None:
    """What `advise --term --cluster` recommends with 6 to 50 clusters, equal or not, and with few treated."""
    designs = itertools.product((6, 12, 25, 50), REGRESSORS, ERRORS)
    cases = [Case(count, "unequal" if k % 3 else "equal", x, errors) for k, (count, x, errors) in enumerate(designs)]
    outcomes = Parallel(n_jobs=-1)(delayed(judge)(case) for case in cases)
    sizes = np.array([one.size for one in outcomes if one.choice])
    unsafe = (sizes > 0.1).sum()
    line("recommendations with a true size over 10%", f"{unsafe} of {len(sizes)}", "<= 5%", unsafe <= 0.05 * len(sizes))
    line("their true size: mean, highest", f"{sizes.mean():.1%}, {sizes.max():.1%}")
    line("data sets where cr1's is over 10%", f"{sum(one.cr1 > 0.1 for one in outcomes)} of {len(outcomes)}")
    for choice, count in Counter(one.choice for one in outcomes).most_common():
        line(f"recommended: {choice or 'none'}", str(count))
