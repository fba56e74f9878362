"""Commands for a user's own regression."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mcpower
from mcpower.cli.common import Format, Jobs, Output, Plugins, load_plugins, print_frame, save_figure
from mcpower.errors import InputError, unknown

DataFile = Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV, Excel, Stata or Parquet file.")]
Formula = Annotated[str, Option(help='The model, as in "log(price) ~ area + C(region)".')]
OrderBy = Annotated[str | None, Option(help="What orders the rows: an expression, fitted, or i for the file's order.")]
Seed = Annotated[int, Option(min=0, help="The seed of any simulation, and of ties broken at random.")]
_FILE_FLAGS: dict[str, Any] = {
    "sheet": Annotated[str | None, Option(help="The Excel sheet.")],
    "encoding": Annotated[str | None, Option(help="The text encoding, such as cp1250.")],
    "delimiter": Annotated[str | None, Option(help="The character between cells, or tab or space.")],
    "decimal": Annotated[str | None, Option(help="The decimal mark: . or ,")],
    "header": Annotated[int | None, Option(help="The line that holds the column names.")],
    "missing": Annotated[list[str] | None, Option(help="One more spelling of a missing value, such as -999.")],
}
_METHODS = ("choose_model", "glejser", "omission_rules")


def _with_file_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that settle an ambiguous file. It gets those that are used, as keywords."""
    signature = inspect.signature(command)
    own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _FILE_FLAGS.items()
    ]

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        command(**{name: value for name, value in arguments.items() if value is not None})

    flagged.__signature__ = signature.replace(parameters=[*own, *flags])  # type: ignore[attr-defined]
    flagged.__annotations__ = command.__annotations__ | _FILE_FLAGS
    return flagged


def _print_finding(finding: Any, format: Format) -> None:
    print_frame(finding.table, format)
    print(f"\n{finding.summary}", file=sys.stderr if format == Format.csv else sys.stdout)


@_with_file_flags
def test(
    data: DataFile,
    formula: Formula,
    order_by: OrderBy = None,
    test: Annotated[list[str] | None, Option(metavar="NAME[:KEY=VALUE,...]", help="A test to run, or all.")] = None,
    method: Annotated[str | None, Option(help=f"A paper's procedure instead: {', '.join(_METHODS)}.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the residuals, as .svg, .pdf or .png.")] = None,
    seed: Seed = 0,
    plugin: Plugins = None,
    format: Output = Format.text,
    **options: Any,
) -> None:
    """Test a real regression for heteroskedasticity."""
    from mcpower.regression.diagnosing import examine
    from mcpower.regression.observed import observe
    from mcpower.regression.workflows import METHODS
    from mcpower.study.progress import compile_note

    load_plugins(plugin)
    if method is not None and method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if method is not None and test:
        raise InputError("--method runs tests of its own. Leave out --test or --method.")
    with compile_note():
        if method is None:
            frame, observed = examine(data, formula, order_by, test, seed, options)
            print_frame(frame, format)
        else:
            observed = observe(data, formula, order_by, seed=seed, **options)
            _print_finding(METHODS[method](observed), format)
    if plot is not None:
        from mcpower.regression.plotting import residual_plot

        save_figure(residual_plot(observed), plot)


@_with_file_flags
def advise(
    data: DataFile,
    formula: Formula,
    order_by: OrderBy = None,
    out: Annotated[
        Path | None, Option(help="Where the spec and results go. Default: results/<the file's name>_advice.")
    ] = None,
    alpha: Annotated[float, Option(help="The level of the tests.")] = 0.05,
    seed: Seed = 0,
    jobs: Jobs = None,
    format: Output = Format.text,
    **options: Any,
) -> None:
    """Say which test to trust on this regression, by simulating each on its X."""
    out = out or Path("results", f"{data.stem}_advice")
    _print_finding(
        mcpower.advise(data, formula, order_by=order_by, out=out, alpha=alpha, seed=seed, jobs=jobs, **options), format
    )


COMMANDS = {"test": test, "advise": advise}
