"""A spec's `data` and `formula`, and the error law that resamples a regression's residuals."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from mcpower.data.files import FileOptions, read_table
from mcpower.data.formula import regression
from mcpower.data.shape import standardized_residuals
from mcpower.data.table import Table
from mcpower.design import laws
from mcpower.design.model import Columns
from mcpower.design.options import Given
from mcpower.errors import InputError, unknown
from mcpower.kernels.lanes import Array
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
