"""The fields of a spec: their shapes, defaults and limits."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from mcpower.basics import limits, markup
from mcpower.design.processes import PROCESSES
from mcpower.errors import InputError, unknown
from mcpower.expressions.options import Option, flag
from mcpower.spec.source import Source

FORMAT = 1


def _listed(value: Any) -> list[Any]:
    if value == []:
        raise InputError("the list is empty. Give at least one value.")
    return value if isinstance(value, list) else [value]


def _constant(option: Option) -> Callable[[Any], Any]:
    return lambda value: option.resolve(option.read(value, (), ()), {})


def _seed(value: Any) -> int:
    is_exact = type(value) is int and value >= 0  # A large seed would lose digits as a float.
    return value if is_exact else _constant(Option(0, "", "whole", least=0))(value)


def _alpha(value: Any) -> float:
    if isinstance(value, str) and value.endswith("%"):
        value = f"({value[:-1]}) / 100"
    alpha = _constant(Option(0, ""))(value)
    if not 1e-12 <= alpha < 1:
        raise InputError(f"it is {alpha:g}. A level lies between 0 and 1; write 0.05 for 5%.")
    return alpha


def _format(value: Any) -> int:
    if value != FORMAT:
        raise InputError(f"this release reads spec format {FORMAT}, not {value!r:.20}. Upgrade it, or mend the field.")
    return FORMAT


def _symbol(value: str) -> str:
    markup.read_symbol(value)
    return value


Listed = Annotated[list[Any], BeforeValidator(_listed)]
Flag = Annotated[bool, BeforeValidator(flag)]
Level = Annotated[float, BeforeValidator(_alpha)]
Target = Annotated[float, BeforeValidator(_constant(Option(0, "", least=1e-6, most=0.5)))]


class _FirstFields(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    format: Annotated[int, BeforeValidator(_format)] = Field(FORMAT, description="The spec format's version.")
    title: str = Field("", description="Shown above tables, plots and the report.")
    symbols: dict[str, Annotated[str, AfterValidator(_symbol)]] | None = Field(
        None, description=r"How names and labels are shown, as in {gamma: $\gamma$, koenker: Koenker}."
    )
    seed: Annotated[int, BeforeValidator(_seed)] = Field(0, description="Keys every random stream.")
    replications: Any = Field(10_000, description="Samples in each cell, for each draw of x.")
    alpha: Annotated[list[Level], BeforeValidator(_listed)] = Field(
        [0.05], max_length=limits.ALPHAS, description="The levels of the tests."
    )
    cases: Annotated[list[dict[str, Any]], BeforeValidator(_listed)] | None = Field(
        None, description="Values that go together, such as {n: 20, k: 4}; crossed with the grid."
    )
    grid: dict[str, Any] = Field({}, description="Crossed values. Each name is a result column.")
    where: Any = Field(None, description="Keep only the grid points where this holds.")
    data: Any = Field(None, description="A file whose columns are the variables, relative to the spec.")
    generator: Any = Field(None, description="A registered function that makes each sample, with its options; an axis.")
    formula: str | None = Field(None, description="With data or a generator: the model, as in log(y) ~ x + C(group).")
    variables: dict[str, Any] = Field(
        {}, max_length=limits.COLUMNS, description="In order: a law, or an expression of earlier variables and i."
    )
    x_draws: Any = Field(1, description="1: x is fixed; N: N such draws; each: a new x in every replication.")
    regressors: Annotated[list[Any], BeforeValidator(lambda v: v if v == [] else _listed(v))] | None = Field(
        None, max_length=limits.COLUMNS, description="The model's columns. Default: every variable."
    )
    intercept: Flag = Field(True, description="Whether the model has a constant.")
    coefficients: Listed | None = Field(None, description="The true coefficients, the constant's first.")
    mean: Any = Field(None, description="The true expected y, where it is not the fitted model's.")
    divide_by: Any = Field(None, description="Fit the ratio model: y and all of X are divided by this.")
    order_by: Any = Field(None, description="What orders the rows. Default: the only regressor.")
    clusters: Any = Field(None, description="An expression or a variable; its distinct values are the clusters.")
    errors: Listed = Field(["normal"], description="The laws of the errors; an axis.")
    error_sd: Listed = Field([1], description="The errors' s.d., as expressions or named forms; an axis.")


if TYPE_CHECKING:
    _WithProcesses = _FirstFields
else:
    _WithProcesses = create_model(
        "_WithProcesses",
        __base__=_FirstFields,
        **{name: (Any, Field(None, description=one.description)) for name, one in PROCESSES.items()},
    )


class Spec(_WithProcesses):
    """A Monte Carlo study of heteroskedasticity tests."""

    tests: Listed | None = Field(None, max_length=limits.TESTS, description="The tests to run on each sample.")
    measures: Listed | None = Field(None, max_length=limits.TESTS, description="Other things to average.")
    null_at: dict[str, Any] | None = Field(
        None, description="The tests' null holds where these grid names have these values, as in {delta: 0}."
    )
    size_adjusted: Flag = Field(False, description="Add each test's size, and its power at a size of exactly alpha.")
    critical_values: Flag | None = Field(None, description="With size_adjusted: add each statistic's critical value.")
    skip_infeasible: Flag | None = Field(None, description="Leave a row empty where a test cannot run, and go on.")
    exact: Flag = Field(False, description="Add exact power and the power envelope, where they apply.")
    target_mcse: Target | None = Field(None, description="Stop a cell once every mcse is below this.")


_SHAPES = {
    "dict_type": "expected `name: value` pairs here, with a space after each colon.",
    "string_type": "expected text here. Put it in quotes.",
}


_RUN_EACH = "Run the spec once for each value, with --set."
_INSTEAD = {
    "regressors": "Vary a block's `count`, or list a variable's expressions, as in `v: [x^2, log(x)]`.",
    **dict.fromkeys(("seed", "intercept", "formula", "data"), _RUN_EACH),
}


def _is_several(name: str, value: Any) -> bool:
    if name not in _INSTEAD or not isinstance(value, list):
        return False
    return name != "regressors" or any(isinstance(item, list) for item in value)


def field_name(key: str) -> str:
    return key.strip().lower().replace("-", "_").replace(" ", "_")


def _in_our_words(error: Any) -> str:
    context = error.get("ctx", {})
    if error["type"] == "too_long":
        return f"there are {context['actual_length']:,}, and the most is {context['max_length']:,}. Use fewer."
    return str(context.get("error") or _SHAPES.get(error["type"], error["msg"] + "."))


def validate(values: dict[str, Any], source: Source) -> Spec:
    if "complete" in values and isinstance(values.get("spec"), dict):
        raise InputError(
            f"{source.name} is a manifest, not a spec. Its study's spec is at the end of `mcpower report`."
        )
    fields: dict[str, Any] = {}
    for key, value in values.items():
        name = field_name(key)
        if name in fields:
            source.report((key,), f"{name} is given twice. Keep one.")
        elif name not in Spec.model_fields:
            misplaced = " Put it under `grid`." if name in ("n", "k") else ""
            source.report((key,), f"{unknown('field', key, Spec.model_fields)}{misplaced}")
        elif _is_several(name, value):
            source.report((key,), f"{name} cannot be an axis. {_INSTEAD[name]}")
        elif value is None or str(value).lower() == "null":
            if Spec.model_fields[name].default not in (None, "", {}):
                source.report((key,), "it has no value. Give one, or remove the line.")
        else:
            fields[name] = value
    try:
        spec = Spec.model_validate(fields)
    except ValidationError as failure:
        for error in failure.errors():
            source.report(error["loc"], _in_our_words(error))
    source.stop_if_wrong()
    return spec
