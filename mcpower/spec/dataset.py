"""A spec's `data` and `formula`, and the error law that resamples a regression's residuals."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.data.files import FileOptions, read_table
from mcpower.data.formula import Regression, regression
from mcpower.data.table import Table
from mcpower.design import laws
from mcpower.design.model import Columns
from mcpower.design.options import Given
from mcpower.errors import InputError, unknown
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import mid_ranks
from mcpower.kernels.regression import orthonormal
from mcpower.spec.entries import LawEntry, split

FILE_KEYS = ("file", *(field.name for field in fields(FileOptions)))


def open_table(raw: Any, folder: Path) -> Table:
    settings = {key.lower(): value for key, value in raw.items()} if isinstance(raw, dict) else {"file": raw}
    for key in settings:
        if key not in FILE_KEYS:
            raise unknown("option", key, FILE_KEYS, (key,))
    file = settings.pop("file", None)
    if not isinstance(file, str):
        raise InputError("expected a file's path, or a mapping such as {file: prices.xlsx, sheet: 2024}.")
    missing = settings.pop("missing", [])
    header = settings.pop("header", None)
    if header is not None and type(header) is not int:
        raise InputError("expected the number of the line that holds the column names.", ("header",))
    options = FileOptions(
        header=header,
        missing=[str(code) for code in (missing if isinstance(missing, list) else [missing])],
        **{key: str(value) for key, value in settings.items()},
    )
    return read_table(folder / file, options)


def columns_of(values: Mapping[str, Array]) -> Columns:
    total = hashlib.blake2b(digest_size=16)
    for name, column in values.items():
        total.update(
            repr((name, column.tolist())).encode() if column.dtype == object else name.encode() + column.tobytes()
        )
    return Columns(values, total.hexdigest())


def standardized_residuals(model: Regression) -> Array:
    """Residuals with their leverage and their changing scale divided out, so that only the errors' shape is left.

    Raw residuals pooled over rows with different variances look heavy-tailed even when the errors are
    normal. The scale is a log-linear fit of |e|, by gamma quasi-likelihood, to the regressors and to
    smooth functions of their ranks and of the fitted values' ranks.
    """
    basis = orthonormal(model.X)[0]
    fitted = (basis @ model.y) @ basis
    share = 1 - (basis**2).sum(axis=0)
    free = share > 1e-9
    e = (model.y - fitted)[free] / np.sqrt(share[free])
    if len(e) < 8 or np.abs(e).max() <= 1e-12 * np.abs(model.y).max():
        raise InputError("there are too few residuals, or the fit is perfect, so they show no shape to resample.")
    terms = _scale_terms([fitted[free], *(column[free] for column in model.regressors.values())])
    size = np.abs(e) / np.abs(e).mean()
    log_scale = np.zeros(len(e))
    for _ in range(50):
        log_scale += (terms @ np.clip(size * np.exp(-log_scale) - 1, -1, 3)) @ terms / 2
    # Each residual has pulled the scale towards its own size, which would thin the tails. Undoing half of that
    # pull does for the scale what dividing by sqrt(1 - h) does for the fit.
    pull = np.minimum((terms**2).sum(axis=0), 0.5)
    return e * np.exp(pull / (1 - pull) * np.clip(size * np.exp(-log_scale) - 1, -1, 3) / 2 - log_scale)


def _scale_terms(columns: Iterable[Array]) -> Array:
    """An orthonormal basis with at most one term for every ten rows, the likeliest terms first."""
    from scipy.special import ndtri

    columns = list(columns)
    n = len(columns[0])
    scores = [ndtri((mid_ranks(column) - 0.5) / n) for column in columns]
    ordered = [*scores, *(score**2 for score in scores), *(score**3 for score in scores)]
    return orthonormal(np.array([np.ones(n), *ordered]))[0][: 1 + max(n // 10, 1)]


def residual_law(raw: Any, own_data: Any, own_formula: str | None, folder: Path) -> LawEntry:
    _, label, options = split(raw, "law")
    settings = {key.lower(): value for key, value in options.items()}
    for key in settings.keys() - {"data", "formula"}:
        raise unknown("option", key, ("data", "formula"), (key,))
    data, formula = settings.get("data", own_data), settings.get("formula", own_formula)
    if data is None or not isinstance(formula, str):
        raise InputError("the law `residuals` needs a regression: give `data` and `formula`, here or in the spec.")
    values = standardized_residuals(regression(open_table(data, folder), formula))
    family = laws.resampled(values, columns_of({"e": values}).version)
    return LawEntry(label or "residuals", Given({}, {}), family)
