"""The null of a test whose author says that it is none of the others."""

from collections.abc import Hashable
from dataclasses import dataclass

from mcpower.design.model import Design
from mcpower.design.population import Population
from mcpower.nulls.null import NULLS, Null


@dataclass(frozen=True)
class Unknown(Null):
    name = "unknown"
    true = "an unknown null"
    false = "an unknown alternative"
    remedy = "Say where it holds with `null_at`"

    def holds(self, population: Population, design: Design) -> None:
        return None

    def twin(self, population: Population) -> Population:
        return population

    def family(self, population: Population) -> Hashable:
        return population


NULLS["unknown"] = Unknown()
