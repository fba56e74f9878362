"""A spec's `data` and `formula`, and the error law that resamples a regression's residuals."""

import hashlib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from mcpower.basics.text import listed
from mcpower.design import laws
from mcpower.design.model import FITTED, Columns, Model
from mcpower.errors import InputError, unknown
from mcpower.expressions.expression import Expression
from mcpower.expressions.functions import OF_A_COLUMN
from mcpower.expressions.options import Given
from mcpower.kernels.lanes import Array
from mcpower.readers.opening import FileOptions, read_table
from mcpower.readers.table import Table
from mcpower.readers.total_rows import without_summaries
from mcpower.regression.error_shape import standardized_residuals
from mcpower.regression.factors import note_numbers
from mcpower.regression.formula import regression
from mcpower.regression.regression import complete_rows, other_columns
from mcpower.spec.entries import LawEntry, split
from mcpower.spec.fields import Spec
from mcpower.spec.source import FRAME, Source

FILE_KEYS = ("file", "rows", *(field.name for field in fields(FileOptions)))
ROWS = ("repeat", "resample")


@dataclass(frozen=True)
class Data:
    """`rows` says how a sample of another size is made from the table, if one may be."""

    table: Table
    rows: str | None


def open_data(raw: Any, source: Source) -> Data:
    settings = {key.lower(): value for key, value in raw.items()} if isinstance(raw, dict) else {"file": raw}
    for key in settings:
        if key not in FILE_KEYS:
            raise unknown("option", key, FILE_KEYS, (key,))
    file, rows = settings.pop("file", None), settings.pop("rows", None)
    if not isinstance(file, str):
        raise InputError("expected a file's path, or a mapping such as {file: prices.xlsx, sheet: 2024}.")
    if rows is not None and (rows := str(rows).lower()) not in ROWS:
        raise unknown("value", rows, ROWS, ("rows",))
    options = FileOptions.of(settings)
    if file in source.frames:
        table = Table.from_frame(source.frames[file], **options.for_cells)
        return Data(without_summaries(table), rows)
    if file.startswith(FRAME):
        raise InputError("this study's data were a DataFrame. Pass it again, or save it and give the file's path.")
    return Data(read_table(source.folder / file, options), rows)


def template(
    data: Data,
    spec: Spec,
    own: Collection[str],
    expressions: list[Expression],
    model: Model,
    scale_matters: bool,
    every_column: bool,
) -> Model:
    """The model on the rows that are complete in all that the `expressions` use. `own` has the spec's own names."""
    table = data.table
    table.expect(expressions)
    for name in filter(own.__contains__, table.names):
        raise InputError(f"{name} is a column of the data and a name in the spec. Rename one of them.", ("data",))
    loose = {"n", "i", "mean", FITTED} - set(table.names)
    file = {name for one in expressions for name in one.names if name not in own and name not in loose}
    inputs = dict.fromkeys(name for one in expressions for name in one.inputs(file))
    used = [name for name in inputs if name not in own and name not in loose]
    if data.rows and re.search(rf"\b({'|'.join(OF_A_COLUMN.keys() - {'lag', 'diff'})})\s*\(", spec.formula or ""):
        table.note(
            "A function of a whole column in `formula` is of the file's rows. In `regressors` it is of each sample's."
        )
    model = replace(model, resamples_data=data.rows == "resample")

    def others(rows: Array | None, read: Collection[str]) -> dict[str, Array]:
        return other_columns(table, rows, read) if every_column else {}

    if spec.formula is None:
        values, rows = complete_rows(table, used)
        for regressor in model.regressors:
            note_numbers(regressor, values, table, may_be_factor=True)
        return replace(model, n=len(rows), data=columns_of(values | others(rows, values)))
    try:
        fit = regression(table, spec.formula, used)
    except InputError as error:
        raise InputError(str(error), ("formula",)) from None
    if scale_matters and not {"error_sd", "coefficients", "mean"} & spec.model_fields_set:
        sd = math.sqrt(((fit.y - fit.coefficients @ fit.X) ** 2).sum() / max(len(fit.y) - len(fit.coefficients), 1))
        table.note(
            "The coefficients are the formula's estimates, in the data's units, but the error s.d. is 1, even with "
            f"`errors: residuals`. For that regression's own, write `error_sd: {sd:.4g}`; to keep 1, `error_sd: 1`."
        )
    if fit.own_lags:
        table.note(
            f"The formula's {listed(fit.own_lags)} is the file's, and does not follow the simulated y. For a dynamic "
            "model, write lag(y) in `regressors`, with data that have no column y."
        )
    columns = columns_of(fit.regressors | fit.variables | others(fit.rows, fit.variables))
    return replace(
        model,
        n=len(fit.y),
        regressors=tuple(map(Expression.column, fit.regressors)),
        intercept=fit.intercept,
        data=replace(columns, added=frozenset(fit.regressors.keys() - fit.variables.keys())),
        response=fit.source_of_y,
        coefficients=tuple(fit.coefficients.tolist()),
    )


def columns_of(values: Mapping[str, Array]) -> Columns:
    total = hashlib.blake2b(digest_size=16)
    for name, column in values.items():
        total.update(
            repr((name, column.tolist())).encode() if column.dtype == object else name.encode() + column.tobytes()
        )
    return Columns(values, total.hexdigest())


def residual_law(raw: Any, own_data: Any, own_formula: str | None, source: Source) -> LawEntry:
    _, label, options = split(raw, "law")
    settings = {key.lower(): value for key, value in options.items()}
    for key in settings.keys() - {"data", "formula"}:
        raise unknown("option", key, ("data", "formula"), (key,))
    data, formula = settings.get("data", own_data), settings.get("formula", own_formula)
    if data is None or not isinstance(formula, str):
        raise InputError("the law `residuals` needs a regression: give `data` and `formula`, here or in the spec.")
    values = standardized_residuals(regression(open_data(data, source).table, formula))
    family = laws.resampled(values, columns_of({"e": values}).version)
    return LawEntry(label or "residuals", Given({}, {}), False, family)
