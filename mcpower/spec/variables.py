"""A spec's `variables`: what each may be, and the definitions that it gives at a grid point."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mcpower.basics import limits
from mcpower.basics.text import show
from mcpower.design.clustered_variables import ClusterCorrelated
from mcpower.design.model import Definition
from mcpower.design.serial_variables import Autoregressive
from mcpower.design.variable_kinds import Correlated, Values, check_copula
from mcpower.errors import InputError
from mcpower.expressions.expansion import is_member
from mcpower.expressions.expression import Expression
from mcpower.spec.entries import LawEntry, refuse_call, take, take_label
from mcpower.spec.series import Series


@dataclass(frozen=True)
class ValuesEntry:
    label: str
    series: Series
    from_list: bool

    @property
    def expressions(self) -> list[Expression]:
        return self.series.expressions

    def at(self, point: Mapping[str, Any]) -> Values:
        values: list[Any] = self.series.at(point, limits.ROWS)
        words = [value for value in values if isinstance(value, str)]
        if words and len(words) < len(values):
            message = f"{words[0]!r} is neither a number nor a grid name. Give only numbers, or only labels."
            raise InputError(message, ("values",))
        return Values(tuple(words) or tuple(map(float, values)))


Variable = LawEntry | ValuesEntry | Expression


def read(raw: Any, grid: Collection[str], known: Collection[str]) -> list[Variable]:
    """What one entry stands for. `known` has every name that an expression may use."""
    if isinstance(raw, dict) and "values" in map(str.lower, raw):
        return list(_read_values(dict(raw), grid))
    refuse_call(raw)
    is_word = isinstance(raw, str) and raw.replace(".", "_").isidentifier() and raw != "pi"
    if isinstance(raw, dict) or (is_word and raw not in known):
        return list(LawEntry.read(raw, grid, for_errors=False))
    return [Expression.parse(raw, known)]


def _read_values(options: dict[str, Any], grid: Collection[str]) -> Iterator[ValuesEntry]:
    raw, label = take(options, "values"), take_label(options)
    for key in options:
        raise InputError(f"`values` takes a `label` and nothing else. Remove {key}.", (key,))
    if raw is None or raw == []:
        raise InputError("there are no values. List some, as in {values: [0, 0, 1]}.", ("values",))
    several = isinstance(raw, list) and all(isinstance(item, list | dict) for item in raw)
    for one in raw if several else [raw]:
        try:
            series = Series.read(one, grid)
        except InputError as error:
            raise InputError(str(error), ("values", *error.field)) from None
        if _are_words(one) and any(isinstance(item, str) for item in series.items):
            series = Series(one)  # In [n, s, e, w], n is one more label.
        shown = [f"{k}={show(v)}" for k, v in one.items()] if isinstance(one, dict) else one
        text = ", ".join(map(show, shown if isinstance(shown, list) else [shown]))
        yield ValuesEntry(label if label and not several else f"{label or 'values'}({text})", series, several)


def _are_words(raw: Any) -> bool:
    return isinstance(raw, list) and all(isinstance(item, str) for item in raw)


def is_numeric(variable: Variable) -> bool:
    """Whether it surely holds numbers."""
    if isinstance(variable, ValuesEntry):
        return not any(isinstance(item, str) for item in variable.series.items)
    return isinstance(variable, LawEntry)


def is_block(variable: object) -> bool:
    return isinstance(variable, LawEntry) and "count" in variable.given.values


class Members(Collection[str]):
    """w1, w2 and so on, for each block w. Whether a cell has that many is checked in the cell."""

    def __init__(self) -> None:
        self.blocks: list[str] = []

    def block_of(self, name: object) -> str | None:
        return next((one for one in self.blocks if is_member(str(name), one)), None)

    def __contains__(self, name: object) -> bool:
        return self.block_of(name) is not None

    def __iter__(self) -> Iterator[str]:
        return (f"{one}1" for one in self.blocks)

    def __len__(self) -> int:
        return len(self.blocks)


def of_law(name: str, entry: LawEntry, point: Mapping[str, Any]) -> dict[str, Definition]:
    """The variable itself, or each column of its block."""
    law, settings = entry.at(point), entry.given.resolve(point)
    count, correlation = settings["count"], settings["correlation"]
    if count is None:
        if correlation is not None:
            message = "it is between the columns of a block. Add `count`, as in {law: normal, count: 3, ...}."
            raise InputError(message, ("correlation",))
    elif correlation:
        check_copula(law, count, correlation)
    draws = Correlated(law, name, correlation) if correlation else law
    own = Autoregressive.of(draws, settings["autocorrelation"]) if settings["autocorrelation"] else draws
    definition = ClusterCorrelated.of(own, rho) if (rho := settings["cluster_correlation"]) else own
    return {name: definition} if count is None else {f"{name}{k}": definition for k in range(1, count + 1)}
