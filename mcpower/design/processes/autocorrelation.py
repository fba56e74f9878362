"""u[i] = rho u[i - 1] + sqrt(1 - rho^2) e[i], from u[1] = e[1]."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcpower.design.processes.process import ErrorProcess
from mcpower.errors import InputError
from mcpower.expressions.options import Option

if TYPE_CHECKING:
    from mcpower.design.model import Design
    from mcpower.kernels.lanes import Array


@dataclass(frozen=True)
class Autocorrelation(ErrorProcess):
    field = "autocorrelation"
    description = "The errors are a stationary AR(1) along i, with this coefficient."
    options = {"rho": Option(None, "the coefficient")}  # noqa: RUF012
    stage = 20
    sentence = "Before they are scaled, they are an AR(1) along i with coefficient {}."
    bare = True
    is_linear = True
    is_serial = True

    rho: float

    def __post_init__(self) -> None:
        if not abs(self.rho) < 1:
            raise InputError(f"it is {self.rho:g}. A stationary AR(1) needs a value above -1 and below 1.")

    @property
    def is_idle(self) -> bool:
        return not self.rho

    def apply(self, errors: "Array", design: "Design", more: Callable[[int], "Array"]) -> "Array":
        from mcpower.kernels.recursions import autoregressive

        return autoregressive(errors, design.rows, self.rho)
