"""Several studies as one, with one more axis that tells them apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mcpower.basics.fingerprint import digest
from mcpower.basics.text import listed
from mcpower.results.manifest import Setup
from mcpower.results.rows import Measurement, Rate, distinct
from mcpower.results.summary import Array, Size, Summary


@dataclass(frozen=True)
class Joined(Summary):
    """The studies need not share their axes, tests or levels. A question about a row goes to the row's own study."""

    parts: Mapping[str, Summary] = field(default_factory=dict)
    origins: Mapping[tuple[int, int, int], tuple[Summary, Rate]] = field(default_factory=dict)
    common: Setup | None = None

    @cached_property
    def setup(self) -> Setup:
        assert self.common is not None
        return self.common

    @property
    def identity(self) -> str:
        return digest(" ".join(part.identity for part in self.parts.values()))[:8]

    @property
    def cells(self) -> int:
        return sum(part.cells for part in self.parts.values())

    @cached_property
    def measurements(self) -> list[Measurement]:
        measures, found, first_cell = distinct(self.averages, "measure"), list[Measurement](), 0
        for part in self.parts.values():
            for own in part.measurements:
                labels, index = self.averages[len(found)].labels, measures.index(own.measure)
                found.append(replace(own, labels=labels, cell=first_cell + own.cell, method_index=index))
            first_cell += part.cells
        return found

    def _origin(self, row: Rate) -> tuple[Summary, Rate]:
        return self.origins[row.cell, row.test_index, row.level]

    def _ask(self, question: str, row: Rate, *arguments: Any) -> Any:
        part, own = self._origin(row)
        return getattr(part, question)(own, *arguments)

    @cached_property
    def families(self) -> dict[tuple[int, int], list[Rate]]:
        found: dict[tuple[int, int], list[Rate]] = {}
        for row in self.rates:
            found.setdefault(self.family(row), []).append(row)
        return found

    def family(self, row: Rate) -> tuple[int, int]:
        first_cell = row.cell - self._origin(row)[1].cell
        return row.test_index, first_cell + self._ask("family", row)[1]

    def quantile(self, row: Rate, level: float) -> float:
        return self._ask("quantile", row, level)

    def null_holds(self, row: Rate) -> bool | None:
        return self._ask("null_holds", row)

    def null_row(self, row: Rate) -> Rate | None:
        """As its own study has it."""
        return self._ask("null_row", row)

    def mcse(self, row: Rate, value: str) -> float:
        return self._ask("mcse", row, value)

    def samples(self, row: Rate, value: str = "rate") -> tuple[int, int]:
        return self._ask("samples", row, value)

    def size(self, row: Rate, value: str = "rate") -> Size | None:
        return self._ask("size", row, value)

    def size_behind(self, row: Rate) -> Size | None:
        return self._ask("size_behind", row)

    def p_distribution(self, row: Rate) -> Array:
        return self._ask("p_distribution", row)

    def null_p_distribution(self, row: Rate, as_adjusted: bool = False) -> Array:
        return self._ask("null_p_distribution", row, as_adjusted)


def join(parts: Mapping[str, Summary]) -> Joined:
    setup, rates, averages, origins, first_cell = _common(parts), [], [], {}, 0
    tests = {test: k for k, test in enumerate(setup.tests)}
    for name, part in parts.items():
        blank = dict.fromkeys(setup.cell_names) | {setup.grid[0]: name}
        for row in part.rates:
            level = setup.alphas.index(part.setup.alphas[row.level])
            place = first_cell + row.cell, tests[row.test], level
            origins[place] = part, row
            rates.append(replace(row, labels={**blank, **row.labels}, cell=place[0], test_index=place[1], level=level))
        averages += [replace(row, labels={**blank, **row.labels}) for row in part.averages]
        first_cell += part.cells
    first = next(iter(parts.values()))
    return Joined(first.manifest, rates, averages, first.details, None, parts, origins, setup)


def _common(parts: Mapping[str, Summary]) -> Setup:
    setups = [part.setup for part in parts.values()]

    def union(name: str) -> list[Any]:
        return list(dict.fromkeys(one for setup in setups for one in getattr(setup, name)))

    def of_tests(name: str) -> list[Any]:
        known = {test: one for setup in setups for test, one in zip(setup.tests, getattr(setup, name), strict=False)}
        return [known[test] for test in union("tests") if test in known]

    axis = next(name for name in ("study", "folder", "study_") if name not in union("cell_names"))
    grid = [axis, *union("grid")]
    parameters = [name for name in union("parameters") if name not in grid]
    labels = [*grid, *union("error_axes"), *parameters]
    return replace(
        setups[0],
        title=setups[0].title if len({setup.title for setup in setups}) == 1 else "",
        grid=grid,
        error_axes=union("error_axes"),
        parameters=parameters,
        forms={label: sd for setup in setups for label, sd in setup.forms.items()},
        symbols={key: symbol for setup in reversed(setups) for key, symbol in setup.symbols.items()},
        quantity_words=tuple(union("quantity_words")),
        own_labels=set(union("own_labels")),
        size_adjusted=all(setup.size_adjusted for setup in setups),
        notes=[f"{name}: {note}" for name, part in parts.items() for note in part.setup.notes] + _clashes(parts),
        tests=union("tests"),
        alphas=union("alphas"),
        computed=union("computed"),
        nulls=of_tests("nulls"),
        hypotheses=of_tests("hypotheses"),
        null_origins=of_tests("null_origins"),
        untold=[test for test in union("untold") if all(test in one.untold for one in setups if test in one.tests)],
        columns=list(dict.fromkeys([*labels, *union("columns")])),
        measure_columns=list(dict.fromkeys([*labels, *union("measure_columns")])),
    )


def _clashes(parts: Mapping[str, Summary]) -> list[str]:
    nulls: dict[str, set[str]] = {}
    for part in parts.values():
        for test, null in zip(part.setup.tests, part.setup.hypotheses, strict=False):
            nulls.setdefault(test, set()).add(null)
    mixed = [test for test, own in nulls.items() if len(own) > 1]
    return [f"The null of {listed(mixed)} differs between the studies."] if mixed else []
