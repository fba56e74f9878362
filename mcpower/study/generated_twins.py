"""Under a generator, a coefficient's null twin keeps X and the errors, and moves y. Is that what the generator does?

Cells share their random numbers, so two with different coefficients can show that it is.
"""

from collections.abc import Iterator, Sequence

from mcpower.basics.text import listed
from mcpower.design.sample_source import SampleSource
from mcpower.nulls.null import Null
from mcpower.plugins.generated import Generated
from mcpower.study.study import Cell, Study


class Shifts:
    """Which of a study's generated populations differ only by X times some coefficients."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._alike: dict[str, dict[Generated, None]] = {}
        for cell in cells:
            if isinstance(own := cell.population, Generated) and own.truth:
                self._alike.setdefault(own.imprint, {})[own] = None

    def _moved(self, population: SampleSource, null: Null) -> tuple[Sequence[float], list[Generated]] | None:
        """The twin's coefficients and the population's likes, if the twin moves what a generator made."""
        if not (isinstance(population, Generated) and population.truth and null.of_coefficients):
            return None
        wanted = null.twin(population).model.coefficients or ()
        return None if wanted == population.truth else (wanted, list(self._alike[population.imprint]))

    def twin_among_cells(self, population: SampleSource, null: Null) -> SampleSource:
        """The population of a cell that is its null twin, if there is one; else itself."""
        wanted, alike = self._moved(population, null) or ((), [])
        return next((one for one in alike if one.truth == wanted and _differ_in_one(one, population)), population)

    def is_untried(self, population: SampleSource, null: Null) -> bool:
        """Whether the twin moves a coefficient that no other cell shows to move nothing but y."""
        if (found := self._moved(population, null)) is None:
            return False
        wanted, alike = found
        by_column = zip(wanted, population.model.coefficients or (), *(one.truth or () for one in alike), strict=True)
        return any(new != old and len(set(seen)) == 1 for new, old, *seen in by_column)


def _differ_in_one(first: Generated, second: SampleSource) -> bool:
    """In one option, and in nothing else. A second option might show only in samples that the trial did not draw."""
    assert isinstance(second, Generated)
    options = {name for name, _ in set(first.call.settings) ^ set(second.call.settings)}
    a, b = first.model, second.model
    return len(options) == 1 and (a.divide_by, a.order_by) == (b.divide_by, b.order_by)


def notes_on_moved(study: Study) -> Iterator[str]:
    if not (study.spec["size_adjusted"] or study.spec.get("critical_values")):
        return
    shifts = Shifts(study.cells)
    untried = [
        label
        for k, label in enumerate(study.tests)
        if not study.null_at[k] and any(shifts.is_untried(cell.population, cell.tests[k].null) for cell in study.cells)
    ]
    if untried:
        yield (
            f"The null twin of {listed(untried)} keeps the generator's X and errors, and moves y to the tested "
            "coefficient. mcpower cannot tell that the generator would do the same. If X or the errors depend on that "
            "coefficient, as with a lag of y or a binary y, then the size adjustment is wrong. Make the coefficient "
            "an option of the generator, and say with `null_at` where it has the tested value."
        )
