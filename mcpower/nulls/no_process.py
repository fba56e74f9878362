"""The nulls that the errors lack some kind of dependence: ARCH, or autocorrelation."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace

from mcpower.design.model import Design, Model
from mcpower.design.population import Population
from mcpower.design.processes.process import ErrorProcess
from mcpower.design.sample_source import SampleSource
from mcpower.nulls.null import NULLS, Null


@dataclass(frozen=True)
class NoProcess(Null):
    @abstractmethod
    def is_broken_by(self, process: ErrorProcess) -> bool: ...

    def doubt(self, population: SampleSource) -> str:
        if not isinstance(population, Population):
            return super().doubt(population)
        if population.registered:
            return f"the registered law {population.registered[0]} may have {self.false} of its own"
        return f"the part of `mean` that the model leaves out may have {self.false} of its own"

    def holds(self, population: SampleSource, design: Design) -> bool | None:
        if not isinstance(population, Population) or population.registered or design.misfit is not None:
            return None
        return all(one.only_scales for one in population.processes if self.is_broken_by(one))

    def twin(self, population: SampleSource) -> SampleSource:
        assert isinstance(population, Population)
        return replace(population, processes=tuple(one for one in population.processes if not self.is_broken_by(one)))

    def family(self, population: SampleSource) -> Hashable:
        return self.twin(population) if isinstance(population, Population) else population


@dataclass(frozen=True)
class NoArch(NoProcess):
    name = "no_arch"
    true = "no ARCH"
    false = "ARCH"
    remedy = "Add a `garch` whose terms are all 0"

    def in_plain_words(self, model: Model) -> str:
        return "that an error's variance does not depend on the errors before it (no ARCH)"

    def is_broken_by(self, process: ErrorProcess) -> bool:
        return process.is_arch


@dataclass(frozen=True)
class NoAutocorrelation(NoProcess):
    name = "no_autocorrelation"
    true = "no autocorrelation"
    false = "autocorrelation"
    remedy = "Add 0 to autocorrelation"
    of_correlation = True

    def in_plain_words(self, model: Model) -> str:
        return "that the errors are not autocorrelated"

    def is_broken_by(self, process: ErrorProcess) -> bool:
        return process.is_serial


NO_ARCH = NULLS["no_arch"] = NoArch()
NO_AUTOCORRELATION = NULLS["no_autocorrelation"] = NoAutocorrelation()
