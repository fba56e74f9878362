"""The look that all plots share: a style for each test, panels, legends, and figures with several pages."""

import io
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mcpower.basics import markup
from mcpower.basics.text import printable
from mcpower.errors import caution, unknown

# Okabe and Ito's palette, less its yellow, which is faint on white; then four that are darker or duller than those.
COLOURS: tuple[str, ...] = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOURS += ("#882255", "#999933", "#332288", "#8C510A")
# Each with its size, and whether it is filled.
_MARKERS = (
    ("o", 4.2, True),
    ("s", 4.0, False),
    ("^", 4.6, True),
    ("D", 3.8, False),
    ("v", 4.6, True),
    ("x", 4.6, True),
    ("o", 4.6, False),
    ("s", 3.8, True),
    ("^", 4.8, False),
    ("+", 6.0, True),
    ("*", 6.2, True),
    ("v", 4.8, False),
)
_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.3, 1, 1.3)), (0, (1.5, 1.3)), (0, (8, 2)))
STYLES = len(_MARKERS)
FORMATS = ("svg", "pdf", "png")
_SHOWN_IN_NOTEBOOK = 12
Look = dict[str, Any]


class Plot(Figure):
    """The first page of a plot. `pages` lists them all, and `savefig` writes them all to a PDF."""

    later: Sequence[Figure] = ()

    @property
    def pages(self) -> list[Figure]:
        return [self, *self.later]

    def savefig(self, fname: Any, **settings: Any) -> None:  # type: ignore[override]
        named = Path(fname).suffix[1:] if isinstance(fname, str | os.PathLike) else ""
        if self.later and not isinstance(fname, PdfPages) and (settings.get("format") or named).lower() == "pdf":
            _write_pdf(self.pages, fname, **settings)
            return
        if self.later and named:
            message = f"This is page 1 of {len(self.pages)}. Save the plot as a PDF, or save each of its .pages."
            caution(message)
        super().savefig(fname, **settings)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        for page in self.pages[:_SHOWN_IN_NOTEBOOK]:
            about = {"image/png": {"width": round(100 * page.get_figwidth())}}
            display({"image/png": to_bytes(page, "png"), "text/plain": repr(page)}, metadata=about, raw=True)
        if len(self.pages) > _SHOWN_IN_NOTEBOOK:
            print(f"These are {_SHOWN_IN_NOTEBOOK} of {len(self.pages):,} pages. The plot's .pages has them all.")


def literal(text: object, width: int = 60) -> str:
    """Wrapped, and with no dollar sign left to start mathematics."""
    return lettered(printable(text), width)


def lettered(marked: str, width: float = 60) -> str:
    """Marked text as Matplotlib takes it, wrapped at so many characters."""
    lines = (line for part in marked.split("\n") if part for line in markup.wrap(part, max(width, 8)))
    return "\n".join(markup.written(line, lambda text: text.replace("$", r"\$"), "${}$".format) for line in lines)


def style(k: int) -> Look:
    """Twelve markers differ in grey print too. Colours and dashes have other periods, so the pairs hardly repeat."""
    marker, size, filled = _MARKERS[k % STYLES]
    colour = COLOURS[k % len(COLOURS)]
    look = {"marker": marker, "markersize": size, "markerfacecolor": colour if filled else "white"}
    return look | {"color": colour, "linestyle": _DASHES[k % len(_DASHES)], "linewidth": 1.1, "markeredgewidth": 0.9}


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8, length=2.5, pad=2)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)


def panels(count: int, columns: int, size: tuple[float, float], title: str) -> tuple[Figure, list[Axes]]:
    """A plain figure, for what is no study's."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width = max(size[0] * columns, 6.0) + 0.6
    figure = Figure(figsize=(width, size[1] * rows + 1.2), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for ax in axes:
        tidy(ax)
    figure.suptitle(literal(title, int(width * 11)), fontsize=11)
    return figure, axes


def legend_columns(labels: Sequence[str], width: float) -> int:
    """As many as fit in so many inches, with rows of about the same length."""
    longest = max(min(len(markup.spoken(label)), 40) for label in labels)
    most = max(int(width / (0.066 * longest + 0.6)), 1)
    return math.ceil(len(labels) / math.ceil(len(labels) / most))


def legend(figure: Figure, entries: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
    """Below the panels. The labels are marked text."""
    columns = legend_columns([label for label, _ in entries], figure.get_figwidth())
    handles, labels = [Line2D([], [], **look) for _, look in entries], [lettered(label, 40) for label, _ in entries]
    look = {"frameon": False, "fontsize": 8, "handlelength": 3.2, "columnspacing": 1.3, "handletextpad": 0.5}
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, **look)


def _write_pdf(pages: Iterable[Figure], target: Any, **settings: Any) -> None:
    metadata = settings.pop("metadata", None)
    with matplotlib.rc_context({"pdf.fonttype": 42}), PdfPages(target, metadata=metadata) as pdf:
        for page in pages:
            Figure.savefig(page, pdf, **settings | {"format": "pdf"})  # type: ignore[arg-type]


def to_bytes(pages: Figure | Iterable[Figure], format: str) -> bytes:
    """One page, or a PDF of several. They hold no date or random name, so that a rerun gives the same bytes."""
    if format not in FORMATS:
        raise unknown("plot format", format, FORMATS)
    out, pages = io.BytesIO(), [pages] if isinstance(pages, Figure) else pages
    if format == "pdf":
        _write_pdf(pages, out, dpi=150, metadata={"CreationDate": None})
        return out.getvalue()
    (page,) = pages
    with matplotlib.rc_context({"svg.hashsalt": "mcpower"}):
        Figure.savefig(page, out, format=format, dpi=150, metadata={"Date": None} if format == "svg" else {})
    return out.getvalue()
