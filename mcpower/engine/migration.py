"""Find the work in a checkpoint of format 1, which release 0.1.0 wrote.

Its tallies are stored as today's are, but under hashes of that release's source, of NumPy's version number and of
the repr of its classes. Hashes cannot be undone, so we work out what it would have called each thing that a study
needs, and read those rows under today's keys. No row is rewritten.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cache, partial
from itertools import product
from typing import Any

from mcpower.basics import fingerprint
from mcpower.basics.fingerprint import Key
from mcpower.design.laws import Family, Law
from mcpower.design.model import Columns, Model
from mcpower.design.population import Population
from mcpower.design.streams import samplers
from mcpower.engine.checkpoint import Checkpoint
from mcpower.engine.conditions import Condition
from mcpower.expressions.expression import Expression
from mcpower.plugins.dependencies import of_function
from mcpower.plugins.user_functions import FUNCTIONS
from mcpower.procedures.definition import Definition, Procedure

# The hashes of its engine's and of its catalogue's source: as released, and checked out with Windows line ends.
_SOURCES = (
    ("dc25e1025792f332d965768b9de4268f", "ccf53a0ffe77127e027ed9cdda46852b"),
    ("9f0a19f49925d5c3a6e9ae6be5e3b6c1", "bf458deb1d8b8e3d29cbc744900480e9"),
)
_SAMPLERS = "a3b0fdaf092cce47"  # what streams.samplers() gave then
_FIRST_VERSIONS = {"engine": 1, "formula": 1, "resampling": 1, "exact": 1}
# The fields that its classes had. Where a later one is set, the thing is new, and was never stored.
_FIELDS: dict[type, tuple[str, ...]] = {
    Population: ("model", "errors", "error_sd", "new_x", "pooled"),
    Model: ("n", "regressors", "intercept", "variables", "data", "coefficients", "divide_by", "order_by"),
    Expression: ("source", "bound"),
    Columns: ("version",),
    Law: ("family", "parameters", "least", "most", "absolute"),
    Family: ("name", "version", "of_errors"),
}


def adopt_format_1(checkpoint: Checkpoint, keys: Mapping[Condition, Key], seed: int, alphas: tuple[float, ...]) -> None:
    procedures = {one.key: one for condition in keys for one in (*condition.tests, *condition.measures)}
    for numpy, (engine, catalogue) in product(checkpoint.format_1_numpy(), _SOURCES):
        writer = _Writer(numpy)
        common = seed, alphas, fingerprint.digest(engine, numpy)
        for procedure in procedures.values():
            checkpoint.adopt(fingerprint.digest(writer.procedure(procedure), catalogue), _as_then(procedure.identity))
        for condition, key in keys.items():
            if not isinstance(condition.population, Population):
                continue
            old = fingerprint.digest(common, writer.condition(condition.purpose, condition.population))
            if checkpoint.holds(old):
                checkpoint.adopt(old, _as_then(key))


def _as_then(key: Key) -> Key:
    """Today's form of the key for what 0.1.0 computed. It equals `key` unless something has changed since."""
    then: dict[str, object] = dict(_FIRST_VERSIONS)
    if samplers() != _SAMPLERS:
        then["draws"] = _SAMPLERS
    return Key(key.subject, {cause: then.get(cause, value) for cause, value in key.causes.items()})


class _Written(str):
    """Text that is its own repr."""

    __repr__ = str.__str__


class _Writer:
    """Writes things as their repr was in 0.1.0."""

    def __init__(self, numpy: str) -> None:
        self.code = cache(partial(_code, {"numpy": numpy, "mcpower": "0.1.0"}))
        self.model = cache(lambda model: fingerprint.digest(self.value(model)))

    def value(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(self.value, value))
        if type(value) not in _FIELDS:
            return value
        if isinstance(value, Family) and value.registered:
            value = replace(value, version=self.code("law", value.name))
        names = *_FIELDS[type(value)], *_later_fields(value)
        written = ", ".join(f"{name}={self.value(getattr(value, name))!r}" for name in names)
        return _Written(f"{type(value).__name__}({written})")

    def condition(self, purpose: str, population: Population) -> tuple[object, ...]:
        errors, sd = self.value((population.errors, population.error_sd or Expression("")))
        return purpose, self.model(population.model), errors, sd, population.new_x, *_later_fields(population)

    def procedure(self, procedure: Procedure) -> _Written:
        one = procedure.definition
        code = self.code("test", one.name) if one.registered else ""
        definition = (
            f"Definition(name={one.name!r}, version={code!r}, ordered={one.ordered}, alternative={one.alternative!r}, "
            f"reads_fitted={one.reads_fitted}, is_test={one.kind == 'test'}, compiled={not one.registered})"
        )
        settings = tuple(pair for pair in procedure.settings if one.registered or not _is_later_default(one, *pair))
        return _Written(f"Procedure(definition={definition}, settings={self.value(settings)!r})")


def _is_later_default(definition: Definition, name: str, value: Any) -> bool:
    """Whether it is an option that 0.1.0 lacked, left as it is."""
    is_later = name in ("form", "studentized", "cross") or (name == "groups" and value is None)
    return is_later and value == definition.options[name].default


def _code(versions: Mapping[str, str], kind: str, name: str) -> str:
    function, manner = FUNCTIONS[kind, name]
    return fingerprint.digest(manner, of_function(function, versions)[0])


def _later_fields(value: Any) -> list[str]:
    later = [one for one in fields(value) if one.compare and one.name not in _FIELDS[type(value)]]
    return [one.name for one in later if getattr(value, one.name) != one.default]
