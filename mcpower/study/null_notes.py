"""Before a run: say where there is no telling whether a null holds, and where `null_at` contradicts the design."""

from collections.abc import Iterator, Mapping, Sequence

from mcpower.basics.text import assignments, counted, listed
from mcpower.nulls.null import Null
from mcpower.study.study import Cell, Study

Verdicts = Mapping[Null, bool | None]  # in one cell, whether each null holds


def notes_on_untold(study: Study, holds: Sequence[Sequence[bool | None]]) -> Iterator[str]:
    """`holds` is by cell and test."""
    untold: dict[tuple[str, int], list[str]] = {}
    for k, label in enumerate(study.tests):
        if cells := [cell for cell, own in zip(study.cells, holds, strict=True) if own[k] is None]:
            untold.setdefault((_reason(study, cells[0], k), len(cells)), []).append(label)
    for (reason, count), labels in untold.items():
        share = "" if count == len(study.cells) else f"In {count:,} of {counted(len(study.cells), 'cell')}, "
        names = listed(labels if len(labels) <= 8 else [*labels[:7], f"{len(labels) - 7:,} other tests"])
        yield (
            f"{share}mcpower cannot tell whether the null of {names} holds, as {reason}. Those rates are neither sizes "
            f"nor powers, and get no star and no size adjustment. Say where the null holds with {_example(study)}."
        )


def _reason(study: Study, cell: Cell, k: int) -> str:
    if cell.null_at(k):
        return f"`null_at` names no parameter of the form {cell.labels['error_sd']}"
    return cell.tests[k].null.doubt(cell.population)


def _example(study: Study) -> str:
    for name in () if any(study.null_at) else (*study.names, *study.parameters):
        values = {cell.labels[name] for cell in study.cells}
        if 0 in values and len(values) > 1:
            return f"`null_at`, as in `null_at: {{{name}: 0}}`"
    return "`null_at`"


def contradictions(study: Study, verdicts: Sequence[Verdicts]) -> dict[str, str]:
    """By label, a note on each test whose `null_at` goes against what is known of its own null."""
    found: dict[str, str] = {}
    for k, label in enumerate(study.tests):
        pairs = zip(study.cells, verdicts, strict=True)
        if cell := next((cell for cell, own in pairs if _is_contradicted(cell, k, own)), None):
            stated = cell.null_at(k)
            kind, truth = ("size", "false") if stated and stated.holds else ("power", "true")
            found[label] = (
                f"{study.source.locate(study.test_fields[label])}`null_at` makes its rate a {kind} where "
                f"{assignments(cell.labels)}, though its own null, {cell.tests[k].null.statement(cell.model)}, is "
                f"{truth} there. To go by its own null, give the test the option `null_at: {{}}`."
            )
    return found


def _is_contradicted(cell: Cell, k: int, verdicts: Verdicts) -> bool:
    """A null that only seems to hold is what `null_at` is there to correct. Stated coefficients leave no such room."""
    if not (stated := cell.null_at(k)):
        return False
    test = cell.tests[k]
    if {verdicts[test.null], stated.holds} != {True, False} or not test.definition.null_declared:
        return False
    return stated.holds or test.null.follows_truth(cell.model) or (test.null.of_coefficients and not cell.model.mean)
