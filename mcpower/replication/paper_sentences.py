"""What a replication found, in plain English."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

from mcpower.basics.text import counted, listed
from mcpower.replication.records import Record, causes
from mcpower.replication.verdicts import CONJECTURE, tally

_COUNTED = {
    "agrees": ("agrees", "agree"),
    "erratum": ("agrees but for errata", "agree but for errata"),
    "differs": ("differs", "differ"),
    "unavailable": ("needs data that we lack", "need data that we lack"),
    None: ("has no verdict yet", "have no verdict yet"),
}


def in_brief(verdicts: Iterable[str | None]) -> str:
    """Of some tables."""
    counts = Counter(verdicts)
    parts = [f"{counts[one]} {verbs[counts[one] > 1]}" for one, verbs in _COUNTED.items() if counts[one]]
    return f"{counted(counts.total(), 'table')}: {', '.join(parts)}"


def totals(records: Sequence[Record]) -> str:
    tables = in_brief(record.whole(name).get("verdict") for record in records for name in record.paper.tables)
    cells = tally(row for record in records for row in record.rows)
    return (
        f"In all there are {tables}. Of their {cells['cells']:,} printed cells, {cells['agrees']:,} agree, "
        f"{cells['erratum']:,} are errata, {cells['differs']:,} differ with no explanation and "
        f"{cells['unavailable']:,} cannot be checked."
    )


def about(record: Record) -> str:
    """The rest of a sentence that starts with the paper's title."""
    paper = record.paper
    tables: dict[str | None, list[str]] = {verdict: [] for verdict in _COUNTED}
    for name in paper.tables:
        tables[record.whole(name).get("verdict")].append(name)
    if tables[None]:
        return f"on {paper.subject}: replicate it again for a verdict on each table."
    found = [f"{_tables(tables['agrees'])} as printed"] if tables["agrees"] else []
    if mended := tables["erratum"]:
        slips = [row for row in causes([record]) if set(row["tables"].split(", ")) & set(mended)]
        kind = "conjectured error" if all(row["standing"] == CONJECTURE for row in slips) else "error"
        found.append(f"{_tables(mended)} once we allow for {counted(len(slips), kind)} in the paper or its scan")
    # Results from an earlier release may rest on another reading.
    proviso = paper.proviso * any(row["reading"] in paper.conjectures for row in record.findings.get("readings", ()))
    clauses = [", ".join(filter(None, (f"we reproduce {', and '.join(found)}", proviso)))] if found else []
    if names := tables["differs"]:
        cells = tally(row for name in names for row in record.table(name))
        count, checked = cells["differs"], cells["cells"] - cells["unavailable"]
        clauses.append(
            f"in {_tables(names)}, we cannot account for {count} of the {checked} figures"
            if count
            else f"the figures of {_tables(names)} are together too far from ours"
        )
    if names := tables["unavailable"]:
        clauses.append(f"{_tables(names)} {_COUNTED['unavailable'][len(names) > 1]}")
    return f"on {paper.subject}: {'; '.join(clauses)}."


def _tables(names: Sequence[str]) -> str:
    """As in `tables 1 to 4, 6 and 7`."""
    runs = [[name for _, name in run] for _, run in groupby(enumerate(names), lambda one: int(one[1]) - one[0])]
    parts = [part for run in runs for part in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else run)]
    return f"table{'s' * (len(names) > 1)} {listed(parts)}"
