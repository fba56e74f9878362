"""u[i] = sqrt(h[i]) z[i], with h[i] = omega + a u[i - 1]^2 + a2 u[i - 2]^2 + ... + b h[i - 1].

This is Bollerslev's (1986) GARCH. `asymmetry` is added to a where u[i - 1] < 0, as in Glosten, Jagannathan and
Runkle (1993).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mcpower.basics import limits
from mcpower.design.processes.process import ErrorProcess
from mcpower.errors import InputError
from mcpower.expressions.options import Option

if TYPE_CHECKING:
    from mcpower.design.laws import Law
    from mcpower.design.model import Design
    from mcpower.kernels.lanes import Array

_BURN_IN = 200


@dataclass(frozen=True)
class Garch(ErrorProcess):
    field = "garch"
    description = "The errors' variance is h = omega + a u^2 + b h of the row before, as in {a: 0.1, b: 0.8}."
    options = {  # noqa: RUF012
        "a": Option(0, "the weight of the last squared error; a2, a3 and so on weigh earlier ones", least=0),
        "b": Option(0, "the weight of the last variance", least=0),
        "asymmetry": Option(0, "what is added to a where the last error is negative"),
        "omega": Option(None, "the constant; by default what makes the variance 1", positive=True),
        "start": Option(None, "the first h; by default the errors' variance", positive=True),
        "burn_in": Option(_BURN_IN, "rows drawn before row 1", "whole", least=0, most=limits.BURN_IN),
    }
    numbered = "a"
    stage = 10
    sentence = "Before they are scaled, their variance follows {} along i."
    is_arch = True

    a: tuple[float, ...]  # by lag
    b: float
    asymmetry: float
    omega: float | None  # `under` settles these two.
    start: float | None
    burn_in: int

    def __post_init__(self) -> None:
        if self.a[0] + self.asymmetry < 0:
            problem = f"a + asymmetry is {self.a[0] + self.asymmetry:g}, so h could be negative."
            raise InputError(f"{problem} Give at least {0 - self.a[0]:g}.", ("asymmetry",))

    def under(self, law: "Law") -> "Garch":
        from mcpower.design.moments import has_variance, share_below_zero

        name, has_terms = law.family.name, any(self.a) or bool(self.asymmetry)
        if law.family.inputs and self.burn_in and has_terms:
            problem = f"the law {name} asks for {law.family.inputs[0]}, so it has no draws for the rows before row 1."
            raise InputError(f"{problem} Add `burn_in: 0`.")
        if has_terms and not has_variance(law):
            return self._without_variance(f"the law {name} has no variance here, so neither has this GARCH")
        share = share_below_zero(law) if self.asymmetry else 0.0
        if share is None:
            return self._without_variance(
                f"with `asymmetry`, the variance depends on the law's shape, which mcpower does not know for {name}"
            )
        persistence = math.fsum((*self.a, self.b, share * self.asymmetry))
        if persistence > 1 - 1e-9:
            terms = [f"a{lag if lag > 1 else ''}" for lag, a in enumerate(self.a, 1) if a] + ["b"] * bool(self.b)
            terms += [f"{share:.3g} asymmetry"] * bool(self.asymmetry)
            why = f"{' + '.join(terms)} is {persistence:.6g}, so this GARCH has no variance"
            return self._without_variance(why, ", or bring the sum below 1")
        variance = 1.0 if self.omega is None else self.omega / (1 - persistence)
        return replace(self, omega=self.omega or 1 - persistence, start=self.start or variance)

    def _without_variance(self, why: str, other_remedy: str = "") -> "Garch":
        if self.omega is None:
            raise InputError(f"{why}, and `omega` cannot be set to make it 1. Give `omega`{other_remedy}.")
        if self.start is None and self.burn_in < _BURN_IN:
            raise InputError(f"{why}. With a burn-in of under {_BURN_IN} rows the first h matters: give `start`.")
        return replace(self, start=self.start or self.omega)

    @property
    def only_scales(self) -> bool:
        assert self.omega and self.start
        if any(self.a) or self.asymmetry or self.b >= 1:
            return False
        return abs(self.start * (1 - self.b) / self.omega - 1) * self.b**self.burn_in < 1e-12

    @property
    def is_idle(self) -> bool:
        return self.only_scales and math.isclose(self.omega or 0, 1 - self.b, rel_tol=1e-12)

    @property
    def draws_more(self) -> bool:
        return bool(self.burn_in and (any(self.a) or self.asymmetry))

    @property
    def may_overflow(self) -> bool:
        return True

    def apply(self, errors: "Array", design: "Design", more: Callable[[int], "Array"]) -> "Array":
        from mcpower.design.time_order import along_i, from_i
        from mcpower.kernels.volatility import garch

        assert self.omega and self.start
        before = more(self.burn_in) if self.draws_more else np.zeros((self.burn_in, errors.shape[1]))
        u, largest = garch(before, along_i(design, errors), self.omega, self.a, self.asymmetry, self.b, self.start)
        if not largest < limits.SERIES_VARIANCE:
            raise InputError(
                f"the series overflows: within {self.burn_in + design.n:,} rows, {self.burn_in:,} of them the burn-in, "
                f"h passes {limits.SERIES_VARIANCE:g}. Lower `a` and `b`, or shorten `burn_in` or n.",
                (self.field,),
            )
        return from_i(design, u)
