"""Tests for errors that are correlated in time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcpower.basics.text import counted
from mcpower.catalogue.auxiliary import FORM
from mcpower.catalogue.lag_counts import LAGS_AS_COLUMNS, of_regression, require_rows
from mcpower.catalogue.quadratic import residual_maker
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.options import Option
from mcpower.kernels.jit import kernel
from mcpower.kernels.lagged import r2_of_residuals
from mcpower.kernels.lanes import WIDTH, Array, fetch_ahead, get, put
from mcpower.nulls.no_process import NO_AUTOCORRELATION
from mcpower.procedures.definition import NOMINAL, Procedure, Test
from mcpower.procedures.null_laws import QuadraticRatio, Tail
from mcpower.procedures.prepared import Prepared

_TAILS: dict[str, Tail] = {"positive": "lower", "negative": "upper", "two_sided": "both"}
_ALTERNATIVE = Option("positive", "the sign of the autocorrelation", "choice", tuple(_TAILS))
_OTHER_TAIL = 0.025  # where the two-sided test rejects at 5%


@Test.define(
    "autocorrelation: n R2 of e on X and on its own lags",
    {"lags": LAGS_AS_COLUMNS, "form": FORM},
    null=NO_AUTOCORRELATION,
    in_time=True,
)
def breusch_godfrey(design: Design, *, lags: int, form: str) -> Prepared:
    """n times the uncentred R2 of e on X and on its q lags, which are 0 before the first row, as in lmtest."""
    n, p = design.n, design.p
    require_rows(lags, n - p - 1, n, f"a row for each lag, and {p + 1} more with this X")
    words = f"e on X and {counted(lags, 'lag')} of e"
    test = of_regression(lambda sample: r2_of_residuals(design.basis, sample.e, lags), form, lags, n, p, words)
    return replace(test, against="autocorrelation", undefined="a lag of the residuals repeats the other columns")


def _beside_lagged_y(design: Design) -> str:
    model = design.model
    if not (lagged := model.names[model.lags[0][0]] if model.lags else model.response.lagged):
        return ""
    return (
        f"the p-value is not valid, as {lagged} is a lag of the response. That draws the "
        "statistic towards 2, and hides autocorrelation. Use breusch_godfrey."
    )


def _cautions(test: Procedure, sample: Sample, p_value: float) -> Iterator[str]:
    if test["alternative"] != "two_sided" and 1 - p_value <= _OTHER_TAIL:
        seen = "negative" if test["alternative"] == "positive" else "positive"
        yield (
            f"only {test['alternative']} autocorrelation is looked for, but it seems to be {seen}. "
            "To test both ways, use --test durbin_watson:alternative=two_sided."
        )
    yield _beside_lagged_y(sample.design)


@Test.define(
    "autocorrelation: the squared steps of e over e'e; exact",
    {"alternative": _ALTERNATIVE, "critical": NOMINAL},
    null=NO_AUTOCORRELATION,
    in_time=True,
    cautions=_cautions,
)
def durbin_watson(design: Design, *, alternative: str, critical: str) -> Prepared:
    """sum (e[t] - e[t - 1])^2 / e'e.

    The numerator's matrix has the cosines of the DCT for its eigenvectors (von Neumann 1941). In those coordinates it
    is diagonal, so the exact law needs no n-by-n matrix.
    """
    from scipy.fft import dct

    n = design.n
    eigenvalues = 4 * np.sin(np.arange(n) * (np.pi / (2 * n))) ** 2

    def forms() -> tuple[Array, Array]:
        maker = residual_maker(design.basis)
        steps = np.diff(maker, axis=0)
        return steps.T @ steps, maker

    return Prepared(
        lambda sample: _steps_over_squares(sample.e),
        QuadraticRatio(dct(design.basis, axis=1, norm="ortho"), eigenvalues, design.ones),
        _TAILS[alternative],
        lambda: "the steps of e at lag 1",
        forms=forms,
        against=f"{alternative} autocorrelation",
        doubt=(lambda sample: _beside_lagged_y(design)) if critical == "nominal" else None,
    )


@kernel
def _steps_over_squares(e: Array) -> Array:
    out = np.empty(e.shape[1])
    for lane in range(0, e.shape[1], WIDTH):
        before = get(e, 0, lane)
        steps, squares = 0.0, before * before
        for t in range(1, len(e)):
            fetch_ahead(e, t, lane)
            now = get(e, t, lane)
            steps += (now - before) * (now - before)
            squares += now * now
            before = now
        put(out, (), lane, steps / squares)
    return out
