"""Read a user's function: which inputs it asks for, and which options it has."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from mcpower.catalogue.auxiliary import Z
from mcpower.errors import InputError
from mcpower.expressions.options import Option
from mcpower.plugins.user_functions import FUNCTIONS, REGISTERED, name_and_defaults, options_from
from mcpower.plugins.watch import let_watch
from mcpower.procedures import clustering
from mcpower.procedures.method import Method

Form = Literal["plain", "block", "batch"]
AnyMethod = TypeVar("AnyMethod", bound=Method)
OF_A_COEFFICIENT = ("term", "value")
_ALWAYS = ("y", "X", "e", "fitted", "d", *OF_A_COEFFICIENT)
_IF_REQUIRED = ("Z", "rng", "i", "data", "cluster")  # With a default, a parameter of such a name is an option.
_BRINGS = {
    "Z": Z,
    "cluster": clustering.OPTION,
}


@dataclass(frozen=True)
class UserFunction:
    """`options` has its own, and those that its inputs bring."""

    kind: str
    name: str
    function: Callable[..., Any]
    inputs: tuple[str, ...]
    options: Mapping[str, Option]
    form: Form
    defaults: Mapping[str, Any]  # of the inputs that have one, though it is never used

    @classmethod
    def read(
        cls,
        kind: type[Method],
        function: Any,
        name: str | None,
        form: Form,
        lacking: Collection[str] = (),
        needs_y: bool = True,
    ) -> "UserFunction":
        """`lacking` has the inputs that there are none of for this kind."""
        taken = [key for key, one in kind.register.items() if one.keeps_name]
        name, parameters = name_and_defaults(function, name, taken, kind.kind)
        offered = tuple(key for key in (*_ALWAYS, *_IF_REQUIRED) if key not in lacking)
        required = [key for key, default in parameters.items() if default is inspect.Parameter.empty]
        inputs = tuple(key for key in parameters if key in offered and (key in _ALWAYS or key in required))
        if needs_y and not {"y", "e", "data"} & set(inputs):
            raise InputError(f"{name} must take `y` or `e`, or `data`. Name its parameters from: {', '.join(offered)}.")
        options = options_from(name, {key: one for key, one in parameters.items() if key not in inputs}, offered)
        if "Z" in inputs and "z" in options:
            raise InputError(f"{name} takes Z, whose columns the spec gives under `z`. Rename its own parameter z.")
        for key in inputs:
            options |= _BRINGS.get(key, {})
        defaults = {key: parameters[key] for key in inputs if key not in required}
        return cls(kind.kind, name, function, inputs, options, form, defaults)

    def __str__(self) -> str:
        return f"the {self.kind} {self.name}"

    def register(
        self,
        kind: type[AnyMethod],
        prepare: Callable[..., Any],
        manner: str,
        options: Mapping[str, Option] | None = None,
        **traits: Any,
    ) -> AnyMethod:
        """`manner` has the arguments of the decorator that decide its results. `options` join its own."""
        summary = (inspect.getdoc(self.function) or f"a registered {self.kind}").splitlines()[0]
        traits = REGISTERED | {"reads_fitted": "fitted" in self.inputs, "reads_data": "data" in self.inputs} | traits
        traits["clustered"] = "cluster" in self.inputs
        traits["alone"] = self.form == "block" or "rng" in self.inputs
        kind.register[self.name] = kind(self.name, prepare, summary, {**self.options, **(options or {})}, **traits)
        let_watch(self.function)
        FUNCTIONS[self.kind, self.name] = self.function, manner
        return kind.register[self.name]
