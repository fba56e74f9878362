"""Only a call shows whether a user's test returns a p-value with its statistic, and so what its default is.

So the entries that name such a test are read twice: before that call, and after it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import numpy as np

from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.procedures.definition import Definition, Procedure

_SETTLED: ContextVar[Mapping[str, Definition]] = ContextVar("settled")


def as_settled(definition: Definition) -> Definition:
    return _SETTLED.get({}).get(definition.name, definition) if definition.settle else definition


@contextmanager
def settling(uses: Iterable[tuple[Procedure, Callable[[], Sample]]]) -> Iterator[None]:
    """Try each test on a sample that suits it. Entries that are read inside the block know what it returned."""
    found: dict[str, Definition] = {}
    unsure: dict[str, Definition] = {}
    for part, sample in ((part, sample) for procedure, sample in uses for part in procedure.parts):
        name, settle = part.definition.name, part.definition.settle
        if settle is not None and name not in found:
            unsure[name] = settle(part, None)
            with suppress(InputError), np.errstate(all="ignore"):  # The real run reports it.
                found[name] = settle(part, sample())
    token = _SETTLED.set(unsure | found)
    try:
        yield
    finally:
        _SETTLED.reset(token)
