"""Commands for a user's own regression."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mcpower
from mcpower.cli.common import Format, Jobs, Output, Plugins, load_plugins, print_frame, save_figure
from mcpower.errors import InputError, unknown

DataFile = Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV, Excel, Stata or Parquet file.")]
Formula = Annotated[str, Option(help='The model, as in "log(price) ~ area + C(region)".')]
OrderBy = Annotated[str | None, Option(help="What orders the rows: an expression, fitted, or i for the file's order.")]
Seed = Annotated[int, Option(min=0, help="The seed of any simulation.")]
Sheet = Annotated[str | None, Option(help="The Excel sheet.")]
Encoding = Annotated[str | None, Option(help="The text encoding, such as cp1250.")]
Delimiter = Annotated[str | None, Option(help="The character between cells, or tab or space.")]
Decimal = Annotated[str | None, Option(help="The decimal mark: . or ,")]
Header = Annotated[int | None, Option(help="The line that holds the column names.")]
Missing = Annotated[list[str] | None, Option(help="One more spelling of a missing value, such as -999.")]
_METHODS = ("choose_model", "glejser", "omission_rules")


def _file_options(*values: Any) -> dict[str, Any]:
    names = ("sheet", "encoding", "delimiter", "decimal", "header", "missing")
    return {name: value for name, value in zip(names, values, strict=True) if value is not None}


def _print_finding(finding: Any, format: Format) -> None:
    print_frame(finding.table, format)
    print(f"\n{finding.summary}", file=sys.stderr if format == Format.csv else sys.stdout)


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
    sheet: Sheet = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header: Header = None,
    missing: Missing = None,
) -> None:
    """Test a real regression for heteroskedasticity."""
    from mcpower.regression.diagnosing import examine
    from mcpower.regression.observed import observe
    from mcpower.regression.plotting import residual_plot
    from mcpower.study.progress import compile_note

    load_plugins(plugin)
    options = _file_options(sheet, encoding, delimiter, decimal, header, missing)
    if method is not None and method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if method is not None and test:
        raise InputError("--method runs tests of its own. Leave out --test or --method.")
    with compile_note():
        if method is None:
            frame, observed = examine(data, formula, order_by, test, seed, options)
            print_frame(frame, format)
        else:
            _print_finding(getattr(mcpower.methods, method)(data, formula, order_by=order_by, **options), format)
        if plot is not None:
            save_figure(residual_plot(observe(data, formula, order_by, **options) if method else observed), plot)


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
    sheet: Sheet = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header: Header = None,
    missing: Missing = None,
) -> None:
    """Say which test to trust on this regression, by simulating each on its X."""
    options = _file_options(sheet, encoding, delimiter, decimal, header, missing)
    out = out or Path("results", f"{data.stem}_advice")
    _print_finding(
        mcpower.advise(data, formula, order_by=order_by, out=out, alpha=alpha, seed=seed, jobs=jobs, **options), format
    )


COMMANDS = {"test": test, "advise": advise}
