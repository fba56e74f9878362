"""Notice where a registered test that declares no null does not behave as a test of constant variance.

An honest test of variance can be far off its size under heavy tails or dependence, so the bar is high.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from mcpower.basics.text import assignments
from mcpower.design.population import Population
from mcpower.results.rows import Rate
from mcpower.study.study import Study

UNDECLARED = "declares no null"
_SURE = 4.0  # standard errors, since many cells are looked at
_HIGH_IF_PLAIN, _HIGH, _NEAR_ONE = 0.4, 0.55, 0.9


@dataclass(frozen=True)
class _Seen:
    """A test's rate on one population."""

    row: Rate
    population: Population
    rate: float
    is_twin: bool = False

    @property
    def error(self) -> float:
        return max(self.row.mcse, 0.5 / math.sqrt(max(self.row.replications - self.row.failures, 1)))

    def exceeds(self, other: "_Seen", by: float) -> bool:
        return self.rate - other.rate > max(by, other.rate, _SURE * math.hypot(self.error, other.error))

    def is_over(self, level: float) -> bool:
        """Whether it is significantly over the level, and far over alpha too."""
        alpha, spread = self.row.alpha, math.sqrt(level * (1 - level) / max(self.row.replications, 1))
        return self.rate > level + 2 * spread and self.rate - alpha > max(alpha, _SURE * self.error)

    def in_words(self, beside: "_Seen | None" = None) -> str:
        """Its cell, less what it shares with another."""
        shared = beside.row.labels.items() if beside else ()
        labels = {name: label for name, label in self.row.labels.items() if (name, label) not in shared}
        cell = assignments(labels or self.row.labels)
        return f"{self.rate:.2f} ({'the null twin of ' * self.is_twin}{cell})"


def notes_on_other_nulls(study: Study, rows: Sequence[Rate], holds: Sequence[Sequence[bool | None]]) -> Iterator[str]:
    """`holds` is by cell and test."""
    level = min(range(len(study.alphas)), key=lambda k: abs(study.alphas[k] - 0.05))
    for k, (label, test) in enumerate(zip(study.tests, study.cells[0].tests, strict=True)):
        if test.definition.null_declared or study.cells[0].null_at(k):
            continue
        sizes, powers = list[_Seen](), list[_Seen]()
        for row in rows[k * len(study.alphas) + level :: len(study.tests) * len(study.alphas)]:
            population, is_null = study.cells[row.cell].population, holds[row.cell][k]
            if is_null is None or not isinstance(population, Population) or math.isnan(row.rate):
                continue
            (sizes if is_null else powers).append(_Seen(row, population, row.rate))
            if not is_null and row.size >= 0:
                sizes.append(_Seen(row, population, row.size, True))
        if sign := _sign(sizes, powers):
            yield (
                f"{label} {UNDECLARED}, so it is taken to test constant variance. But with constant variance "
                f"{sign}. If it tests something else, its stars and its size adjustment are wrong: register it with "
                '`null=`, or give `null_at`. If it does test that, null="constant_variance" ends this note.'
            )


def _sign(sizes: list[_Seen], powers: list[_Seen]) -> str:
    for low, high in _ends(sizes, _but_coefficients):
        if high.exceeds(low, 0.1) and high.population.model != low.population.model:
            return f"its rate moves with the coefficients, from {low.in_words()} to {high.in_words(low)}"
    if worst := max((one for one in sizes if _is_plain(one) and one.is_over(_HIGH_IF_PLAIN)), key=_rate, default=None):
        return f"and independent normal errors its rate is {worst.in_words()}"
    # One that plainly sees a changing variance is likelier to be just not robust.
    bases = {_but_error_sd(one): one for one in sizes}
    sees_variance = any(one.exceeds(base, 0.2) for one in powers if (base := bases.get(_but_error_sd(one))))
    sizes = [one for one in sizes if not (sees_variance and _defeats_honest_tests(one))]
    for low, high in _ends(sizes, lambda one: (one.population.model.n, one.population.new_x)):
        if high.exceeds(low, 0.25) and high.is_over(
            _NEAR_ONE if sees_variance or _defeats_honest_tests(high) else _HIGH
        ):
            return f"its rate moves from {low.in_words()} to {high.in_words(low)}"
    worst = max((one for one in sizes if one.is_over(_NEAR_ONE)), key=_rate, default=None)
    return f"its rate is {worst.in_words()}" if worst else ""


def _rate(one: _Seen) -> float:
    return one.rate


def _ends(sizes: list[_Seen], alike: Callable[[_Seen], Hashable]) -> list[tuple[_Seen, _Seen]]:
    """The lowest and the highest of each group, the widest gap first."""
    groups: dict[Hashable, list[_Seen]] = {}
    for one in sizes:
        groups.setdefault(alike(one), []).append(one)
    ends = [(min(own, key=_rate), max(own, key=_rate)) for own in groups.values()]
    return sorted(ends, key=lambda pair: pair[0].rate - pair[1].rate)


def _but_coefficients(one: _Seen) -> Hashable:
    population = one.population
    return replace(population.model, coefficients=None), population.errors, population.new_x, population.processes


def _but_error_sd(one: _Seen) -> Hashable:
    return replace(one.population, error_sd=None)


def _is_plain(one: _Seen) -> bool:
    return one.population.exact_sd is not None and one.population.model.mean is None


def _defeats_honest_tests(one: _Seen) -> bool:
    """Whether it may: a wrong mean or a built-in law's heavy tails can give a test of variance almost any size."""
    family = one.population.errors.family
    return one.population.model.mean is not None or not (family.is_normal or family.registered)
