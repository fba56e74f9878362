"""From simulated sizes and powers to a recommendation, and its words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcpower.basics.text import listed
from mcpower.results.summary import Size, Summary

NORMAL, OWN = "normal", "residuals"  # the laws under which power is simulated
LIMIT = 1.5  # times alpha: the highest size that counts as held
_WORTH_NAMING = 0.03  # the least gain in power for a second choice


@dataclass(frozen=True)
class Power:
    """Against each form of variance, under one error law."""

    raw: list[float]
    adjusted: list[float]

    @property
    def credited(self) -> float:
        """The lower of the two: a conservative test never gets its size-adjusted power in practice."""
        return float(np.nan_to_num(np.minimum(np.mean(self.raw), np.mean(self.adjusted))))


@dataclass(frozen=True)
class Candidate:
    """A test with its options, and what it did under each error law."""

    name: str
    options: Mapping[str, Any]
    sizes: Mapping[str, Size]
    powers: Mapping[str, Power]

    @property
    def choice(self) -> str:
        """As `diagnose` takes it."""
        written = {key: getattr(value, "source", value) for key, value in self.options.items()}
        test = written.pop("test", self.name)
        return f"{test}:{','.join(f'{key}={value}' for key, value in written.items())}" if written else test

    @property
    def size_range(self) -> tuple[float, float]:
        rates = [size.rate for size in self.sizes.values()]
        return float(np.min(rates)), float(np.max(rates))

    @property
    def verdict(self) -> str:
        if any(map(too_high, self.sizes.values())):
            return "over-rejects"
        if math.isnan(self.size_range[1]):
            return "undefined"
        return "conservative" if self.sizes[OWN].verdict == "conservative" else "holds"

    @property
    def safe(self) -> bool:
        return self.verdict in ("holds", "conservative")


def too_high(size: Size) -> bool:
    return size.rate > max(LIMIT * size.alpha, size.alpha + size.margin)


def sizes_of(test: str, *studies: Summary) -> dict[str, Size]:
    """By error law. Where a study has several cells with one law, the first stands for all."""
    sizes: dict[str, Size] = {}
    for study in studies:
        for row in study.rates:
            if row.test == test and (size := study.size_behind(row)) is not None:
                sizes.setdefault(row["errors"], size)
    return sizes


def powers_of(test: str, study: Summary) -> dict[str, Power]:
    by_law = {law: [row for row in study.rates if row.test == test and row["errors"] == law] for law in (NORMAL, OWN)}
    return {law: Power([row.rate for row in rows], [row.adjusted_rate for row in rows]) for law, rows in by_law.items()}


def most_powerful_safe(candidates: Sequence[Candidate]) -> Candidate | None:
    """A test that never rejects is safe too, so its power must be above alpha."""
    useful = [one for one in candidates if one.safe and one.powers[OWN].credited > one.sizes[OWN].alpha]
    return max(useful, key=lambda one: one.powers[OWN].credited, default=None)


def second_choice(candidates: Sequence[Candidate], first: Candidate | None) -> Candidate | None:
    """The test that it would pay to use instead, if the errors were known to be normal."""
    valid = [one for one in candidates if one.sizes[NORMAL].verdict in ("holds", "conservative")]
    best = max(valid, key=lambda one: one.powers[NORMAL].credited, default=None)
    if best is None or best.safe:
        return None
    to_beat = best.sizes[NORMAL].alpha if first is None else first.powers[NORMAL].credited
    return best if best.powers[NORMAL].credited > to_beat + _WORTH_NAMING else None


def table_rows(candidates: Sequence[Candidate], forms: Sequence[str]) -> list[dict[str, Any]]:
    """The most powerful test first."""
    rows: list[dict[str, Any]] = [
        {
            "test": one.name,
            "size_normal": one.sizes[NORMAL].rate,
            "size_own": one.sizes[OWN].rate,
            "size_min": one.size_range[0],
            "size_max": one.size_range[1],
            "verdict": one.verdict,
            "raw_power": np.mean(one.powers[OWN].raw),
            "power": np.mean(one.powers[OWN].adjusted),
        }
        | dict(zip(forms, one.powers[OWN].adjusted, strict=True))
        for one in candidates
    ]
    return sorted(rows, key=lambda row: -np.nan_to_num(row["power"]))


def first_in_words(first: Candidate) -> list[str]:
    normal, own = first.sizes[NORMAL], first.sizes[OWN]
    return [
        f"Use {first.name}. Of the tests that hold their size here, it is the most powerful "
        "over the variance forms above.",
        f"At alpha = {own.alpha:g} its size is {_span(first)} over the error laws below: "
        f"{normal.rate:.1%} with normal errors, and {own.rate:.1%} with errors like yours.",
    ]


def none_in_words(candidates: Sequence[Candidate]) -> list[str]:
    lines = ["No test is safe here: each may reject a true null too often, or has no power."]
    if liberal := [one for one in candidates if one.verdict == "over-rejects"]:
        nearest = min(liberal, key=lambda one: one.size_range[1])
        lines.append(f"The nearest is {nearest.choice}, whose size is {_span(nearest)} over the error laws below.")
    return lines


def second_in_words(second: Candidate, first: Candidate | None) -> str:
    against = "" if first is None else f", against {first.powers[NORMAL].credited:.2f}"
    return (
        f"Only if you know on other grounds that the errors are normal, {second.choice} is a second choice. "
        f"Its power is then {second.powers[NORMAL].credited:.2f}{against}; if they are not, its size may be "
        f"{second.size_range[1]:.0%}."
    )


def table_in_words(candidates: Sequence[Candidate], plausible: Sequence[str]) -> list[str]:
    alpha = candidates[0].sizes[OWN].alpha
    left = "Your residuals fit none of the standard error laws tried"
    if plausible:
        left = f"Your residuals cannot rule out these error laws: {listed(plausible)}"
    lines = [
        f"{left}.",
        f"A test holds its size if that is at most {LIMIT * alpha:g} under {'those, under ' if plausible else ''}"
        "normal errors and under your own residuals, raw and rescaled.",
        "`power` is size-adjusted; each test is credited with the lower of that and its `raw_power`.",
    ]
    if liberal := [one.name for one in candidates if one.verdict == "over-rejects"]:
        lines.append(f"Do not trust {listed(liberal, len(liberal))} here: they may reject a true null too often.")
    return lines


def _span(candidate: Candidate) -> str:
    low, high = candidate.size_range
    return f"{low:.1%} to {high:.1%}"
