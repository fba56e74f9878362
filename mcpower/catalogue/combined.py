"""Several tests of one null as one test: by the smallest of their p-values, or by their product.

The Monte Carlo versions are those of Dufour, Khalaf, Bernard and Genest (2004).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mcpower.basics.text import listed, show
from mcpower.design.clusters import Clusters, coarsest
from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import doubled_ranks
from mcpower.procedures import apply, preparing
from mcpower.procedures.definition import DRAWS, SIMULATED, Procedure, Test
from mcpower.procedures.null_laws import Given, Tail, on_tail
from mcpower.procedures.prepared import Pooled, Prepared
from mcpower.schemes import SCHEMES
from mcpower.schemes.scheme import Scheme


@dataclass(frozen=True)
class _Rule:
    """`statistic` takes p-values with a leading axis of tests. It is NaN where any of them is."""

    statistic: Callable[[Array], Array]
    tail: Tail
    words: str
    simulated: bool = True


_SMALLEST = partial(np.min, axis=0)
_RULES = {
    "min_p": _Rule(_SMALLEST, "lower", "the smallest p-value"),
    "fisher": _Rule(
        lambda p: -2 * np.log(np.maximum(p, 1e-300)).sum(axis=0), "upper", "Fisher's -2 log of the p-values' product"
    ),
    "bonferroni": _Rule(_SMALLEST, "lower", "Bonferroni's bound on the smallest p-value", simulated=False),
}
_SIMULATES = "by", tuple(name for name, rule in _RULES.items() if rule.simulated)
_OPTIONS = {
    "of": Option(None, "two or more tests with one null", "tests"),
    "by": Option(
        "min_p", "the smallest p-value, the p-values' product, or Bonferroni's bound", "choice", tuple(_RULES)
    ),
    "critical": replace(SIMULATED, needs=_SIMULATES),
    "draws": replace(DRAWS, needs=_SIMULATES),
}


@dataclass(frozen=True)
class Combination(Test):
    """Its null is not known until its members are, and so neither are the schemes that serve it."""

    def offers(self, scheme: Scheme) -> bool:
        return True

    def _all_options(self) -> dict[str, Option]:
        return super()._all_options() | {"draws": _OPTIONS["draws"]}

    def using(self, **settings: Any) -> Procedure:
        test = super().using(**settings)
        if len(test.members) < 2:
            raise InputError("it needs two or more tests. Write them as in `of: [koenker, white]`.", ("of",))
        _check_one_null(test.members)
        if not _RULES[test["by"]].simulated:
            return test.but(critical="nominal")
        if not SCHEMES[test["critical"]].serves(test.null):
            others = listed([name for name, one in SCHEMES.items() if one.serves(test.null)], last="or")
            raise InputError(f"{test['critical']} does not serve the null of these tests. Use {others}.", ("critical",))
        return test


def _check_one_null(members: tuple[Procedure, ...]) -> None:
    def stated(test: Procedure) -> str:
        own = test.stating
        if not own.definition.takes("term", "terms"):
            groups = [one.source for one in own["groups"] or ()] if own.null.of_coefficients else []
            return f"{test.definition.name} is of {own.null.true}" + (f" by {listed(groups)}" if groups else "")
        value = "no `value`" if own["value"] is None else f"the value {show(own['value'])}"
        return f"{test.definition.name} is of {listed(own['term'] or ['the last column'])} with {value}"

    first = members[0]
    for one in members:
        if replace(one.null, invariant=True) != replace(first.null, invariant=True):
            alike = all(test.stating.definition.takes("term", "terms") for test in (first, one))
            remedy = "Give each the same `term` and `value`." if alike else "Combine the tests of each null apart."
            raise InputError(f"the tests need one null, but {stated(first)}, and {stated(one)}. {remedy}", ("of",))


def _check_same_clusters(members: tuple[Procedure, ...], design: Design, critical: str) -> None:
    each = (Clusters.ways(design, one.clustering["cluster"]) for one in members if one.clustering)
    if len(names := dict.fromkeys(coarsest(ways).name for ways in each)) > 1:
        raise InputError(
            f"the tests share their {critical} resamples, and so their clusters, but these are by {listed(names)}. "
            "Give each the same `cluster`, or use `by: bonferroni`.",
            ("of",),
        )


@dataclass(frozen=True)
class _Member:
    """One of the tests, made ready. Where its p-value is simulated, `prepared` gives the statistic behind that."""

    test: Procedure
    prepared: Prepared

    @classmethod
    def of(cls, test: Procedure, design: Design) -> "_Member":
        plain = test.but(critical=SIMULATED.default) if test.simulates and not test.resamples else test
        try:
            return cls(test, preparing.prepare(plain, preparing.in_order(test, design)))
        except InputError as error:
            raise type(error)(f"in {test.definition.name}, {error}", ("of",)) from None

    def score(self, sample: Sample) -> Array:
        """Its p-value, or the middle of a randomized one. If that is simulated, its statistic."""
        score, law = self.prepared.score(preparing.view(self.test, sample)), self.prepared.null
        if self.test.simulates or law is None:
            return score
        return np.minimum(np.add(*law.p_values(score, self.prepared.tail)) / 2, 1)

    def p_values(self, sample: Sample) -> Array:
        return apply.p_values(self.test, sample) if self.test.simulates else self.score(sample)

    def pooled(self, scores: Array) -> Array:
        """The p-values of a sample and of its resamples, the rows. Each has all the others for its null sample."""
        if not self.test.simulates:
            return scores
        mantissas, exponents = np.frexp(scores)
        scores = np.ldexp(mantissas.round(10), exponents)  # A resample that repeats the sample must tie with it.
        order, below = np.argsort(scores, axis=0), np.empty(scores.shape)
        ranks = doubled_ranks(np.take_along_axis(scores, order, axis=0)).reshape(len(scores), -1) / 2
        np.put_along_axis(below, order, ranks, axis=0)
        total = (~np.isnan(scores)).sum(axis=0)
        p = on_tail((total - below) / total, (below + 1) / total, self.prepared.tail)
        return np.where(np.isnan(scores), np.nan, p)


def _cautions(test: Procedure, sample: Sample, p_value: float) -> Iterator[str]:
    yield _overruled(test.members, test["critical"])
    for one in test.members:
        if isinstance(one.definition, Test) and one.definition.cautions:
            seen = preparing.view(one, sample)
            p_value = float(apply.p_values(one, seen)[0])
            yield from one.definition.cautions(_as_resampled(one, test["critical"]), seen, p_value)


def _as_resampled(member: Procedure, critical: str) -> Procedure:
    """What is in doubt about a test depends on the resamples that it gets, and those are the combination's."""
    return member.but(critical=critical) if critical in SCHEMES else member


def _doubt(members: tuple[Procedure, ...], critical: str, sample: Sample) -> str:
    def of(member: Procedure) -> str:
        seen = preparing.view(member, sample)
        doubt = preparing.prepare(_as_resampled(member, critical), seen.design).doubt
        return doubt(seen) if doubt else ""

    return _overruled(members, critical) or next(filter(None, map(of, members)), "")


def _overruled(members: tuple[Procedure, ...], critical: str) -> str:
    """A warning, if a member asks for other resamples than it gets."""
    for one in members if critical in SCHEMES else ():
        if one.simulates and one["critical"] not in (critical, one.definition.options["critical"].default):
            return (
                f"{one.definition.name} is ranked among the {critical} resamples of combined, so its own `critical` "
                f"has no effect. Give combined `critical: {one['critical']}`, or use `by: bonferroni`."
            )
    return ""


@Combination.define("several tests of one null, as one", _OPTIONS, simulated=True, cautions=_cautions)
def combined(design: Design, *, of: tuple[Procedure, ...], by: str, critical: str, draws: int) -> Prepared:
    rule, members = _RULES[by], [_Member.of(one, design) for one in of]
    each = [one.prepared for one in members]
    if rule.simulated and SCHEMES[critical].by_cluster:
        _check_same_clusters(of, design, critical)

    shared: dict[str, Any] = {
        "details": lambda: f"{rule.words}, from {listed([one.definition.name for one in of])}",
        "flaw": lambda: next(filter(None, (one.flaw() for one in each)), ""),
        "doubt": partial(_doubt, of, critical),
        "undefined": "one of the tests that it combines is",
        "pivotal": all(one.pivotal for one in each),
    }
    if not rule.simulated:

        def smallest(sample: Sample) -> Array:
            return rule.statistic(np.array([apply.drawn_p_values(one, sample) for one in of]))

        def bound(sample: Sample) -> Array:
            return np.minimum(len(of) * smallest(sample), 1)

        return Prepared(bound, Given(), "lower", statistic=smallest, statistic_rejects="lower", alone=True, **shared)

    def statistic(sample: Sample) -> Array:
        return rule.statistic(np.array([one.p_values(sample) for one in members]))

    def together(scores: Array) -> Array:
        scores = np.where(np.isnan(scores).any(axis=0), np.nan, scores)
        return rule.statistic(np.array([one.pooled(own) for one, own in zip(members, scores, strict=True)]))

    def fit(sample: Sample) -> Fit:
        """With the members' weights, if they all have the same."""
        first, *others = (one.fit(sample) if one.fit else Fit.ordinary(sample.design) for one in each)
        return first if all(one is first for one in others) else Fit.ordinary(sample.design)

    pooled = Pooled(lambda sample: np.array([one.score(sample) for one in members]), together)
    return Prepared(
        statistic,
        None,
        rule.tail,
        alone=any(one.alone or one.pooled for one in each),
        fit=fit,
        pooled=pooled if any(one.simulates for one in of) else None,
        **shared,
    )
