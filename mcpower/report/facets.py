"""Deal rows out to panels and pages: one factor down, one across, and the others from page to page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product
from typing import Any, TypeVar

from mcpower.results.rows import Outcome, distinct, grouped

T = TypeVar("T")
Factor = tuple[str, ...]  # an axis, with those that only some of its values have
Level = dict[str, Any]


@dataclass(frozen=True)
class Panel:
    """`top` and `side` are what to write there. A panel with no rows is a combination that the study lacks."""

    rows: list[Outcome]
    top: Level
    side: Level


@dataclass(frozen=True)
class Page:
    panels: list[list[Panel]]
    held: Level
    part: str = ""  # which one, where a slice needs several pages

    @property
    def rows(self) -> list[Outcome]:
        return [row for line in self.panels for panel in line for row in panel.rows]


def chunks(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """As few as can be, of about the same length."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]


def factors(rows: Sequence[Outcome], names: Sequence[str], owners: dict[str, str], keep: Sequence[str]) -> list[Factor]:
    """An axis that some rows lack joins its owner, as a parameter joins its form, unless it is to be kept apart."""
    joining = [
        name for name in names if owners.get(name) in names and name not in keep and None in distinct(rows, name)
    ]
    return [(name, *(one for one in joining if owners[one] == name)) for name in names if name not in joining]


def _best_pair(counts: dict[Factor, int], down: Factor, across: Factor, most: tuple[int, int]) -> tuple[Factor, Factor]:
    """The pair that fills a page best, and without alpha. Among equals, the first in the spec goes across."""

    def merit(pair: tuple[Factor, Factor]) -> tuple[float, int]:
        sides = [counts.get(factor, 1) for factor in pair]
        shown = [count / math.ceil(count / limit) for count, limit in zip(sides, most[::-1], strict=True)]
        is_whole = shown == sides
        return math.prod(shown) * (1 if is_whole else 0.6) * (0.1 if ("alpha",) in pair else 1), sides[0]

    free = [factor for factor in counts if factor not in (down, across)]
    free += [()] * (2 - bool(down) - bool(across) - len(free))
    if down and across:
        return down, across
    if down or across:
        pairs = [(across, one) if across else (one, down) for one in free]
    else:
        pairs = [(first, second) for first, second in permutations(free, 2)]
    return max(pairs, key=merit)[::-1]


def paginate(
    rows: Sequence[Outcome], every: Sequence[Factor], down: Factor, across: Factor, most: tuple[int, int]
) -> list[Page]:
    """`most` is the rows and columns of a page. `down` and `across` are empty where they are ours to choose."""
    if len(every) == 1 and not down and not across:
        return wrapped(rows, every, every[0], most)
    down, across = _best_pair({factor: len(grouped(rows, factor)) for factor in every}, down, across, most)
    rest = [name for factor in every if factor not in (down, across) for name in factor]
    pages = []
    for key, own in grouped(rows, rest).items():
        cells, found = grouped(own, (*down, *across)), []
        for some in product(chunks(list(grouped(own, down)), most[0]), chunks(list(grouped(own, across)), most[1])):
            lines = [side for side in some[0] if any(side + top in cells for top in some[1])]
            tops = [top for top in some[1] if any(side + top in cells for side in lines)]
            panels = [
                [
                    Panel(
                        cells.get(side + top, []),
                        _level(across, top) if side == lines[0] else {},
                        _level(down, side) if top == tops[-1] else {},
                    )
                    for top in tops
                ]
                for side in lines
            ]
            found += [panels] if panels else []
        pages += _numbered(found, _level(rest, key))
    return pages


def wrapped(rows: Sequence[Outcome], every: Sequence[Factor], factor: Factor, most: tuple[int, int]) -> list[Page]:
    """One factor runs over a page as text does, and each panel has a title."""
    rest = [name for one in every if one != factor for name in one]
    pages = []
    for key, own in grouped(rows, rest).items():
        panels, found = [Panel(one, _level(factor, top), {}) for top, one in grouped(own, factor).items()], []
        for some in chunks(panels, most[0] * most[1]):
            width = 2 if len(some) == 4 and most[0] > 1 else len(chunks(some, most[1])[0])
            filled = [*some, *[Panel([], {}, {})] * (-len(some) % width)]
            found.append([filled[start : start + width] for start in range(0, len(filled), width)])
        pages += _numbered(found, _level(rest, key))
    return pages


def _level(names: Sequence[str], key: tuple[Any, ...]) -> Level:
    return dict(zip(names, key, strict=True))


def _numbered(grids: list[list[list[Panel]]], held: Level) -> list[Page]:
    return [Page(grid, held, f"part {k} of {len(grids)}" if grids[1:] else "") for k, grid in enumerate(grids, 1)]
