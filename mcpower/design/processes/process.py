"""What an error process states about itself. The spec, the schema, the engine and the report ask it here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from mcpower.basics.fingerprint import described
from mcpower.expressions.options import Option

if TYPE_CHECKING:
    from mcpower.design.laws import Law
    from mcpower.design.model import Design
    from mcpower.kernels.lanes import Array

PROCESSES: dict[str, type["ErrorProcess"]] = {}  # by field, in the order in which they act


@dataclass(frozen=True)
class ErrorProcess(ABC):
    """A step from the error law's draws to the errors that `error_sd` scales. Defining a subclass registers it.

    A subclass is a frozen dataclass with an attribute for each option. Its `__post_init__` refuses bad values.
    """

    field: ClassVar[str]  # in a spec
    description: ClassVar[str]  # of that field
    options: ClassVar[Mapping[str, Option]]
    stage: ClassVar[int]  # A lower one acts first.
    sentence: ClassVar[str]  # for the report, after one on the errors; {} is what the spec wrote
    bare: ClassVar[bool] = False  # The field holds the value of its one option, and not a mapping.
    numbered: ClassVar[str] = ""  # an option that also comes as NAME2, NAME3, ...; its attribute is a tuple of them all
    in_time: ClassVar[bool] = True  # It runs along i, and starts again in each cluster. Otherwise it needs clusters.
    is_linear: ClassVar[bool] = False  # It multiplies the draws by a matrix, so normal ones stay normal.
    is_arch: ClassVar[bool] = False  # An error's variance follows the errors before it.
    is_serial: ClassVar[bool] = False  # An error is correlated with those before it.

    def __init_subclass__(cls) -> None:
        known = sorted((PROCESSES | {cls.field: cls}).values(), key=lambda one: one.stage)
        PROCESSES.clear()
        PROCESSES.update({one.field: one for one in known})

    @property
    def key(self) -> tuple[str, object]:
        """Its part in the key of stored work."""
        return self.field, described(getattr(self, *self.options) if self.bare else self)

    def under(self, law: "Law") -> Self:
        """With the defaults that follow from the error law. Nothing else is asked of a process before this."""
        return self

    @property
    def draws_more(self) -> bool:
        """Whether it calls `more`."""
        return False

    @property
    def may_overflow(self) -> bool:
        """Whether `apply` may refuse a series. It is then tried before the run."""
        return False

    @property
    def only_scales(self) -> bool:
        """Whether these values multiply all errors by one number, and so break no null."""
        return False

    @property
    @abstractmethod
    def is_idle(self) -> bool:
        """Whether these values leave the errors as they are. A population then does not have the process."""

    @abstractmethod
    def apply(self, errors: "Array", design: "Design", more: Callable[[int], "Array"]) -> "Array":
        """New errors, (n, lanes), in the design's order. No lane may affect another.

        `more(rows)` gives so many further rows of the error law's draws, as for a burn-in. With clusters it gives so
        many for each, side by side. A process in time then gets each cluster as a lane, so it need not know of them.
        """
