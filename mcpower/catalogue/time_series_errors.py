"""Standard errors that allow for autocorrelation as well as heteroskedasticity. None prewhitens.

An estimate's error is the sum over the rows of its direction times the errors. With the residuals in their place that
series is the estimate's influence, and the covariance is n times the influences' long-run covariance.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.contrasts import Contrasts
from mcpower.expressions.options import Option
from mcpower.inference import bandwidths
from mcpower.inference.covariance import Covariance, Estimate, OfResiduals, StandardError
from mcpower.inference.fixed_b import FixedB
from mcpower.kernels import long_run
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import NEGLIGIBLE
from mcpower.procedures.null_laws import Continuous
from mcpower.procedures.prepared import require

_Form = Callable[[Array, Array], Array]  # from two influences to their covariance, by lane
_ADJUST = Option(False, "multiply the covariance by n / (n - p)", "flag")


@dataclass(frozen=True)
class LongRun(OfResiduals):
    """`width` is the value of its `option`. It is None until `rule` has chosen it for a sample, and then by lane."""

    option: ClassVar[str]

    width: Any
    adjust: bool = False
    rule: Callable[[Fit, Array], Array] | None = None

    @abstractmethod
    def form(self, n: int) -> _Form: ...

    @property
    def tuning(self) -> dict[str, float]:
        value = np.nan if self.width is None else float(np.ravel(self.width)[0])
        return {self.option: int(value) if value.is_integer() else value}

    @property
    def tuning_words(self) -> str:
        chosen = ", chosen from the data" if self.rule else ""
        return f"{super().tuning_words}{chosen}{', adjusted by n / (n - p)' if self.adjust else ''}"

    def _for(self, sample: Sample) -> Self:
        if self.width is not None or (rule := self.rule) is None:
            return self
        return replace(self, width=sample.memo((rule, self.fit), lambda: rule(self.fit, self.fit.residuals(sample))))

    def on(self, sample: Sample) -> Estimate:
        return Covariance.on(self._for(sample), sample)

    def matrices(self, sample: Sample) -> Array:
        e = self.fit.residuals(sample)
        return self._matrices(self._for(sample).form(len(e)), e)

    def of_each(self, each: Sequence[Contrasts], errors: Array, e: Array) -> Iterator[Estimate]:
        chosen = self if self.rule is None else replace(self, width=self.rule(self.fit, e))
        form = chosen.form(len(e))
        for one in (replace(chosen, contrasts=contrasts) for contrasts in each):
            yield one._of_one(errors, one._matrices(form, e))

    def _matrices(self, form: _Form, e: Array) -> Array:
        """A variance is NaN where all the residuals that bear on it are zero."""
        influences = [long_run.times(a, e) for a in self.directions]
        out, squares = np.zeros((len(influences), len(influences), *e.shape[1:])), _products(e, e)
        for j, (own, floor) in enumerate(zip(influences, self._floors, strict=True)):
            for k in range(j + 1):
                out[j, k] = form(own, influences[k])
            out[j, j] = np.where(out[j, j] > floor * squares, out[j, j], np.nan)
        return out * (len(e) / self.residual_df) if self.adjust else out

    @cached_property
    def _floors(self) -> list[Array]:
        return [NEGLIGIBLE * _products(a, a) for a in self.directions]

    def understated(self, design: Design) -> str:
        return self._exact_row(design, f"{self.name} leaves that error out") if self.fitted_exactly().any() else ""


def _products(u: Array, v: Array) -> Array:
    return np.einsum("t...,t...->...", u, v)


@dataclass(frozen=True)
class NeweyWest(LongRun):
    option: ClassVar[str] = "lags"

    def form(self, n: int) -> _Form:
        return lambda u, v: long_run.bartlett(u, v, self.width)

    @property
    def law_needs_sample(self) -> bool:
        return self.df == "fixed_b" and self.rule is not None

    @property
    def law_words(self) -> str:
        return f"the fixed-b law for {self.law.df}" if self.df == "fixed_b" else super().law_words

    @cached_property
    def law(self) -> Continuous:
        """The weights reach 0 at lags + 1, so that is the kernel's bandwidth, b n."""
        if self.df != "fixed_b":
            return super().law
        return FixedB((np.nan if self.width is None else self.width + 1) / len(self.fit.scale))


@StandardError.define(
    "allows for autocorrelation, with weights 1 - j / (lags + 1)",
    {
        "lags": Option(None, "how many, or auto; default floor(4 (n/100)^(2/9))", "whole", ("auto",), least=0),
        "adjust": _ADJUST,
    },
    in_time=True,
    allows={"df": ("residual", "normal", "fixed_b")},
)
def newey_west(fit: Fit, contrasts: Contrasts, name: str, df: str, *, lags: Any, adjust: bool) -> Covariance:
    n = len(fit.scale)
    joint = "the fixed-b law is computed for one term. For several, use `se: ewc`, or `critical: monte_carlo`."
    require(df != "fixed_b" or len(contrasts) == 1, lambda: joint, ("df",))
    if lags == "auto":
        return NeweyWest(fit, contrasts, name, df, None, adjust, bandwidths.newey_west_lags)
    lags = bandwidths.usual_lags(n) if lags is None else lags
    too_many = f"n = {n:,} rows are too few for {lags:,} lags: no two are so far apart. Give `lags` at most {n - 1:,}."
    require(lags < n, lambda: too_many, ("lags",))
    return NeweyWest(fit, contrasts, name, df, lags, adjust)


@dataclass(frozen=True)
class QuadraticSpectral(LongRun):
    option: ClassVar[str] = "bandwidth"

    def form(self, n: int) -> _Form:
        weights = long_run.spectral_weights(self.width, n)
        return lambda u, v: _products(weights, long_run.lag_products(u, v, n))


@StandardError.define(
    "allows for autocorrelation, with Andrews' weights on every lag",
    {
        "bandwidth": Option(None, "in rows; default by Andrews' AR(1) rule, for each sample", positive=True),
        "adjust": _ADJUST,
    },
    in_time=True,
)
def quadratic_spectral(
    fit: Fit, contrasts: Contrasts, name: str, df: str, *, bandwidth: float | None, adjust: bool
) -> Covariance:
    n = len(fit.scale)
    too_wide = f"so wide a bandwidth weights all n = {n:,} rows alike, and leaves no variance. Use at most {n:,}."
    require(bandwidth is None or bandwidth <= n, lambda: too_wide, ("bandwidth",))
    rule = bandwidths.andrews_bandwidth if bandwidth is None else None
    return QuadraticSpectral(fit, contrasts, name, df, bandwidth, adjust, rule)


@dataclass(frozen=True)
class Cosines(LongRun):
    """In the limit the transforms are independent normal vectors, so the Wald statistic is Hotelling's T^2."""

    option: ClassVar[str] = "cosines"

    def form(self, n: int) -> _Form:
        def covariance(u: Array, v: Array) -> Array:
            first = long_run.cosine_transforms(u, self.width)
            return _products(first, first if v is u else long_run.cosine_transforms(v, self.width)) * (n / self.width)

        return covariance

    def degrees(self) -> int:
        return self.width - len(self.contrasts) + 1 if self.df == "cosines" else self.residual_df

    @property
    def law_words(self) -> str:
        return f"{self.law.df} degrees of freedom" if self.df == "cosines" else super().law_words

    @property
    def f_factor(self) -> float:
        return self.degrees() / self.width if self.df == "cosines" else 1.0


@StandardError.define(
    "allows for autocorrelation, from equally weighted cosine transforms",
    {"cosines": Option(None, "how many; default floor(0.4 n^(2/3))", "whole", least=1)},
    in_time=True,
    allows={"df": ("cosines", "residual", "normal")},
)
def ewc(fit: Fit, contrasts: Contrasts, name: str, df: str, *, cosines: int | None) -> Covariance:
    n, terms = len(fit.scale), len(contrasts)
    count, left = cosines or max(bandwidths.rounded_down(0.4 * n ** (2 / 3)), 1), n - len(fit.basis)
    too_many = f"the residuals of n = {n:,} rows have only {left:,} degrees of freedom. Use at most {left:,} cosines."
    require(count <= max(left, 1), lambda: too_many, ("cosines",))
    too_few = f"a test of {terms} terms needs as many cosines, and there are {count}. Set `cosines` to {terms} or more."
    require(count >= terms, lambda: too_few, ("cosines",))
    return Cosines(fit, contrasts, name, df, count)
