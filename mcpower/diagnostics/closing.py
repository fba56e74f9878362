"""The plain lines that end `mcpower test`: the null, what the tests say, and what to run next."""

from collections.abc import Sequence

from mcpower.basics.text import for_shell, listed
from mcpower.design.model import Model
from mcpower.diagnostics.cautions import Ran
from mcpower.expressions.contrasts import contrasts_of
from mcpower.procedures.definition import Procedure

_LEVEL = 0.05


def closing_lines(ran: Sequence[Ran], model: Model, data: str, order: str = "") -> list[str]:
    """`data` has the arguments that give another command the same regression. `order` is the rows' in time."""
    by_null: dict[tuple[str, str], list[Ran]] = {}
    for one in ran:
        null = one.test.null  # Two unknown nulls are not one.
        by_null.setdefault((null.in_plain_words(model), "" if null.is_known else one.label), []).append(one)
    in_time = [one for one in ran if one.test.follows_time]
    whose = "The" if len(in_time) == len(ran) else _whose(in_time)
    lines = [f"{whose} rows are taken as a series, in {order}."] if order else []
    for (statement, _), group in by_null.items():
        lines.append(f"{_whose(group) if len(by_null) > 1 else 'The'} null is {statement}.{_assumed(group)}")
        lines.append(_verdict(group) + _meaning(group))
    lines += _on_several_faults(ran)
    if any(one.test.null.of_correlation or any(map(_is_picked_in_time, one.test.parts)) for one in ran):
        return [
            *lines,
            "Next, for standard errors that allow for autocorrelation and a changing variance, whatever a test says:",
            f"  mcpower fit {data} --se newey_west",
        ]
    if clustered := next((one.test.clustering for one in ran if one.test.clustering), None):
        term = for_shell(contrasts_of(model.names, clustered["term"])[0].name(model.names))
        given = (
            ""
            if "--cluster=" in data
            else "".join(f" --cluster={for_shell(one.source)}" for one in clustered["cluster"])
        )
        advice = ["And to see which cluster method to trust for one:", f"  mcpower advise {data}{given} --term {term}"]
        return [
            *lines,
            "Next, for every coefficient:",
            f"  mcpower fit {data}{given}",
            *(advice if clustered.ways == 1 else []),
        ]
    terms = next((one.test.stating["term"] for one in ran if one.test.null.of_coefficients), None)
    lines += [
        "Next, for standard errors that allow for a changing variance, whatever a test says:",
        f"  mcpower fit {data}",
    ]
    if in_time:  # `advise` simulates independent errors.
        return [*lines, "If the errors may be autocorrelated too, add --se newey_west."]
    return [
        *lines,
        "And to see which standard error to trust for one coefficient:",
        f"  mcpower advise {data} --term {for_shell(contrasts_of(model.names, terms)[0].name(model.names))}",
    ]


def _on_several_faults(ran: Sequence[Ran]) -> list[str]:
    """Each test of the errors takes the other nulls for granted."""
    rejected = (one.test.null for one in ran if one.p_value <= _LEVEL)
    faults = dict.fromkeys(null.false for null in rejected if null.is_known and not null.of_coefficients)
    if len(faults) < 2:
        return []
    return [f"These need not be separate findings: any one of {listed(faults)} can make a test of another reject."]


def _is_picked_in_time(test: Procedure) -> bool:
    return any(one.in_time for one in test.definition.picked)


def _whose(group: Sequence[Ran]) -> str:
    return f"For {listed(one.label for one in group) if len(group) <= 5 else f'{len(group)} of the tests'}, the"


def _assumed(group: Sequence[Ran]) -> str:
    labels = [one.label for one in group if not one.test.definition.null_declared]
    return f" That is only assumed for {listed(labels)}, registered without `null=`." if labels else ""


def _verdict(group: Sequence[Ran]) -> str:
    rejecting = [one.label for one in group if one.p_value <= _LEVEL]
    if len(group) == 1:
        return f"At the 5% level, the test {'rejects' if rejecting else 'does not reject'} it."
    if len(rejecting) in (0, len(group)):
        return f"At the 5% level, {'each' if rejecting else 'none'} of the {len(group)} tests rejects it."
    named = f": {listed(rejecting)}" if len(rejecting) <= 5 else ""
    return f"At the 5% level, it is rejected by {len(rejecting)} of the {len(group)} tests{named}."


def _meaning(group: Sequence[Ran]) -> str:
    null = group[0].test.null
    if null.of_coefficients or not null.is_known:
        return ""
    if min(one.p_value for one in group) > _LEVEL:
        if null.of_variance:
            return " That is no proof of constant variance: in a small sample a test often misses a change."
        return f" That is no proof: in a small sample a test often misses {null.false}."
    # The forms of a test count once, by the one that rejects least.
    by_test: dict[Procedure, float] = {}
    for one in group:
        test = one.test.but(form=None, critical=None, draws=None)
        by_test[test] = max(one.p_value, by_test.get(test, 0))
    # Simes's rule: the more tests reject, the less small their p-values need to be.
    if any(p <= _LEVEL * k / len(by_test) for k, p in enumerate(sorted(by_test.values()), 1)):
        return f" So classical {'and HC ' if null.of_correlation else ''}standard errors may mislead."
    if len(by_test) == 1:
        return " These are forms of one test, so the evidence is borderline."
    return f" With {len(by_test)} different tests, that could be chance."
