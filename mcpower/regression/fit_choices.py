"""Which standard error, estimator and degrees of freedom a fit on data takes, where the user leaves that open."""

from dataclasses import replace
from typing import Any, NamedTuple

from mcpower.catalogue.coefficients import COEFFICIENT, OPTIONS
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.one_line import AnyName, as_mapping
from mcpower.expressions.options import Given
from mcpower.procedures.method import Method

_FEW_FOR_TWO_SIGNS = 12


class _Default(str):
    """A default that yields to another method's, where the same word given on purpose would be refused."""


DEFAULT_SE, DEFAULT_DF = _Default("hc2"), _Default("bell_mccaffrey")


class Picked(NamedTuple):
    """A standard error or an estimator, with the options that were written after its name."""

    method: Method
    given: Given

    @classmethod
    def read(cls, option: str, choice: str) -> "Picked":
        raw, kind = as_mapping(choice, option), COEFFICIENT.picks[option]
        method = kind.register[
            argument(option, replace(OPTIONS[option], choices=tuple(kind.register)), raw.pop(option))
        ]
        try:
            # The built-in ones' options are arguments of `fit`, or have no place there.
            return cls(method, Given.read({} if method.keeps_name else method.own_options, raw, ["n"], AnyName()))
        except InputError as error:
            raise InputError(f"{option} {method.name}: {error}") from None

    def at(self, option: str, n: int, clusters: tuple[Expression, ...]) -> Method:
        """`clusters` are the fit's, which serve unless it names its own."""
        try:
            settings = self.given.resolve({"n": n})
        except InputError as error:
            raise InputError(f"{option} {'.'.join(map(str, (self.method.name, *error.field)))}: {error}") from None
        if self.method.clustered:
            settings["cluster"] = settings["cluster"] or clusters or None
        return self.method.given(settings)


def argument(name: str, option: Any, value: Any) -> Any:
    try:
        return option.resolve(option.read(value, (), ()), {})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def for_clusters(ways: int) -> dict[str, str]:
    """The default `se` and `df`. Two ways of clustering have no cr2."""
    return {"se": "cr2", "df": "bell_mccaffrey"} if ways == 1 else {"se": "cr1", "df": "clusters"}


def signs_for(clusters: int) -> str:
    """Few clusters have too few patterns of two signs (Webb 2023)."""
    return "webb" if clusters < _FEW_FOR_TWO_SIGNS else "rademacher"


def degrees_for(df: str, se: Method, estimator: Method) -> str:
    """Bell and McCaffrey's are the default, where they apply. Of the cluster errors, only cr2 is usually given them."""
    if df is not DEFAULT_DF:
        return str(argument("df", COEFFICIENT.options["df"], df))
    if "se" in estimator.replaces:
        return estimator.allows.get("df", ("residual",))[0]
    is_usual = df in se.allows["df"] and (not se.clustered or se.name == for_clusters(1)["se"])
    return df if is_usual else se.allows["df"][0]
