"""Commands that write, check and run studies."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mcpower
from mcpower.basics.shipped import experiments
from mcpower.basics.text import path_for_shell
from mcpower.cli.common import (
    Format,
    Jobs,
    Output,
    Plugins,
    Settings,
    SpecFile,
    encoded_for,
    load_plugins,
    print_frame,
    settings_from,
)
from mcpower.errors import InputError


def run(
    spec: SpecFile,
    out: Annotated[Path | None, Option(help="The results folder. Default: results/<the spec's name>.")] = None,
    jobs: Jobs = None,
    replications: Annotated[str | None, Option(metavar="R", help="Override the spec's replications.")] = None,
    seed: Annotated[int | None, Option(help="Override the spec's seed.")] = None,
    settings: Settings = None,
    plugin: Plugins = None,
    backend: Annotated[str, Option(help="local, or dask.")] = "local",
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler. Default: a local cluster.")
    ] = None,
    format: Output = Format.text,
) -> None:
    """Run a study, or resume one."""
    load_plugins(plugin)
    out = out or Path("results", spec.stem)
    count: Any = replications  # Text, so that 1e6 and 10_000 work as they do in a spec.
    try:
        results = mcpower.run(
            spec,
            out,
            jobs=jobs,
            replications=count,
            seed=seed,
            set=settings_from(settings),
            backend=backend,
            scheduler=scheduler,
        )
    except KeyboardInterrupt:
        print("Interrupted. The work so far is saved, and the same command resumes.", file=sys.stderr)
        sys.exit(130)
    if format == Format.csv:
        print((out / "results.csv").read_text(encoding="utf-8"), end="")
    else:
        print(repr(results))
    print(f"The results are in {out}.", file=sys.stderr if format == Format.csv else sys.stdout)


def init(file: Annotated[Path, Argument(help="The file to write.")] = Path("study.yaml")) -> None:
    """Write a starter spec."""
    from mcpower.basics.folders import replace_files

    if file.exists():
        raise InputError(f"{file} exists already. Give another name, or remove it first.")
    text = (experiments() / "examples" / "power_curve.yaml").read_text(encoding="utf-8")
    schema = (experiments() / "spec.schema.json").resolve().as_uri()
    replace_files(file.parent, [(file.name, text.replace("../spec.schema.json", schema))])
    print(f"Wrote {file}. Edit it, then: mcpower run {path_for_shell(file)}")


def check(spec: SpecFile, settings: Settings = None, plugin: Plugins = None) -> None:
    """Validate a spec, and estimate its cost."""
    load_plugins(plugin)
    plan = mcpower.check(spec, set=settings_from(settings))
    for note in plan.notes:
        print(note, file=sys.stderr)
    print(plan)


def sample(
    spec: SpecFile,
    where: Annotated[str | None, Option(help='Keep the cells where this holds, as in "n == 30".')] = None,
    count: Annotated[int, Option(metavar="R", help="Samples from each cell.")] = 1,
    statistics: Annotated[bool, Option("--statistics", help="Give each test's statistic and p-value.")] = False,
    measures: Annotated[bool, Option("--measures", help="Give the value of each measure's quantities.")] = False,
    settings: Settings = None,
    plugin: Plugins = None,
    format: Annotated[
        Format, Option(help="csv has every digit; text is for reading.", callback=encoded_for)
    ] = Format.csv,
) -> None:
    """Print the very samples that a run uses."""
    from mcpower.running.progress import compile_note
    from mcpower.tables.frames import write_csv

    load_plugins(plugin)
    with compile_note():
        table = mcpower.samples(
            spec, where=where, count=count, statistics=statistics, measures=measures, set=settings_from(settings)
        )
    if format == Format.csv:
        write_csv(table, sys.stdout)
    else:
        print_frame(table, format)


def list_names(
    plugin: Plugins = None,
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema of a spec instead.")] = False,
    format: Output = Format.text,
) -> None:
    """Show the tests, laws and measures, with their options."""
    from mcpower.catalogue import MEASURES, TESTS
    from mcpower.design.laws import ERRORS, VARIABLES
    from mcpower.inference.covariance import StandardError
    from mcpower.inference.estimator import Estimator
    from mcpower.plugins.own_generators import GENERATORS
    from mcpower.procedures.definition import Definition
    from mcpower.procedures.method import Method
    from mcpower.results.csv_files import csv_text
    from mcpower.spec.schema import json_schema

    load_plugins(plugin)
    if schema:
        print(json.dumps(json_schema(), indent=1))
        return

    def written(name: str, option: Any) -> str:
        default = f"[{','.join(option.default)}]" if option.kind == "outputs" else option.default
        default = "NUMBER" if default is None and option.choices else default  # so that no choice passes for it
        values = [str(value) for value in (default, *option.choices) if value is not None]
        values = [value for value in dict.fromkeys(values) if value not in _IN_THE_FOOTER]
        values = [option.default, *values] if name == "critical" and values[:1] == ["wild"] else values
        return (
            "" if name == "draws" or (name == "critical" and not values) else f"{name}={'|'.join(values)}".rstrip("=")
        )

    def options_of(item: Any) -> Any:
        if isinstance(item, Definition):
            return item.offering().options
        return item.own_options if isinstance(item, Method) else item.options

    registers: dict[str, Any] = {"test": TESTS, "variable law": VARIABLES, "error law": ERRORS, "measure": MEASURES}
    registers |= {"standard error": StandardError.register, "estimator": Estimator.register}
    registers["generator"] = GENERATORS
    rows = [
        (kind, name, item.summary, ", ".join(filter(None, (written(*pair) for pair in options_of(item).items()))))
        for kind, register in registers.items()
        for name, item in sorted(register.items())
    ]
    if format == Format.csv:
        print(csv_text([("kind", "name", "summary", "options"), *rows]), end="")
        return
    for kind, footer in _FOOTERS.items():
        print(f"{kind.capitalize()}s")
        for _, name, summary, options in (row for row in rows if row[0] == kind):
            print(f"  {name:<22} {summary}" + (f"\n  {'':<22}   {options}" if options else ""))
        print(f"  {footer}\n")


_IN_THE_FOOTER = ("nominal", "monte_carlo", "bootstrap", "permutation")
_FOOTERS = {
    "test": "An option's first value is its default. All take label, draws=999 and "
    "critical=monte_carlo|bootstrap, and the tests of constant variance critical=permutation.",
    "variable law": "Also scipy.NAME. All take min, max and abs; and count, with correlation, for a block.",
    "error law": "Also scipy.NAME and residuals. Each has mean 0 and variance 1, where these exist.",
    "measure": "Measures go under `measures`, and their averages to measures.csv.",
    "standard error": "These go in the option `se`, with their own options beside it.",
    "estimator": "These go in the option `estimator`, with their own options beside it.",
    "generator": "A generator is a function of your own: register it in a file, and pass --plugin FILE.",
}


def solve(
    spec: SpecFile,
    name: Annotated[str, Option("--for", help="n, a grid name or a form's parameter; its values give the range.")],
    power: Annotated[float, Option(help="The power to reach.")] = 0.8,
    jobs: Jobs = None,
    settings: Settings = None,
    plugin: Plugins = None,
    format: Output = Format.text,
) -> None:
    """Find the n, or the effect size, that reaches a power."""
    from mcpower.running.progress import compile_note

    load_plugins(plugin)
    with compile_note():
        print_frame(mcpower.solve(spec, name, power, jobs=jobs, set=settings_from(settings)), format)


def replicate(
    papers: Annotated[list[str] | None, Argument(metavar="[PAPER]...", help="Default: all five.")] = None,
    out: Annotated[Path, Option(help="The folder to write to.")] = Path("results"),
    seed: Annotated[int | None, Option(help="Override the specs' seeds.")] = None,
    jobs: Jobs = None,
    land_data: Annotated[Path | None, Option(help="The land prices behind Budka et al.'s tables 2 and 3.")] = None,
    format: Output = Format.text,
) -> None:
    """Recompute the papers' tables, and compare them cell by cell."""
    from mcpower.replication.paper_sentences import in_brief
    from mcpower.replication.replicating import PAPERS

    tables = mcpower.replicate(papers, out, seed=seed, jobs=jobs, land_data=land_data)
    if format == Format.csv:
        print_frame(tables, format)
    else:
        for name, own in tables.groupby("paper", sort=False):
            print(f"{PAPERS[name].title:<31} {in_brief(own['whole_table'])}", flush=True)
    print(f"The report is in {out / 'report.html'}.", file=sys.stderr)


COMMANDS = {
    "run": run,
    "init": init,
    "check": check,
    "list": list_names,
    "solve": solve,
    "sample": sample,
    "replicate": replicate,
}
