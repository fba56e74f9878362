"""Commands for a user's own regression."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mcpower
from mcpower.basics.text import for_shell, path_for_shell
from mcpower.cli.common import Format, Jobs, Output, Plugins, load_plugins, print_frame
from mcpower.errors import InputError, unknown

DataFile = Annotated[
    Path, Argument(metavar="DATA", help="A text, Excel, Stata, SPSS, SAS, R, Parquet or Feather file.")
]
Formula = Annotated[str, Option(help='The model, as in "log(price) ~ area + C(region)".')]
OrderBy = Annotated[str | None, Option(help="What orders the rows: an expression, fitted, or i for the file's order.")]
Seed = Annotated[int, Option(min=0, help="The seed of any simulation, and of ties broken at random.")]
_DATA_FLAGS: dict[str, Any] = {
    "weights": Annotated[str | None, Option(metavar="EXPR", help="Inverse variances, as in 1/income.")],
    "subset": Annotated[str | None, Option(metavar="EXPR", help='The rows to use, as in "year >= 2000".')],
    "cluster": Annotated[
        list[str] | None, Option(metavar="COLUMN", help="What names each row's cluster. Give two to cluster two ways.")
    ],
    "sheet": Annotated[str | None, Option(help="The Excel sheet, the file in a zip, or the data frame in an RData.")],
    "encoding": Annotated[str | None, Option(help="The text encoding, such as cp1250.")],
    "delimiter": Annotated[str | None, Option(help="The character between cells, or tab or space.")],
    "decimal": Annotated[str | None, Option(help="The decimal mark: . or ,")],
    "header": Annotated[int | None, Option(help="The line that holds the column names, or 0 for none.")],
    "missing": Annotated[list[str] | None, Option(help="One more spelling of a missing value, such as -999.")],
    "keep": Annotated[
        list[str] | None, Option(help="A level that is spelt like a missing value, such as NA; or `summaries`.")
    ],
    "dates": Annotated[str | None, Option(help="The order of day, month and year in dates: dmy, mdy or ymd.")],
}
_METHODS = ("choose_model", "glejser", "omission_rules")


def _with_data_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that say how to take the data. It gets those that are used, as keywords."""
    signature = inspect.signature(command)
    own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _DATA_FLAGS.items()
    ]

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        command(**{name: value for name, value in arguments.items() if value is not None})

    flagged.__signature__ = signature.replace(parameters=[*own, *flags])  # type: ignore[attr-defined]
    flagged.__annotations__ = command.__annotations__ | _DATA_FLAGS
    return flagged


def _same_data(data: Path, formula: str, options: dict[str, Any]) -> str:
    values = [(name, one) for name, value in options.items() for one in (value if isinstance(value, list) else [value])]
    flags = ["--formula", formula, *(f"--{name}={value}" for name, value in values)]
    return " ".join([path_for_shell(data), *map(for_shell, flags)])


def _print_finding(finding: Any, format: Format) -> None:
    print_frame(finding.table, format)
    print(f"\n{finding.summary}", file=sys.stderr if format == Format.csv else sys.stdout)


@_with_data_flags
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
    from mcpower.diagnostics.closing import closing_lines
    from mcpower.diagnostics.diagnosing import examine
    from mcpower.methods.workflows import METHODS
    from mcpower.regression.observed import observe
    from mcpower.running.progress import compile_note

    load_plugins(plugin)
    if method is not None and method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if method is not None and test:
        raise InputError("--method runs tests of its own. Leave out --test or --method.")
    if method is not None and options.get("cluster"):
        raise InputError("the papers' methods take the rows as independent. Leave out --cluster.")
    with compile_note():
        if method is None:
            frame, observed, ran = examine(data, formula, order_by, test, seed, options)
            print_frame(frame, format, fitting=True)
            if format == Format.text:
                order = observed.timeline.order if observed.timeline else ""
                same = _same_data(data, formula, options | ({"order-by": order_by} if order and order_by else {}))
                print("", *closing_lines(ran, observed.design.model, same, order), sep="\n")
        else:
            observed = observe(data, formula, order_by, seed=seed, **options)
            _print_finding(METHODS[method](observed), format)
    if plot is not None:
        from mcpower.diagnostics.residual_plot import residual_plot
        from mcpower.report.plot_files import write_figure

        write_figure(residual_plot(observed), plot, "data")


@_with_data_flags
def fit(
    data: DataFile,
    formula: Formula,
    se: Annotated[
        str | None,
        Option(
            metavar="NAME[:KEY=VALUE,...]",
            help="classical, hc0 to hc5, hc4m, cr0 to cr3, newey_west, quadratic_spectral, ewc, or your own. "
            "Default: hc2, or cr2 with --cluster.",
        ),
    ] = None,
    df: Annotated[
        str | None,
        Option(help="bell_mccaffrey, residual, normal, clusters, fixed_b or cosines. Default: as suits --se."),
    ] = None,
    estimator: Annotated[str | None, Option(help="ols, wls, fgls or your own. Default: wls with --weights.")] = None,
    order_by: Annotated[str | None, Option(help="The time column, if the file is not in time order.")] = None,
    critical: Annotated[str, Option(help="nominal, or wild for the wild bootstrap.")] = "nominal",
    level: Annotated[float, Option(help="The intervals' nominal coverage.")] = 0.95,
    seed: Seed = 0,
    plugin: Plugins = None,
    format: Output = Format.text,
    **options: Any,
) -> None:
    """Print a regression's coefficients, with robust standard errors and intervals."""
    from mcpower.regression.fit_choices import DEFAULT_DF, DEFAULT_SE
    from mcpower.running.progress import compile_note

    load_plugins(plugin)
    options |= {"se": se or DEFAULT_SE, "df": df or DEFAULT_DF, "estimator": estimator, "critical": critical}
    with compile_note():
        table = mcpower.fit(data, formula, order_by=order_by, level=level, seed=seed, **options)
        print_frame(table, format)
    if format == Format.text:
        print(f"\n{table.attrs['method']}; {level * 100:g}% intervals.")


@_with_data_flags
def advise(
    data: DataFile,
    formula: Formula,
    term: Annotated[str | None, Option(help="Advise on this coefficient's standard error instead.")] = None,
    order_by: OrderBy = None,
    out: Annotated[
        Path | None, Option(help="Where the spec and results go. Default: results/<the file's name>_advice[_term].")
    ] = None,
    alpha: Annotated[float, Option(help="The level of the tests.")] = 0.05,
    seed: Seed = 0,
    jobs: Jobs = None,
    plugin: Plugins = None,
    format: Output = Format.text,
    **options: Any,
) -> None:
    """Say which test or standard error to trust on this regression, by simulating each on its X."""
    load_plugins(plugin)
    name = Path(data.stem).stem if data.suffix.lower() in (".gz", ".bz2", ".xz") else data.stem
    out = out or Path("results", f"{name}_advice{'' if term is None else '_term'}")
    options |= {"term": term, "order_by": order_by, "out": out, "alpha": alpha, "seed": seed, "jobs": jobs}
    _print_finding(mcpower.advise(data, formula, **options), format)


COMMANDS = {"test": test, "fit": fit, "advise": advise}
