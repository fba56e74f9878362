"""The first axes of a study: its `cases` and its `grid`."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from mcpower.basics import limits
from mcpower.errors import Field, InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Option
from mcpower.spec.axes import Axis, Labels, Point, cross
from mcpower.spec.fields import Spec
from mcpower.spec.series import Series, evaluated, read_value, read_values
from mcpower.spec.source import Source

RESULT_COLUMNS = (
    *("errors", "error_sd", "test", "alpha", "replications", "failures", "rate", "mcse", "ci_low", "ci_high"),
    *("sd_over_x", "size", "adjusted_rate", "adjusted_mcse", "exact_rate", "envelope"),
    *("measure", "quantity", "count", "average", "quantity_sd", "difference", "both", "only_a", "only_b", "neither"),
)
_ROWS = Option(None, "rows", "whole", least=3, most=limits.ROWS)


def names(spec: Spec) -> list[str]:
    return list(dict.fromkeys([*(spec.cases[0] if spec.cases else ()), *spec.grid]))


def field_of(spec: Spec, name: str) -> Field:
    return ("grid", name) if name in spec.grid else ("cases", 0, name)


def check_name(name: str) -> None:
    """For a name that becomes a result column."""
    if not name.isidentifier() or name.lower() in ("and", "or", "not"):
        raise InputError(f"{name!r} cannot be a name. Use letters, digits and underscores, then `: value`.")
    if name in RESULT_COLUMNS:
        own = f" To vary {name}, use the field `{name}` itself." if name in Spec.model_fields else ""
        raise InputError(f"{name} is a column of the results. Rename it, say to {name}_.{own}")


class Grid:
    """`rows` is the n of a data file, which the grid may change only if that is `elastic`."""

    def __init__(self, spec: Spec, source: Source, rows: int | None, elastic: bool) -> None:
        self.spec, self.source = spec, source
        self._check_names(rows, elastic)
        source.stop_if_wrong()
        self._start: Labels = {} if "n" in names(spec) else {"n": rows}
        self.names = known = [*self._start, *names(spec)]
        self._cases: list[Labels] = [{} for _ in spec.cases or ()]
        for name in spec.cases[0] if spec.cases else ():
            values = read_values([case[name] for case in spec.cases or ()], _besides(known, name))
            for case, value in zip(self._cases, values, strict=True):
                case[name] = value
        self._series: dict[str, Series] = {}
        for name, raw in spec.grid.items():
            with source.at("grid", name):
                self._series[name] = Series.read(raw, _besides(known, name), known[: known.index(name)])
        source.stop_if_wrong()

    @property
    def expressions(self) -> dict[Field, list[Expression]]:
        found: dict[Field, list[Expression]] = {("grid", name): one.expressions for name, one in self._series.items()}
        for k, case in enumerate(self._cases):
            found |= {("cases", k, name): [one] for name, one in case.items() if isinstance(one, Expression)}
        return found

    def labels_the_cases(self, name: str) -> bool:
        return bool(self._cases) and all(isinstance(case.get(name), str) for case in self._cases)

    def points(self) -> list[Point]:
        axes = [Axis(("cases",), list(self._cases[0]), lambda point: self._cases)] if self._cases else []
        axes += [Axis(("grid", name), [name], partial(self._values, name)) for name in self._series]
        found = cross([Point(dict(self._start), {})], axes, self.source)
        for point in found:
            self._settle(point.labels)
            self.source.stop_if_wrong()
        return found

    def moved(self, point: Point, changes: Mapping[str, Any]) -> Labels:
        """The grid's values at a point, with some changed. Expressions follow them, and a range's values stay."""
        written = self._start | (self._cases[point.position["cases",]] if self._cases else {})
        for name, series in self._series.items():
            written[name] = series.items[point.position["grid", name]] if series.items else point.labels[name]
        written |= {name: value for name, value in changes.items() if name in written}
        labels = {name: evaluated(value, written) for name, value in written.items()}
        try:
            return labels | {"n": _ROWS.resolve(labels["n"], {})}
        except InputError as error:
            raise InputError(f"in the null twin, n: {error}") from None

    def _values(self, name: str, point: Point) -> list[Labels]:
        return [{name: value} for value in self._series[name].written_out(point.labels)]

    def _settle(self, labels: Labels) -> None:
        """Evaluate the point's expressions, in place, and check its n."""
        for name, value in labels.items():
            try:
                labels[name] = evaluated(value, labels)
                if name == "n":
                    labels[name] = _ROWS.resolve(labels[name], {})
            except InputError as error:
                elsewhere = "cases" if self._cases else "data"
                self.source.report(("grid", name) if name in self._series else (elsewhere,), f"{name}: {error}")

    def _check_names(self, rows: int | None, elastic: bool) -> None:
        spec, source = self.spec, self.source
        for k, case in enumerate(spec.cases or ()):
            if set(case) != set((spec.cases or [])[0]) or not case:
                first = ", ".join(names(spec)) or "none"
                source.report(("cases", k), f"every case needs the same names; the first has {first}.")
            for name, raw in case.items():
                with source.at("cases", k, name):
                    read_value(raw, ())
        for name in names(spec):
            with source.at(*field_of(spec, name)):
                check_name(name)
                if name in ("i", "fitted") or name in spec.variables:
                    raise InputError(f"{name} is also the name of a variable. Rename one of them.")
                if name in spec.grid and spec.cases and name in spec.cases[0]:
                    raise InputError(f"{name} is in `cases` too. Keep it in one of them.")
                if name == "n" and rows is not None and not elastic:
                    raise InputError(
                        f"with `data`, n is the file's {rows} rows. Remove it here; or, for other sizes, write "
                        "`data: {file: FILE, rows: repeat}`, or `rows: resample`."
                    )
        if rows is None and "n" not in names(spec):
            hint = " Names are case-sensitive: write n, not N." if "N" in names(spec) else ""
            source.report(("grid",), f"n, the number of rows, is missing. Add it, as in `grid: {{n: [30, 60]}}`.{hint}")


def _besides(known: Collection[str], own: str) -> list[str]:
    return [name for name in known if name != own]
