"""Warn where a test's figures are right for the rows as ordered, and yet would mislead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcpower.basics.text import counted, listed
from mcpower.catalogue.grouping import merged_cells
from mcpower.expressions.expression import Expression
from mcpower.procedures import apply, resampling
from mcpower.procedures.definition import Procedure, Test
from mcpower.procedures.ties import cut_warning
from mcpower.regression import sorting
from mcpower.regression.observed import Observed, ties_matter

_OPPOSITE = {"increasing": "decreasing", "decreasing": "increasing"}
_OTHER_TAIL = 0.025  # where the two-sided test rejects at 5%


@dataclass(frozen=True)
class Ran:
    label: str
    test: Procedure
    p_value: float


def cautions(observed: Observed, ran: Sequence[Ran]) -> list[str]:
    by_ordering: dict[Expression, list[Ran]] = {}
    for one in ran:
        if one.test.ordered:
            by_ordering.setdefault(one.test["order_by"], []).append(one)
    notes = _of_each(observed, ran) + _without_clusters(observed, ran)
    for by, group in by_ordering.items():
        notes += (
            _ordered_by_outcome(observed, by)
            + _ties(observed, by, group)
            + _cuts(observed, group)
            + _other_way(observed, by, group)
        )
    return notes


def _of_each(observed: Observed, ran: Sequence[Ran]) -> list[str]:
    labels: dict[str, list[str]] = {}
    for one in ran:
        with np.errstate(all="ignore"):
            for note in filter(None, _of_one(observed, one)):
                labels.setdefault(note, []).append(one.label)
    return [f"In {', '.join(names)}, {note}" for note, names in labels.items()]


def _of_one(observed: Observed, one: Ran) -> Iterator[str]:
    test = one.test
    if test.definition.takes_groups:
        yield merged_cells(observed.design, test["groups"])
    if any(part.scheme and part.scheme.keeps_design for part in test.parts):
        yield observed.on_held_lags
    yield resampling.left_out(test, (observed.in_time if test.follows_time else observed).sample)
    if isinstance(test.definition, Test) and test.definition.cautions:
        yield from test.definition.cautions(test, observed.seen_by(test), one.p_value)


def _allows_for_clusters(test: Procedure, observed: Observed) -> bool:
    """A pretest that does not reject leaves the classical errors."""
    if test.members:
        return all(_allows_for_clusters(one, observed) for one in test.members)
    if not any(one.clustered for one in test.methods):
        return False
    if not test.definition.takes("pretest", "test") or test["pretest"] is None:
        return True
    with np.errstate(all="ignore"):
        return bool(apply.rejections(test["pretest"], observed.seen_by(test), test["pretest_level"])[0])


def _without_clusters(observed: Observed, ran: Sequence[Ran]) -> list[str]:
    labels = [one.label for one in ran if not _allows_for_clusters(one.test, observed)]
    if not (observed.clusters and labels):
        return []
    named = listed(labels) if len(labels) <= 5 else f"{len(labels)} of the tests"
    return [f"The clusters are not allowed for in {named}, so a correlation within them can make a p-value too small."]


def _name(by: Expression) -> str:
    return by.source.strip("`")


def _ordered_by_outcome(observed: Observed, by: Expression) -> list[str]:
    d, y = observed.design.evaluate(by), observed.fit.y
    is_position = by.names == ("i",) and "i" not in observed.fit.variables
    if is_position and sorting.is_sorted_by_outcome(y, observed.predicted, observed.e):
        cause = "The file's rows are in order of y or of the residuals. If they were sorted so"
    elif np.array_equal(d, y) or (by.names and set(by.names) == set(observed.fit.response)):
        cause = f"The ordering, {_name(by)}, comes from the response. As the errors move it"
    else:
        return []
    return [f"{cause}, the tests that order the rows are not valid. Give --order-by a regressor, or `fitted`."]


def _ties(observed: Observed, by: Expression, ran: Sequence[Ran]) -> list[str]:
    labels = ", ".join(one.label for one in ran if ties_matter(one.test))
    count = observed.design.n - len(np.unique(observed.design.evaluate(by)))
    if not (count and labels):
        return []
    tied = f"{counted(count, 'row')} {'ties' if count == 1 else 'tie'} with an earlier one in {_name(by)}."
    if not observed.breaks_ties(by):
        return [f"{tied} Ties keep the file's order, which can affect {labels}."]
    return [
        f"{tied} Their order in the file is related to their residuals, as when a file is sorted by y, and that would "
        f"bias {labels}. So ties were broken at random, from seed {observed.seed}; "
        "another --seed gives other figures."
    ]


def _cuts(observed: Observed, ran: Sequence[Ran]) -> list[str]:
    labels: dict[str, list[str]] = {}
    for one in ran:
        if ties_matter(one.test) and (message := cut_warning(one.test, observed.seen_by(one.test).design)):
            labels.setdefault(message, []).append(one.label)
    return [f"In {', '.join(names)}, {message}" for message, names in labels.items()]


def _other_way(observed: Observed, by: Expression, ran: Sequence[Ran]) -> list[str]:
    """A one-sided test's p-value near 1 reads as a clean result, when the variance may change the other way."""
    blind = []
    for one in ran:
        opposite = _OPPOSITE.get(one.test["alternative"])
        asked = {other.test["alternative"] for other in ran if other.test.definition == one.test.definition}
        if opposite and one.p_value > 0.9 and len(asked) == 1:
            turned = one.test.definition.using(**dict(one.test.settings) | {"alternative": opposite})
            with np.errstate(all="ignore"):
                if apply.p_values(turned, observed.seen_by(turned))[0] <= _OTHER_TAIL:
                    blind.append(one)
    notes = []
    for alternative, sought, seen in (("increasing", "rise", "fall"), ("decreasing", "fall", "rise")):
        if these := [one for one in blind if one.test["alternative"] == alternative]:
            notes.append(
                f"The variance seems to {seen} as {_name(by)} rises. Only a {sought} is looked for by "
                f"{', '.join(one.label for one in these)}, so a p-value near 1 is no sign of constant variance. "
                f"To test both ways, use --test {these[0].test.definition.name}:alternative=two_sided."
            )
    return notes
