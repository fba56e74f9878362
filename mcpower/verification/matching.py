"""Find the one figure of a study that a printed cell's labels name."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from mcpower.basics.text import assignments, listed, show
from mcpower.errors import InputError, unknown
from mcpower.results.rows import Average, Label, Rate
from mcpower.results.summary import Summary
from mcpower.verification import typed_figures
from mcpower.verification.simulated import RATE_COLUMNS, Simulated, Simulations

Labels = dict[str, Label]
WHAT = ("test", "measure", "quantity")  # the names that say what was computed, and not where


@dataclass(frozen=True)
class Candidate:
    """A row of the results. A rate's `quantity` is the column that is compared."""

    labels: Labels
    row: Rate | Average


class Index:
    """A study's figures by their labels. `value` keeps one column of the rates, or one quantity of the measures."""

    def __init__(self, summary: Summary, value: str | None) -> None:
        self._simulations = Simulations(summary)
        columns = [name for name in RATE_COLUMNS if summary.rates and name in summary.setup.columns]
        quantities = summary.quantities
        if value == "average" or (value == "rate" and not columns):
            value, columns = None, []
        if value is not None and value not in (*columns, *quantities):
            hint = " It needs a study with `size_adjusted: true`." * (value in ("adjusted_rate", "size"))
            raise InputError(f"{unknown('value', value, [*columns, *quantities])}{hint}")
        self.candidates = [
            Candidate({**row.labels, "test": row.test, "alpha": row.alpha, "quantity": column}, row)
            for row in summary.rates
            for column in columns
            if value in (None, column)
        ]
        self.candidates += [
            Candidate({**row.labels, "measure": row.measure, "quantity": row.quantity}, row)
            for row in summary.averages
            if value is None or (value == row.quantity and value not in columns)
        ]
        self.names = [*summary.setup.cell_names, "test", "alpha", "measure", "quantity"]
        self._having: dict[str, dict[Label, set[int]]] = {name: defaultdict(set) for name in self.names}
        for k, one in enumerate(self.candidates):
            for name, label in one.labels.items():
                if label is not None:
                    self._having[name][label].add(k)

    def simulated(self, one: Candidate) -> Simulated:
        if isinstance(one.row, Rate):
            return self._simulations.rate(one.row, str(one.labels["quantity"]))
        return self._simulations.average(one.row)

    def name(self, text: str) -> str | None:
        """The label column that a text names."""
        found = _alike(text, self.names)
        return found[0] if len(found) == 1 else None

    def labels(self, name: str) -> list[Label]:
        return list(self._having[name])

    def label(self, name: str, text: str) -> Label:
        """The study's own label for what was typed, or None if it has none."""
        labels = self.labels(name)
        found: list[Label] = [*_alike(text, [one for one in labels if isinstance(one, str)])]
        found = found or _equal(text, labels, name == "alpha")
        return found[0] if len(found) == 1 else None

    def needed_label(self, name: str, text: str) -> Label:
        if (label := self.label(name, text)) is None:
            raise InputError(f"no row of the results matches: {unknown(name, text, map(show, self.labels(name)))}")
        return label

    def matches(self, labels: Mapping[str, Label]) -> list[Candidate]:
        """A cell that names no quantity is a rate, if it can be one."""
        sets = sorted((self._having[name][label] for name, label in labels.items()), key=len)
        numbers = set.intersection(*sets) if sets else range(len(self.candidates))
        found = [self.candidates[k] for k in sorted(numbers)]
        return [one for one in found if isinstance(one.row, Rate) and one.labels["quantity"] == "rate"] or found

    def only_match(self, labels: Mapping[str, Label]) -> Candidate:
        found, cell = self.matches(labels), assignments(labels) or "no label"
        if not found:
            raise InputError(
                f"no row of the results has {cell}. Add that cell to the study, or put a dash for its figure."
            )
        if len(found) > 1:
            differ = {name: list(dict.fromkeys(one.labels.get(name) for one in found)) for name in self.names}
            ways = [
                f"{name} ({listed([label for label in own if label is not None], 4, 'or')})"
                for name, own in differ.items()
                if own[1:]
            ]
            raise InputError(
                f"{len(found)} rows of the results have {cell}. They differ in {listed(ways)}. "
                "Add a column that tells them apart."
            )
        return found[0]


def _without_case_or_spaces(text: str) -> str:
    return "".join(text.casefold().replace("**", "^").split())


def _without_joints(text: str) -> str:
    return re.sub(r"_|(?<=[a-z])-(?=[a-z])", "", _without_case_or_spaces(text))


def _alike(text: str, choices: Iterable[str]) -> list[str]:
    """The choices that are closest to the text: equal, then equal but for letter case, and then but for - and _."""
    for form in (str, _without_case_or_spaces, _without_joints):
        if found := [one for one in choices if form(one) == form(text)]:
            return found
    return []


def _equal(text: str, labels: list[Label], is_level: bool) -> list[Label]:
    """The labels with the text's value. Three digits stand for more, as 0.333 does, and a level can be in percent."""
    typed = typed_figures.parse(text, "," if is_level else ".")
    if typed is None:
        return []
    values = {label: value for label in labels if (value := _number(label)) is not None}
    number, scale = float(typed.number), 0.01 if typed.has_percent_sign else 1.0
    tries = [(number * scale, 0.0)]
    if typed.decimals > 0 and len(typed.number.as_tuple().digits) >= 3:
        tries.append((number * scale, 0.5 * scale * 10.0**-typed.decimals))
    if is_level:
        tries.append((number / 100, 0.0))
    for wanted, slack in tries:
        if found := [label for label, value in values.items() if math.isclose(value, wanted, abs_tol=slack)]:
            return found
    return []


def _number(label: Label) -> float | None:
    try:
        return None if label is None else float(label)
    except ValueError:
        return None
