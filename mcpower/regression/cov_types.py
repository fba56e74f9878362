"""The standard errors that a fitted statsmodels model states, in its `cov_type`."""

from typing import Any, NamedTuple

import numpy as np

from mcpower.errors import InputError

_ROBUST = ("hc0", "hc1", "hc2", "hc3")  # those that `se` has too


class Stated(NamedTuple):
    """As the arguments of `fit`."""

    se: str
    df: str


def is_fitted(data: Any) -> bool:
    return not hasattr(type(data), "columns") and hasattr(getattr(data, "model", None), "exog")


def _cov_type(data: Any) -> str:
    return str(getattr(data, "cov_type", "nonrobust")) if is_fitted(data) else "nonrobust"


def stated(data: Any) -> Stated | None:
    """The fit's own, if `fit` takes them over."""
    if _cov_type(data).lower() != "hac":
        return None
    given = data.cov_kwds
    if getattr(given["weights_func"], "__name__", "") != "weights_bartlett":
        raise InputError(
            "the fit's HAC errors have another kernel than Bartlett's, and that one is not available here. "
            "Fit it with kernel='bartlett', or pass se='newey_west', 'quadratic_spectral' or 'ewc'."
        )
    lags = "" if given["maxlags"] is None else f"lags={given['maxlags']},"
    return Stated(
        f"newey_west:{lags}adjust={bool(given.get('use_correction'))}", "residual" if data.use_t else "normal"
    )


def groups(data: Any) -> Any:
    """The fit's clusters, if it has any. statsmodels matches them to the rows by position."""
    return np.asarray(data.cov_kwds["groups"]) if _cov_type(data).lower() == "cluster" else None


def on_groups(data: Any, se: str) -> list[str]:
    """A warning, if the fit's clusters are used with other errors than its own."""
    own = "cr1" if data.cov_kwds.get("use_correction", True) else "cr0"
    remedy = f"For the fit's own, pass se={own!r} and df={'clusters' if data.use_t else 'normal'!r}."
    return [] if se == own else [f"The fit's groups are the clusters, and these standard errors are {se}. {remedy}"]


def unused(data: Any, se: str | None) -> list[str]:
    """A warning, if the fit has other errors than `se`. That is None where no standard error is reported."""
    own = _cov_type(data)
    if own.lower() in _ROBUST:
        other = f"The fit has cov_type {own.upper()!r}, and these standard errors are {se}."
        return [] if se in (None, own.lower()) else [f"{other} For the fit's own, pass se={own.lower()!r}."]
    if own == "nonrobust":
        return []
    remedy = "call `fit` without `se`" if own.lower() in ("hac", "cluster") else "see the fit's own summary()"
    instead = (
        f"These standard errors are {se}"
        if se
        else "A test here takes the errors as independent, unless it says otherwise"
    )
    return [f"The fit has cov_type {own!r}, which is not used here. {instead}. For that cov_type's errors, {remedy}."]
