"""Registering a standard error or an estimator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.text import listed
from mcpower.catalogue.coefficients import OPTIONS
from mcpower.design.clusters import Clusters
from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.inference.covariance import CLUSTER_DFS, PLAIN_DFS, Covariance, Estimate, StandardError
from mcpower.inference.estimator import Estimating, Estimator, Wanted
from mcpower.kernels.lanes import Array
from mcpower.plugins.arguments_for import Inputs
from mcpower.plugins.calling import Parts, Returns, called, is_nan
from mcpower.plugins.signature import OF_A_COEFFICIENT, UserFunction
from mcpower.procedures.method import Method

_ROUNDING = 1e-4  # in a correlation. Inverting X'X can lose so much.


@public
def register_standard_error(
    function: Callable[..., Any] | None = None, *, name: str | None = None, batch: bool = False
) -> Any:
    """Make a function available as an `se`, to specs and on data. Call it, or use it as a decorator.

    It names its inputs as a test of a coefficient does, but for `d`, and returns the coefficients' covariance
    matrix, p by p; or NaN where that is undefined. Under `wls` and `fgls` it gets the weighted y, X and residuals.
    With `batch=True` every array has a leading axis of samples, and so has what it returns.
    """
    if function is None:
        return partial(register_standard_error, name=name, batch=batch)
    user = _read(StandardError, function, name, batch, needs_y=False)  # The variances may be known.
    user.register(StandardError, partial(_covariance, user), str(batch), allows={"df": _dfs(user)})
    return function


@public
def register_estimator(
    function: Callable[..., Any] | None = None, *, name: str | None = None, batch: bool = False
) -> Any:
    """Make a function available as an `estimator`, to specs and on data. Call it, or use it as a decorator.

    It names its inputs as a standard error does, and returns (coefficients, covariance), with one coefficient for
    each column of X; or NaN where it is undefined. With `batch=True` every array has a leading axis of samples, and
    so have both that it returns.
    """
    if function is None:
        return partial(register_estimator, name=name, batch=batch)
    user = _read(Estimator, function, name, batch)
    user.register(Estimator, partial(_estimating, user), str(batch), replaces=("se",), allows={"df": _dfs(user)})
    return function


def _read(kind: type[Method], function: Any, name: str | None, batch: bool, needs_y: bool = True) -> UserFunction:
    user = UserFunction.read(kind, function, name, "batch" if batch else "plain", ("d",), needs_y)
    for key in user.options.keys() & {*OPTIONS, "level", "measure", "quantities"}:
        raise InputError(f"{user.name}: a spec already uses the name {key!r}. Rename that parameter.")
    return user


def _dfs(user: UserFunction) -> tuple[str, ...]:
    return CLUSTER_DFS if "cluster" in user.inputs else PLAIN_DFS


def _covariance(user: UserFunction, /, *fields: Any, **settings: Any) -> Covariance:
    fit, contrasts, name, df = fields
    return _OwnCovariance(fit, contrasts, name, df, user, settings)


def _estimating(user: UserFunction, design: Design, wanted: Wanted, /, **settings: Any) -> Estimating:
    own = _OwnEstimates(Fit.ordinary(design), wanted.contrasts, user.name, wanted.df, user, settings)
    return Estimating(own.on, own, user.name)


@dataclass(frozen=True)
class _OwnCovariance(Covariance):
    user: UserFunction = field(compare=False)
    settings: Mapping[str, Any] = field(compare=False)

    def __post_init__(self) -> None:
        if self.df not in _dfs(self.user):
            remedy = f"Set `df` to {listed(_dfs(self.user), last='or')}, or use `critical: wild`."
            raise InputError(f"`df: {self.df}` is not known for {self.user}. {remedy}", ("df",))

    @cached_property
    def clusters(self) -> tuple[Clusters, ...]:
        if "cluster" not in self.user.inputs:
            return ()
        self.inputs(self.fit.design)  # It says what is wrong with them, in the function's name.
        return Clusters.ways(self.fit.design, self.settings["cluster"])

    @cached_property
    def _weights(self) -> Array:
        """Of each coefficient in each contrast."""
        weights = np.zeros((len(self.contrasts), len(self.fit.X)))
        for row, contrast in zip(weights, self.contrasts, strict=True):
            row[contrast.columns] = [weight for _, weight in contrast.weights]
        return weights

    def inputs(self, design: Design) -> Inputs:
        return Inputs(self.user, design, self.settings, self.contrasts, self.fit)

    def flaw(self, design: Design) -> str:
        self.inputs(design)  # It refuses options that this design cannot meet.
        return ""

    def _returns(self, p: int) -> Returns:
        wanted = f"the coefficients' covariance matrix, {p} by {p}, or NaN where it is undefined"
        return Returns(wanted, _covariance_alone, {"a covariance": (p, p)}, _check_covariance)

    def _parts(self, sample: Sample) -> Parts:
        """One call serves every test, interval and term, unless the function asks which is tested."""
        tested = self.contrasts if set(OF_A_COEFFICIENT) & set(self.user.inputs) else None
        key = str(self.user), repr(self.settings), self.fit, tested
        return sample.memo(key, lambda: called(self.inputs(sample.design), sample, self._returns(len(self.fit.X))))

    def matrices(self, sample: Sample) -> Array:
        used = np.flatnonzero(self._weights.any(axis=0))  # A NaN for another coefficient does no harm.
        weights, whole = self._weights[:, used] / self.units, self._parts(sample)["a covariance"]
        found = np.einsum("jp,lpq,kq->jkl", weights, whole[:, used][:, :, used], weights, order="C")
        variances = np.einsum("jjl->jl", found)
        return np.where(((variances > 0) & (variances < np.inf)).all(axis=0), found, np.nan)


@dataclass(frozen=True)
class _OwnEstimates(_OwnCovariance):
    """Its `fit` is OLS, around which the wild bootstrap draws."""

    def _returns(self, p: int) -> Returns:
        wanted = f"(coefficients, covariance), of shapes ({p},) and ({p}, {p}), or NaN where they are undefined"
        shapes = {"coefficients": (p,), "a covariance": (p, p)}
        return Returns(wanted, partial(_pair, wanted), shapes, _check_covariance)

    def on(self, sample: Sample) -> Estimate:
        used = np.flatnonzero(self._weights.any(axis=0))
        truth = sample.design.coefficients.reshape(len(self.fit.X), -1)
        errors = self._weights[:, used] @ (self._parts(sample)["coefficients"].T - truth)[used]
        return Estimate(self, errors, self.matrices(sample), sample.shift)


def _covariance_alone(returned: Any) -> dict[str, Any]:
    return {} if is_nan(returned) else {"a covariance": returned}


def _pair(wanted: str, returned: Any) -> dict[str, Any]:
    if is_nan(returned):
        return {}
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise ValueError(f"it returned no pair, but {type(returned).__name__}; return {wanted}")
    return {} if is_nan(returned[0]) else {"coefficients": returned[0], **_covariance_alone(returned[1])}


def _check_covariance(parts: Parts) -> None:
    if (matrices := parts.get("a covariance")) is None:
        return
    variances = np.einsum("ljj->lj", matrices)
    undefined = "; return the covariance matrix of the coefficients, or NaN for a sample that has none"
    if (variances < 0).any():
        raise ValueError(f"it returned a negative variance, {np.nanmin(variances):.3g}{undefined}")
    # A coefficient that is held at a value, or has no variance, must not hide a fault in the others.
    sd, is_known = np.sqrt(np.where(variances > 0, variances, 1)), np.isfinite(variances)
    correlations = np.where(is_known[:, :, None] & is_known[:, None, :], matrices, 0) / sd[:, :, None] / sd[:, None, :]
    correlations = correlations[np.isfinite(correlations).all(axis=(1, 2))]
    if (np.abs(correlations - correlations.swapaxes(1, 2)) > _ROUNDING).any():
        raise ValueError(f"it returned a matrix that is not symmetric{undefined}")
    try:
        np.linalg.cholesky(correlations + _ROUNDING * len(sd.T) * np.identity(len(sd.T)))
    except np.linalg.LinAlgError:
        raise ValueError(f"it returned a matrix that is not positive semidefinite{undefined}") from None
