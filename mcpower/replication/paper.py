"""A paper, and what its module computes: a prediction for each printed cell. No published value enters one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mcpower.design.streams import stream
from mcpower.results.summary import Summary
from mcpower.verification.predictions import Prediction

Array = np.ndarray
Key = tuple[str, str]  # the table, and the cell
Cells = dict[Key, Prediction]


def combined(repeats: list[Array]) -> Array:
    """(experiments, draws), as if each had been run apart. Ours share their errors within a draw; the authors' did not.

    Each gets an order of its own. A mere shift would not do: neighbouring repeats of a sum would share most terms.
    """
    return np.array([row[stream(0, "order of replicas", k).permutation(len(row))] for k, row in enumerate(repeats)])


@dataclass(frozen=True)
class Table:
    """How the paper lays a table out: which parts of a cell's name go across.

    Cells whose names hold one of `apart` are in other units than the rest, and get a panel of their own.
    """

    title: str
    across: tuple[str, ...]
    decimals: int | None = None  # where some cells drop trailing digits
    apart: tuple[str, ...] = ()


@dataclass(frozen=True)
class Claim:
    """A figure in the running text."""

    text: str
    published: str
    prediction: Prediction
    note: str = ""


@dataclass
class Computed:
    """`errata` has, for some cells, a cause of error and what it would have given.

    `readings` are ways to read the paper, each for some cells. `studies` are tables beyond the paper's own.
    """

    cells: Cells = field(default_factory=dict)
    notes: dict[Key, str] = field(default_factory=dict)
    errata: dict[Key, tuple[str, Prediction]] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)
    readings: dict[str, Cells] = field(default_factory=dict)
    studies: dict[str, list[list[object]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Context:
    """`results` has each of the paper's specs, by name. `printed` never enters a printed cell's prediction."""

    results: Mapping[str, Summary]
    seed: int
    printed: Mapping[Key, str]
    land_data: Path | None = None


@dataclass(frozen=True)
class Paper:
    """`conjectures` are the readings, and the causes of errata, that were chosen because they fit.

    `subject` and `proviso` are for the sentence that sums the paper up.
    """

    name: str
    title: str
    subject: str
    specs: tuple[str, ...]
    tables: Mapping[str, Table]
    compute: Callable[[Context], Computed]
    conjectures: tuple[str, ...] = ()
    proviso: str = ""
