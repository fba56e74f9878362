"""manifest.json: what was run. All else reads it through `Setup`, and never the spec as it was written."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from mcpower.basics.fingerprint import digest
from mcpower.basics.text import listed, show
from mcpower.design.processes import PROCESSES
from mcpower.results.provenance import Machine, OwnFunction, Run

FORMAT = 1
NullOrigin = Literal["built_in", "declared", "default", "null_at", "unrecorded"]
_WORDS_BEFORE_THEY_WERE_STORED = (
    ("coverage", "Coverage"),
    ("length", "Mean length of the interval"),
    ("se", "Mean standard error"),
    ("bias", "Bias"),
    ("squared_error", "Mean squared error"),
)


@dataclass(frozen=True)
class NullWords:
    """What a reader needs of a Null. It is stored, so that results open without the code that made them."""

    true: str
    false: str
    remedy: str
    of_variance: bool = False

    @classmethod
    def of(cls, null: object) -> "NullWords":
        return cls(*(getattr(null, one.name) for one in fields(cls)))


# Releases 0.1.0 and 0.2.0 stored none. The first had one null, and did not name it.
_EARLIER = {
    "constant_variance": NullWords("constant variance", "changing variance", "Add 1 to error_sd", True),
    "coefficient_value": NullWords(
        "the coefficient at its tested value",
        "the coefficient off its tested value",
        "Add the tested value to the coefficient's values",
    ),
}


@dataclass(frozen=True)
class Setup:
    title: str
    grid: list[str]  # with the lists that are axes, besides errors and error_sd
    error_axes: list[str]  # those two, or none under a generator
    parameters: list[str]  # of the named forms
    forms: dict[str, str]  # the error s.d. behind a label, where the two differ
    tests: list[str]
    nulls: list[NullWords]  # of each test
    hypotheses: list[str]  # each test's null in words; power compares only tests with the same
    null_origins: list[NullOrigin]  # why each test was taken to have its null
    untold: list[str]  # the tests whose null could be judged in no cell
    alphas: list[float]
    columns: list[str]
    measure_columns: list[str]
    size_adjusted: bool
    notes: list[str]
    registered: list[str]
    functions: list[OwnFunction]  # Results from before release 0.3.0 have only their names, and no `run`.
    run: Run | None
    versions: dict[str, str]
    symbols: dict[str, str]
    computed: list[str]  # the axes whose labels are expressions or laws,
    own_labels: set[str]  # but for these, which the user chose
    # The design, for describing it.
    formula: str | None
    regressors: list[str]
    intercept: bool
    data: str | None
    variables: dict[str, str]
    x_draws: str
    one_random_x: bool  # in some cell; False where an earlier release did not record it
    replications: str
    divide_by: str | None
    order_by: str | None
    where: str | None
    mean: str | None
    coefficients: str
    processes: list[str]  # a sentence on each
    quantity_words: tuple[tuple[str, str], ...] = _WORDS_BEFORE_THEY_WERE_STORED
    dynamic: bool = False  # X has lags of y.
    clusters: str | None = None

    @classmethod
    def of(cls, manifest: Mapping[str, Any]) -> "Setup":
        words = _EARLIER | {name: NullWords(**own) for name, own in manifest.get("null_words", {}).items()}
        spec, tests, run = manifest["spec"], manifest["tests"], manifest.get("run")
        earlier = "unrecorded" if manifest["registered"] else "built_in"

        def optional(name: str) -> str | None:
            return _in_words(spec[name]) if name in spec else None

        return cls(
            title=spec["title"],
            grid=manifest["grid"],
            error_axes=error_axes(spec),
            parameters=manifest.get("parameters", []),
            forms={label: sd for label, sd in manifest.get("forms", {}).items() if label != sd},
            tests=tests,
            nulls=[words[name] for name in manifest.get("nulls", ["constant_variance"] * len(tests))],
            hypotheses=manifest.get("hypotheses", ["constant variance"] * len(tests)),
            null_origins=manifest.get("null_origins", [earlier] * len(tests)),
            untold=manifest.get("nulls_untold", []),
            alphas=spec["alpha"],
            columns=manifest["columns"],
            measure_columns=manifest["measure_columns"],
            size_adjusted=spec["size_adjusted"],
            notes=manifest["notes"],
            registered=manifest["registered"],
            functions=[OwnFunction(**one) for one in manifest.get("functions", [])],
            run=Run(**run | {"machine": Machine(**run["machine"])}) if run else None,
            versions=manifest["versions"],
            symbols=spec.get("symbols", {}),
            computed=["errors", "error_sd", "mean", "order_by", "divide_by", "clusters", *spec["variables"]],
            own_labels=set(_labels_in(spec)),
            formula=optional("formula"),
            regressors=list(map(show, spec.get("regressors", list(spec["variables"]) or ["every column"]))),
            intercept=spec["intercept"],
            data=optional("data"),
            variables={name: _in_words(raw) for name, raw in spec["variables"].items()},
            x_draws=_in_words(spec.get("x_draws", "each")).lower(),
            one_random_x=manifest.get("one_random_x", False),
            dynamic=manifest.get("dynamic", False),
            replications=show(spec["replications"]),
            divide_by=optional("divide_by"),
            order_by=optional("order_by"),
            where=optional("where"),
            mean=optional("mean"),
            clusters=optional("clusters"),
            coefficients=listed(spec.get("coefficients", ()), 50),
            quantity_words=tuple(manifest.get("quantities", dict(_WORDS_BEFORE_THEY_WERE_STORED)).items()),
            processes=[
                one.sentence.format(_in_words(spec[name], "a range" if one.bare else name))
                for name, one in PROCESSES.items()
                if name in spec
            ],
        )

    @property
    def cell_names(self) -> list[str]:
        return [*self.grid, *self.error_axes, *self.parameters]

    @property
    def names(self) -> list[str]:
        """The columns that tell the rates apart."""
        return [*self.cell_names, "test", "alpha"]

    @property
    def main_values(self) -> list[str]:
        """The columns to show unless asked otherwise. The last is the fairest measure of power."""
        return ["rate", "adjusted_rate"] if self.size_adjusted and self.knows_a_null else ["rate"]

    @property
    def knows_a_null(self) -> bool:
        return len(self.untold) < len(self.tests)

    def words_for(self, quantity: str) -> str | None:
        """As its measure gave them, if it did."""
        return dict(self.quantity_words).get(quantity)

    def nulls_in_words(self, wording: Literal["true", "false", "remedy"]) -> str:
        nulls = (null for test, null in zip(self.tests, self.nulls, strict=True) if test not in self.untold)
        return " or ".join(dict.fromkeys(getattr(null, wording) for null in nulls))


def error_axes(spec: Mapping[str, Any]) -> list[str]:
    return [] if "generator" in spec else ["errors", "error_sd"]


def _labels_in(raw: Any) -> Iterator[str]:
    if isinstance(raw, dict):
        yield from (" ".join(str(value).split()) for key, value in raw.items() if key.lower() == "label")
    for item in raw.values() if isinstance(raw, dict) else raw if isinstance(raw, list) else ():
        yield from _labels_in(item)


def _in_words(raw: Any, unnamed: str = "a range") -> str:
    if isinstance(raw, list):
        return listed((_in_words(one, unnamed) for one in raw), last="or")
    if not isinstance(raw, dict):
        return show(raw)
    settings = {key.lower(): value for key, value in raw.items()}
    if "values" in settings:
        name = f"{_values_in_words(settings.pop('values'))} in turn"
    else:
        name = _in_words(settings.pop("law", settings.pop("file", unnamed)))
    written = ", ".join(f"{key} = {_in_words(value)}" for key, value in settings.items())
    return f"{name} ({written})" if settings else name


def _values_in_words(raw: Any) -> str:
    if not isinstance(raw, list):
        return _in_words(raw)
    return " or ".join(map(_values_in_words, raw)) if isinstance(raw[0], list | dict) else listed(raw, 20)


def identity(manifest: Mapping[str, Any]) -> str:
    """A short hash of the spec, which tells one study's plots from another's."""
    return digest(json.dumps(manifest.get("spec")))[:8]
