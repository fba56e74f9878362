"""A study's findings as sentences, for the top of its report."""

from collections import Counter
from collections.abc import Iterable, Sequence

from mcpower.basics.markup import spoken
from mcpower.basics.text import counted, listed
from mcpower.report.findings import Contest, Standing
from mcpower.results.rows import Rate, distinct
from mcpower.results.selection import varying
from mcpower.results.summary import Summary
from mcpower.results.views import VALUE_NAMES
from mcpower.tables.notation import Notation

# For one test, and for several.
_VERDICTS = {
    "holds": ("holds its size", "hold their size"),
    "conservative": (
        "never over-rejects, but is conservative in places",
        "never over-reject, but are conservative in places",
    ),
    "over-rejects": ("rejects a true null too often in places", "reject a true null too often in places"),
    "undefined": ("is undefined in some cells", "are undefined in some cells"),
}


def some(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return listed(names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} others"], most + 1)


class Writer:
    """`rows` have one alpha."""

    def __init__(self, summary: Summary, rows: list[Rate], notation: Notation) -> None:
        self.summary, self.rows, self.notation = summary, rows, notation
        self.value = summary.setup.main_values[-1]
        self.measure = VALUE_NAMES[self.value].lower()

    def test(self, label: str) -> str:
        return spoken(self.notation.label("test", label))

    def paragraphs(self, standings: Sequence[Standing], contests: Sequence[Contest]) -> list[str]:
        nulls = dict.fromkeys(self.summary.setup.hypotheses)
        every = [self._on_size(standings), *(self._on_power(standings, contests, null) for null in nulls)]
        every.append(self._on_untold())
        return [" ".join(sentences) for sentences in every if sentences]

    def _on_untold(self) -> list[str]:
        untold = [row for row in self.rows if self.summary.is_untold(row)]
        if not (rates := [row.rate for row in untold if row.rate >= 0]):
            return []
        tests = distinct(untold, "test")
        where = "" if len(untold) == sum(row.test in tests for row in self.rows) else " in some cells"
        ends = " to ".join(dict.fromkeys(f"{rate:.2f}" for rate in (min(rates), max(rates))))
        return [
            f"It is not known whether the null of {some(map(self.test, tests))} holds{where}.",
            f"Those rejection rates, {ends}, are neither sizes nor powers, and rank no test.",
        ]

    def _on_size(self, standings: Sequence[Standing]) -> list[str]:
        if all(map(self.summary.is_untold, self.rows)):
            return []
        sentences = []
        for verdict, phrases in _VERDICTS.items():
            if own := [self.test(one.test) for one in standings if one.verdict == verdict]:
                subject = some(own) if len(own) < 10 else f"{len(own)} of the {len(standings)} tests"
                subject = f"All {len(own)} tests" if len(own) == len(standings) > 2 else subject
                sentences.append(f"{subject} {phrases[len(own) > 1]}.")
        if not sentences:
            null = self.summary.setup.nulls_in_words("true")
            return [f"The study has no cell with {null}, so it shows no test's size. Set size_adjusted: true for that."]
        sizes = [(size, row) for row in self.rows if (size := self.summary.size_behind(row))]
        if worst := max(
            (one for one in sizes if one[0].verdict == "over-rejects"), key=lambda one: one[0].rate, default=None
        ):
            size, row = worst
            family = self.summary.families[self.summary.family(row)]
            names = [
                k for k in varying(self.rows, self.summary.setup.cell_names) if len({one[k] for one in family}) == 1
            ]
            place = spoken(self.notation.assignments({name: row[name] for name in names}))
            sentences.append(
                f"At worst, {self.test(row.test)} rejects {size.rate:.1%} of true nulls at a nominal "
                f"{size.alpha * 100:g}%" + (f" ({place})." if place else ".")
            )
        return sentences

    def _on_power(self, standings: Sequence[Standing], contests: Sequence[Contest], null: str) -> list[str]:
        setup = self.summary.setup
        standings = [one for one in standings if one.hypothesis == null and one.power >= 0]
        contests = [one for one in contests if setup.hypotheses[one.row.test_index] == null]
        if not contests:
            return []
        valid = [one for one in standings if one.valid]
        top, scope = (
            (valid[0], "of the tests that never over-reject") if valid else (standings[0], "leaving size aside")
        )
        which = "" if len(set(setup.hypotheses)) == 1 else f"For the null of {null}, "
        if len(standings) == 1:
            return [f"{which}{self.test(top.test)} has a mean {self.measure} of {top.power:.2f}."]
        scope = f"{which}and {scope}" if which else scope.capitalize()
        sentences = [f"{scope}, {self.test(top.test)} has the highest mean {self.measure}, {top.power:.2f}."]
        if stronger := [one for one in standings if one.power > top.power and one.verdict == "over-rejects"]:
            names, first = some(self.test(one.test) for one in stronger), stronger[0].power
            sentences.append(
                f"{names} reach up to {first:.2f}, but are passed over for their size."
                if stronger[1:]
                else f"{names} reaches {first:.2f}, but is passed over for its size."
            )
        return sentences + self._leaders(contests)

    def _leaders(self, contests: Sequence[Contest]) -> list[str]:
        false = self.summary.setup.nulls[contests[0].row.test_index].false
        wins = Counter(self.test(one.best.test) for one in contests if one.best).most_common()
        sentences = []
        if len(wins) == 1 and wins[0][1] == len(contests):
            which = "the one cell" if len(contests) == 1 else f"each of the {len(contests):,} cells"
            sentences.append(f"{wins[0][0]} leads in {which} with {false}.")
        elif wins:
            counts = [f"{test} {'in' if k else 'leads in'} {count:,}" for k, (test, count) in enumerate(wins[:5])]
            counts += [f"others in {sum(count for _, count in wins[5:]):,}"] if wins[5:] else []
            sentences.append(f"Of the {len(contests):,} cells with {false}, {listed(counts)}.")
        if close := sum(bool(one.level) for one in contests):
            sentences.append(f"In {counted(close, 'cell')} the lead is within Monte Carlo error.")
        if passed := sum(bool(one.passed_over and one.best) for one in contests):
            sentences.append(f"In {counted(passed, 'cell')} a stronger test is passed over, as it over-rejects there.")
        if empty := sum(one.best is None for one in contests):
            sentences.append(f"In {counted(empty, 'cell')} every test over-rejects.")
        return sentences
