"""The null of a test whose author says that it is none of the others."""

from collections.abc import Hashable
from dataclasses import dataclass

from mcpower.design.model import Design, Model
from mcpower.design.sample_source import SampleSource
from mcpower.nulls.null import NULLS, Null


@dataclass(frozen=True)
class Unknown(Null):
    name = "unknown"
    true = "unknown"
    false = "an unknown alternative"
    remedy = "Say where it holds with `null_at`"
    is_known = False

    def in_plain_words(self, model: Model) -> str:
        return "not known to mcpower"

    def doubt(self, population: SampleSource) -> str:
        return 'it was registered with null="unknown"'

    def holds(self, population: SampleSource, design: Design) -> None:
        return None

    def twin(self, population: SampleSource) -> SampleSource:
        raise AssertionError("an unknown null has no twin")

    def family(self, population: SampleSource) -> Hashable:
        return population


NULLS["unknown"] = Unknown()
