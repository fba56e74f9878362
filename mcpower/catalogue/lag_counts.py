"""What the tests on lagged residuals share: the option `lags`, and the two forms of a regression on them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcpower.basics import limits
from mcpower.basics.text import counted
from mcpower.design.sample import Sample
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Prepared, require

LAGS = Option(1, "how many earlier rows it looks at", "whole", least=1)
LAGS_AS_COLUMNS = replace(LAGS, most=limits.COLUMNS)


def require_rows(lags: int, most: int, n: int, needs: str) -> None:
    """`needs` completes "the test needs ..."."""
    remedy = f"Give `lags` at most {most:,}, or use more rows." if most >= 1 else "Use more rows."
    require(
        lags <= most,
        lambda: f"n = {n:,} rows are too few for {counted(lags, 'lag')}: the test needs {needs}. {remedy}",
        ("lags",),
    )


def of_regression(r2: Callable[[Sample], Array], form: str, lags: int, rows: int, others: int, words: str) -> Prepared:
    """The test that the lags add nothing to so many `others` columns, in a regression with so many rows."""
    if form == "lm":
        return Prepared(
            lambda sample: rows * r2(sample), Classical.of("chi2", lags), details=lambda: f"n R2 of {words}"
        )
    df = rows - others - lags

    def f_ratio(sample: Sample) -> Array:
        share = r2(sample)
        return share / np.maximum(1 - share, 0) * (df / lags)

    return Prepared(f_ratio, Classical.of("F", lags, df), details=lambda: f"F of {words}")
