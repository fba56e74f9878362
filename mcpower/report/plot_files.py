"""Write the pages of plots to files."""

import itertools
from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from mcpower.basics.ownership import subject_of
from mcpower.errors import caution
from mcpower.report.canvas import to_bytes
from mcpower.report.outputs import write_outputs
from mcpower.report.sheets import Sheet

_MANY_PAGES = 60


def write_plots(plans: Mapping[Path, list[Sheet]], subject: str) -> list[str]:
    """Gives their paths. Later pages that an earlier plot of this study left behind are removed."""
    if (count := sum(map(len, plans.values()))) > _MANY_PAGES:
        caution(f"Drawing {count:,} pages, at about a second each. --where and --kind choose fewer.")
    contents = {}
    for path, sheets in plans.items():
        format = _format(path)
        if format == "pdf":
            contents[path] = to_bytes((sheet.draw() for sheet in sheets), format)
        else:
            contents |= {_page(path, k): to_bytes(sheet.draw(), format) for k, sheet in enumerate(sheets, 1)}
    write_outputs(contents, subject)
    for path in plans:
        for stale in itertools.takewhile(Path.is_file, (_page(path, k) for k in itertools.count(2))):
            if stale not in contents and _format(path) != "pdf" and subject_of(stale) == subject:
                stale.unlink()
    return list(map(str, contents))


def write_figure(figure: Figure, path: Path, subject: str) -> None:
    write_outputs({path: to_bytes(figure, _format(path))}, subject)


def _format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _page(path: Path, number: int) -> Path:
    return path if number == 1 else path.with_stem(f"{path.stem}_page{number}")
