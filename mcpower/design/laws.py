"""The laws of variables and of errors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpower.basics.fingerprint import of_draws
from mcpower.design.streams import samplers, stream
from mcpower.errors import InputError, unknown
from mcpower.expressions.options import Option, Settings
from mcpower.kernels.draws import exponentiate, fill_normal
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.kernels.memory import empty

Shape = tuple[int, ...]
_RAREST = 0.001  # the smallest share of draws that a truncation may keep

TRUNCATION = {
    "min": Option(None, "values below it are drawn again"),
    "max": Option(None, "values above it are drawn again"),
    "abs": Option(False, "take absolute values, before min and max", "flag"),
}


@dataclass(frozen=True)
class Family:
    """A named law, before its parameters are set. `version` identifies a user's code or data."""

    name: str
    summary: str = field(repr=False, compare=False)
    draw: Callable[..., Array] = field(repr=False, compare=False)
    options: Mapping[str, Option] = field(default_factory=dict, repr=False, compare=False)
    version: str = ""
    of_errors: bool = True  # chi2 errors are standardized and a chi2 variable is not, so they must not compare equal
    pool: Array | None = field(default=None, repr=False, compare=False)  # what a resampling law draws from
    inputs: tuple[str, ...] = field(default=(), repr=False, compare=False)  # what a registered law asks of the design
    registered: bool = field(default=False, repr=False, compare=False)
    is_normal: bool = field(default=False, repr=False, compare=False)
    is_random: bool = field(default=True, repr=False, compare=False)
    has_variance: Callable[..., bool] = field(default=lambda **_: True, repr=False, compare=False)  # by parameters


@dataclass(frozen=True)
class Law:
    family: Family
    parameters: Settings = ()
    least: float | None = None
    most: float | None = None
    absolute: bool = False

    @classmethod
    def of(cls, family: Family, settings: Mapping[str, Any]) -> "Law":
        own = tuple((name, settings[name]) for name in family.options)
        bounds = {name: value for name, value in settings.items() if name not in family.options}
        return _checked(cls(family, own, bounds.get("min"), bounds.get("max"), bounds.get("abs", False)))

    @property
    def key(self) -> tuple[object, ...]:
        """What the law's random stream is keyed by."""
        numbers = [(k, float(v) if isinstance(v, int | float) else v) for k, v in self.parameters]
        return self.family.name, numbers, self.least, self.most, self.absolute

    @property
    def is_random(self) -> bool:
        return self.family.is_random

    def draw(self, rng: Generator, shape: Shape) -> Array:
        values = self._untruncated(rng, shape)
        if self.least is None and self.most is None:
            return values
        flat = values.reshape(-1)
        again = np.flatnonzero(self._outside(flat))
        while len(again):
            flat[again] = self._untruncated(rng, again.shape)
            again = again[self._outside(flat[again])]
        return values

    def _untruncated(self, rng: Generator, shape: Shape) -> Array:
        values = np.ascontiguousarray(self.family.draw(rng, shape, **dict(self.parameters)), dtype=float)
        return np.abs(values) if self.absolute else values

    def _outside(self, values: Array) -> Array:
        below = values < (-math.inf if self.least is None else self.least)
        return below | (values > (math.inf if self.most is None else self.most))


@lru_cache(maxsize=4096)
def _checked(law: Law) -> Law:
    """Try the law once, on a stream of its own, so that a bad parameter shows before the run."""
    if law.family.inputs:  # It is tried on each design instead.
        return law
    truncated = law.least is not None or law.most is not None
    try:
        with np.errstate(all="ignore"):
            trial = law._untruncated(stream(0, "trial"), (10_000 if truncated else 16,))
    except InputError:
        raise
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(f"{law.family.name} cannot be drawn ({error}). Check its parameters.") from None
    if not np.isfinite(trial).all():
        raise InputError(f"{law.family.name} gives values that are not finite. Check its parameters.")
    kept = 1 - law._outside(trial).mean()
    if not law.is_random and kept < 1:
        raise InputError("evenly spaced values cannot be drawn again. Set low and high instead of min and max.")
    if kept < _RAREST:
        remedy = "Widen the bounds, or move the law."
        if law.family.name == "uniform":
            remedy = "`min` and `max` only cut the law: set its ends with `low` and `high`."
        raise InputError(
            f"fewer than 1 draw in {1 / _RAREST:,.0f} lies within min and max; the law's draws run from about "
            f"{trial.min():.4g} to {trial.max():.4g}. {remedy}",
            ("min" if law.least is not None else "max",),
        )
    return law


@lru_cache(maxsize=4096)
def signature(law: Law) -> str:
    """A hash of some of the law's draws. It changes where NumPy, SciPy or numba comes to draw the law otherwise."""
    if law.family.inputs:
        return samplers()
    with np.errstate(all="ignore"):
        rng = stream(0, "signature", law.key)
        return of_draws(np.c_[law._untruncated(rng, (16,)), law._untruncated(rng, (16, 16))])


def standard_normal(rng: Generator, shape: Shape) -> Array:
    if len(shape) == 1:  # A trial draw needs no compiler.
        return rng.standard_normal(shape)
    out = empty(*shape)
    fill_normal(rng, out.reshape(-1))
    return out


def uniform_ends(mean: Any, sd: Any, low: Any, high: Any) -> tuple[float, float]:
    if mean is None and sd is None:
        low = 0.0 if low is None else low
        high = 1.0 if high is None else high
    elif mean is None or sd is None or low is not None or high is not None:
        raise InputError("give uniform either mean and sd, or low and high.")
    else:
        low, high = mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd
    _check_range(low, high)
    return low, high


def _even(rng: Generator, shape: Shape, low: float, high: float) -> Array:
    _check_range(low, high)
    return np.broadcast_to(np.linspace(low, high, shape[0]), shape[::-1]).T.copy()


def _check_range(low: float, high: float) -> None:
    if low >= high:
        raise InputError(f"low is {low:g} and high is {high:g}. Make high the larger.", ("high",))


def moments_of_log(mean: float, sd: float) -> tuple[float, float]:
    variance = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def _lognormal(rng: Generator, shape: Shape, mean: float, sd: float) -> Array:
    centre, spread = moments_of_log(mean, sd)
    if len(shape) == 1 or shape[1] % WIDTH or abs(centre) + 20 * spread > 600:
        return rng.lognormal(centre, spread, shape)
    values = standard_normal(rng, shape)
    exponentiate(values, centre, spread)
    return values


def _lognormal_errors(rng: Generator, shape: Shape, sigma: float) -> Array:
    return np.expm1(sigma * standard_normal(rng, shape) - sigma**2 / 2) / math.sqrt(math.expm1(sigma**2))


def _t_errors(rng: Generator, shape: Shape, df: float) -> Array:
    return rng.standard_t(df, shape) * (math.sqrt(1 - 2 / df) if df > 2 else 1.0)


def _cauchy(rng: Generator, shape: Shape) -> Array:
    return rng.standard_cauchy(shape)


def _contaminated(rng: Generator, shape: Shape, p: float, scale: float) -> Array:
    return standard_normal(rng, shape) * np.where(rng.random(shape) < p, scale, 1) / math.sqrt(1 - p + p * scale**2)


def _mixture(rng: Generator, shape: Shape, p: float, shift: float, scale: float) -> Array:
    normal, second = standard_normal(rng, shape), rng.random(shape) < p
    variance = 1 - p + p * scale * scale + p * (1 - p) * shift * shift
    return (np.where(second, shift + scale * normal, normal) - p * shift) / math.sqrt(variance)


def resampled(values: Array, version: str) -> Family:
    """The error law that draws from these values, centred and scaled."""
    pool = (values - values.mean()) / values.std()
    return Family(
        "residuals", "resampled residuals", lambda rng, shape: rng.choice(pool, shape), version=version, pool=pool
    )


def _table(of_errors: bool, *families: Family) -> dict[str, Family]:
    return {family.name: replace(family, of_errors=of_errors) for family in families}


_DF = {"df": Option(5, "degrees of freedom", positive=True)}
_SD = Option(1, "standard deviation", positive=True)
VARIABLES = _table(
    False,
    Family(
        "uniform",
        "uniform, by mean and sd or by low and high (default 0 to 1)",
        lambda rng, shape, **given: rng.uniform(*uniform_ends(**given), shape),
        {
            "mean": Option(None, "mean"),
            "sd": Option(None, "standard deviation", positive=True),
            "low": Option(None, "lower end"),
            "high": Option(None, "upper end"),
        },
    ),
    Family(
        "normal",
        "normal",
        lambda rng, shape, mean, sd: mean + sd * standard_normal(rng, shape),
        {"mean": Option(0, "mean"), "sd": _SD},
        is_normal=True,
    ),
    Family(
        "lognormal",
        "lognormal, by the mean and sd of the variable itself",
        _lognormal,
        {"mean": Option(1, "mean", positive=True), "sd": _SD},
    ),
    Family(
        "even",
        "equally spaced, ends included",
        _even,
        {"low": Option(0, "first"), "high": Option(1, "last")},
        is_random=False,
    ),
    Family("chi2", "chi-square", lambda rng, shape, df: rng.chisquare(df, shape), _DF),
    Family("t", "Student's t", lambda rng, shape, df: rng.standard_t(df, shape), _DF),
    Family(
        "exponential",
        "exponential",
        lambda rng, shape, mean: rng.exponential(mean, shape),
        {"mean": Option(1, "mean", positive=True)},
    ),
    Family(
        "bernoulli",
        "a dummy: 1 with chance p, else 0",
        lambda rng, shape, p: rng.random(shape) < p,
        {"p": Option(0.5, "the chance of a 1", least=0, most=1)},
    ),
)
ERRORS = _table(
    True,
    Family("normal", "normal", standard_normal, is_normal=True),
    Family("t", "Student's t; unscaled where df <= 2", _t_errors, _DF, has_variance=lambda df: df > 2),
    Family("chi2", "chi-square", lambda rng, shape, df: (rng.chisquare(df, shape) - df) / math.sqrt(2 * df), _DF),
    Family("laplace", "double exponential", lambda rng, shape: rng.laplace(0, math.sqrt(0.5), shape)),
    Family("uniform", "uniform", lambda rng, shape: rng.uniform(-math.sqrt(3), math.sqrt(3), shape)),
    Family("lognormal", "lognormal", _lognormal_errors, {"sigma": Option(1, "the s.d. of the log", positive=True)}),
    Family("cauchy", "standard Cauchy; it has no mean or variance", _cauchy, has_variance=lambda: False),
    Family(
        "contaminated_normal",
        "normal, with a share p drawn at `scale` times the s.d.",
        _contaminated,
        {"p": Option(0.1, "the share of outliers", least=0, most=1), "scale": Option(3, "their s.d.", positive=True)},
    ),
    Family("exponential", "exponential", lambda rng, shape: rng.standard_exponential(shape) - 1),
    Family(
        "normal_mixture",
        "N(0, 1), with a share p drawn from N(shift, scale^2)",
        _mixture,
        {
            "p": Option(0.5, "the second component's share", least=0, most=1),
            "shift": Option(3, "its mean"),
            "scale": Option(1, "its s.d.", positive=True),
        },
    ),
)


def find(name: str, for_errors: bool) -> Family:
    table = ERRORS if for_errors else VARIABLES
    key = name.strip().lower()
    if key.startswith("scipy."):
        return _scipy_family(key.removeprefix("scipy.").removeprefix("stats."), for_errors)
    if key not in table:
        raise unknown("law", name, [*table, *(["residuals"] if for_errors else []), "scipy.NAME"])
    return table[key]


@cache
def _scipy_family(name: str, standardize: bool) -> Family:
    from scipy import stats

    known = {key: law for key, law in vars(stats).items() if isinstance(law, stats.rv_continuous | stats.rv_discrete)}
    if name not in known:
        raise unknown("SciPy distribution", name, sorted(known))
    options = {shape: Option(None, "a shape parameter") for shape in (known[name].shapes or "").split(", ") if shape}
    options["loc"] = Option(0, "location")
    if isinstance(known[name], stats.rv_continuous):
        options["scale"] = Option(1, "scale", positive=True)
    draw, has_variance = partial(_draw_scipy, name, standardize), partial(_has_variance, name)
    return Family(f"scipy.{name}", "from SciPy", draw, options, of_errors=standardize, has_variance=has_variance)


def _has_variance(name: str, /, **parameters: Any) -> bool:
    return bool(np.isfinite(_frozen(name, False, tuple(parameters.items()))[0].std()))


def _draw_scipy(name: str, standardize: bool, rng: Generator, shape: Shape, /, **parameters: Any) -> Array:
    law, centre, spread = _frozen(name, standardize, tuple(parameters.items()))
    return (law.rvs(size=shape, random_state=rng) - centre) / spread


@lru_cache(maxsize=256)
def _frozen(name: str, standardize: bool, parameters: Settings) -> tuple[Any, float, float]:
    from scipy import stats

    if missing := [key for key, value in parameters if value is None]:
        raise InputError(f"scipy.{name} needs a value for {' and '.join(missing)}. Add it beside `law`.")
    if isinstance(getattr(stats, name), stats.rv_discrete):  # NumPy takes a count only as an integer.
        parameters = tuple((key, int(value) if value == int(value) else value) for key, value in parameters)
    law = getattr(stats, name)(**dict(parameters))
    if np.isnan(law.support()).any():
        raise InputError(f"these parameters are outside the domain of scipy.stats.{name}. See its documentation.")
    mean, sd = (law.mean(), law.std()) if standardize else (0.0, 1.0)
    centre = mean if np.isfinite(mean) else 0.0
    spread = sd if np.isfinite(sd) else 1.0
    return law, centre, spread
