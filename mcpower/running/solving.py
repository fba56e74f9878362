"""Find the n, or the effect size, at which a test reaches a given power."""

import math
from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.design.drawing import varies
from mcpower.design.processes import PROCESSES
from mcpower.engine.workers import Workers
from mcpower.errors import InputError, caution, unknown
from mcpower.results.rows import Label, Rate
from mcpower.results.summary import Summary
from mcpower.running.running import run_study
from mcpower.spec import overrides
from mcpower.spec.source import Source, SpecLike
from mcpower.study import build
from mcpower.study.study import Cell, Study
from mcpower.summarizing.other_nulls import UNDECLARED

if TYPE_CHECKING:
    import pandas as pd

Place = tuple[int, ...]  # a cell's position on every axis but the one that is searched
Search = Generator[list[float], list[float], tuple[float, str]]
_COARSE = 8  # intervals in the first look at the range
_SAWTOOTH = 4  # whole values below a crossing that are tried too: group sizes make power zigzag in n
_UNTOLD = "Its null is not known to be false, so this is a bare rate, with no size adjustment. Give `null_at`."


@public
def solve(
    spec: SpecLike, name: str, power: float = 0.8, *, jobs: int | None = None, set: Mapping[str, Any] | None = None
) -> "pd.DataFrame":
    """For each remaining cell, test and alpha, the value of `name` at which the power is reached.

    It is a grid name or a form's parameter, and its smallest and largest values are the search
    range. The answer is in a column of that name, empty with a `note` if the range does not hold it.
    `ci_low` and `ci_high` are where the ends of the power's 95% interval reach it. Exact power is
    used where it exists; size-adjusted power, if the spec asks for it. `set` is as in `run`.
    """
    if not 0 < power < 1:
        raise InputError(f"the power is {power:g}. Give a value between 0 and 1, such as 0.8.")
    curves = _Curves(build.load(spec, set), name, Workers(jobs))
    study = curves.study
    for note in study.notes:
        caution(note)
    searches: dict[tuple[Place, int, int], Search] = {
        (place, row, end): _search(min(values), max(values), power, curves.whole)
        for place, values in curves.ranges.items()
        for row in range(len(study.tests) * len(study.alphas))
        for end in range(3)
    }
    wanted, found = {key: next(search) for key, search in searches.items()}, {}
    while wanted:
        curves.compute({(place, value) for (place, _, _), values in wanted.items() for value in values})
        for key, values in list(wanted.items()):
            try:
                wanted[key] = searches[key].send([curves.power(key[0], value, *key[1:]) for value in values])
            except StopIteration as stop:
                found[key] = stop.value
                del wanted[key]
    for note in curves.doubts.values():
        caution(note)
    rows = [
        curves.answer(place, row, [found[place, row, end] for end in range(3)])
        for place, row, end in searches
        if not end
    ]
    return frame(rows, list(rows[0]))


def _search(low: float, high: float, power: float, whole: bool) -> Search:
    """Ask for the power at some values, and end with the first crossing: from the right, if power falls."""
    steps = [low + (high - low) * k / _COARSE for k in range(_COARSE + 1)]
    values = sorted({round(step) if whole else step for step in steps})
    powers = yield values
    known = [found for found in powers if not math.isnan(found)]
    if known and known[0] >= power > known[-1]:
        values, powers = values[::-1], powers[::-1]
    first = next((k for k, found in enumerate(powers) if found >= power), None)
    if first is None:
        best = max(known, default=math.nan)
        return math.nan, f"not reached in the range {low:g} to {high:g}: the highest power found is {best:.3f}"
    if first == 0:
        return values[0], "already reached at the start of the range"
    short, enough = values[first - 1], values[first]
    while abs(enough - short) > (1 if whole else (high - low) / 2000):
        middle = (short + enough) // 2 if whole else (short + enough) / 2
        short, enough = (short, middle) if (yield [middle])[0] >= power else (middle, enough)
    step = 1 if enough > short else -1
    while whole and (before := [v for k in range(1, _SAWTOOTH + 1) if low <= (v := enough - k * step) <= high]):
        reached = [value for value, found in zip(before, (yield before), strict=True) if found >= power]
        if not reached:
            break
        enough = reached[-1]
    if not whole and abs(enough) < 10 * (high - low):
        enough = float(f"{enough:.4g}")
    return enough, ""


def _bounds(summary: Summary, row: Rate) -> tuple[float, float, float]:
    """The power, and the upper and the lower end of its 95% interval."""
    if not summary.setup.size_adjusted and math.isnan(row.exact_rate):
        return row.rate, row.ci_high, row.ci_low
    value = "adjusted_rate" if summary.setup.size_adjusted else "exact_rate"
    half = summary.quantile(row, 0.05) * summary.mcse(row, value)
    return row[value], row[value] + half, row[value] - half


def _written(study: Study, cell: Cell, name: str) -> str | None:
    spec = study.spec
    if name in spec["grid"]:
        written, axis = spec["grid"][name], ("grid", name)
    elif name in study.parameters:
        if cell.labels[name] is None:
            return None
        written, axis = spec["error_sd"][cell.position["error_sd",]][name], ("error_sd", name)
    else:
        return str(spec["cases"][cell.position["cases",]][name])
    return str(written[cell.position[axis]] if isinstance(written, list) else written)


class _Curves:
    """Power as a function of one grid name, computed on demand for many cells at once."""

    def __init__(self, study: Study, name: str, workers: Workers) -> None:
        self.study, self.name, self.workers = study, name, workers
        axes = [*study.spec["grid"], *study.parameters]
        axes += [field for field in PROCESSES if (field,) in study.cells[0].position]
        if name not in axes:
            hint = " Move it from `cases` to `grid`." if name in study.spec.get("cases", [{}])[0] else ""
            raise InputError(f"{unknown('grid name', name, axes)}{hint}")
        cells = [cell for cell in study.cells if cell.labels[name] is not None]
        self.ranges: dict[Place, list[float]] = {}
        self.labels: dict[Place, Mapping[str, Label]] = {}
        moving = {name}
        for cell in cells:
            self.ranges.setdefault(self._place(cell), []).append(cell.labels[name])
            first = self.labels.setdefault(self._place(cell), cell.labels)
            moving |= {key for key, value in cell.labels.items() if first[key] != value}
        values = {cell.labels[name] for cell in cells}
        if len(values) < 2 or any(isinstance(value, str) for value in values) or not study.tests:
            raise InputError(f"solve needs tests, and a range of numbers for {name}, as in `{name}: [10, 200]`.")
        for key in moving - {name}:  # A value that follows the searched name is shown as the spec writes it.
            for cell in cells:
                self.labels[self._place(cell)] = {**self.labels[self._place(cell)], key: _written(study, cell, key)}
        self.rows: dict[tuple[Place, float], list[Rate]] = {}
        self.bounds: dict[tuple[Place, float], list[tuple[float, float, float]]] = {}
        self.notes: dict[tuple[Place, float], tuple[str, ...]] = {}
        self.has_power: set[tuple[Place, int]] = set()  # where a row's null is false at some value
        self.untold: set[tuple[Place, int]] = set()  # where there is no telling, at some value
        self.doubts: dict[str, str] = {}  # one for each test that may have another null than it is taken to
        self.studies: dict[float, dict[Place, Cell]] = {}
        try:
            self._cells_at(min(values) + (max(values) - min(values)) / math.pi)
            self.whole = False
        except InputError:  # It is n, or something else that has to be a whole number.
            self.whole = all(float(value).is_integer() for value in values)
        fixed = {cell.model for cell in cells if cell.x_draws == 1}
        if name == "n" and any(map(varies, fixed)):
            message = "Each n has its own single draw of x, so power is jagged in n. Set x_draws to 50 or `each`."
            caution(message)

    def _place(self, cell: Cell) -> Place:
        return tuple(index for axis, index in cell.position.items() if axis[-1] != self.name)

    def _cells_at(self, value: float) -> dict[Place, Cell]:
        if value not in self.studies:
            source = replace(self.study.source, problems={})
            spec = overrides.apply(self.study.spec, Source(), {self.name: [value]})
            try:
                self.studies[value] = {self._place(cell): cell for cell in build.build(spec, source).cells}
            except InputError:
                if ("where",) not in source.problems:
                    raise
                self.studies[value] = {}
        return self.studies[value]

    def compute(self, wanted: set[tuple[Place, float]]) -> None:
        keys = sorted(wanted - self.rows.keys())
        if any(place not in self._cells_at(value) for place, value in keys):
            raise InputError(f"`where` leaves gaps in the range of {self.name}. Loosen it, or narrow the range.")
        if keys:
            spec = self.study.spec | {"exact": not self.study.spec["size_adjusted"], "critical_values": False}
            cells = [self._cells_at(value)[place] for place, value in keys]
            summary = run_study(replace(self.study, spec=spec, cells=cells, notes=[]), self.workers)
            rows = summary.rates
            each = len(rows) // len(keys)
            self.rows |= {key: rows[k * each : (k + 1) * each] for k, key in enumerate(keys)}
            self.bounds |= {key: [_bounds(summary, row) for row in self.rows[key]] for key in keys}
            for key in keys:
                self.has_power |= {(key[0], k) for k, row in enumerate(self.rows[key]) if summary.is_power(row)}
                self.untold |= {(key[0], k) for k, row in enumerate(self.rows[key]) if summary.is_untold(row)}
            for note in (note for note in summary.setup.notes if UNDECLARED in note):
                self.doubts.setdefault(note.partition(UNDECLARED)[0], note)
            self.notes |= dict.fromkeys(keys, tuple(note for note in summary.setup.notes if "Raise" in note))

    def power(self, place: Place, value: float, row: int, end: int) -> float:
        """The power (end 0), or the upper (1) or the lower (2) end of its interval."""
        return self.bounds[place, value][row][end]

    def answer(self, place: Place, row: int, ends: list[tuple[float, str]]) -> dict[str, Any]:
        (value, note), low, high = ends[0], ends[1][0], ends[2][0]
        low, high = (high, low) if high < low else (low, high)
        seen = [rows[row] for (own, _), rows in self.rows.items() if own == place]
        tried = [at for own, at in self.rows if own == place]
        nearest = max(tried) if math.isnan(value) else min(tried, key=lambda at: abs(at - value))
        if self.study.spec["size_adjusted"]:
            method = "size-adjusted"
        else:
            method = "simulated" if any(math.isnan(one.exact_rate) for one in seen) else "exact"
        if method == "exact" and self._cells_at(nearest)[place].draws > 1:
            method = "exact in each draw of x"
        there = self.rows[place, nearest][row]
        notes = [note, *self.notes[place, nearest]]
        if (place, row) in self.untold:
            has_rate = method != "size-adjusted" or any(one.adjusted_rate >= 0 for one in seen)
            notes[:1] = _UNTOLD, note.replace("highest power", "highest rate") if has_rate else ""
        elif (place, row) not in self.has_power:
            at = self.study.null_at[there.test_index]
            remedy = (
                f"Give other values than {at}." if at else self.study.cells[0].tests[there.test_index].null.to_falsify
            )
            notes.insert(0, f"The test's null holds over the whole range, so its rate is a size. {remedy}".strip())
        if not all(one.replications for one in seen):
            notes.append("The test cannot run in part of the range.")
        if there.failures and not method.startswith("exact"):
            notes.append(f"The test was undefined in {there.failures:,} of {there.replications:,} samples there.")
        labels = {key: label for key, label in self.labels[place].items() if key != self.name}
        labels |= {key: seen[0][key] for key in ("test", "alpha")}
        interval = {
            "ci_low": min(low, value) if not math.isnan(value) else low,
            "ci_high": high if math.isnan(high) else max(high, value),
        }
        return labels | {self.name: value} | interval | {"method": method, "note": " ".join(filter(None, notes))}
