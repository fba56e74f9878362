"""The JSON Schema of a spec, which lets an editor complete and check one."""

from collections.abc import Mapping
from typing import Any

from mcpower.catalogue import MEASURES, TESTS
from mcpower.design import laws
from mcpower.design.processes.process import PROCESSES, ErrorProcess
from mcpower.design.variable_kinds import DEPENDENCE
from mcpower.expressions.options import Option
from mcpower.spec.dataset import FILE_KEYS, ROWS
from mcpower.spec.fields import Spec
from mcpower.spec.series import RANGE

Schema = dict[str, Any]
_VALUE: Schema = {"type": ["number", "string"]}
_RANGE: Schema = {"$ref": "#/$defs/range"}
_SERIES: Schema = {"$ref": "#/$defs/series"}


def _one_or_list(item: Schema, *others: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item}, *others]}


def _option(option: Option) -> Schema:
    shapes: dict[str, Schema] = dict.fromkeys(("columns", "clusters", "terms"), _one_or_list(_VALUE))
    shapes |= {"flag": {"type": "boolean"}, "test": {"$ref": "#/$defs/test"}}
    shape = (shapes | {"tests": _one_or_list(shapes["test"])}).get(option.kind, _VALUE)
    if option.choices:  # A grid name can stand for a choice, so other text is allowed too.
        shape = {"anyOf": [{"enum": list(option.choices)}, _VALUE]}
    shape = _one_or_list(shape, *([_RANGE] if option.kind in ("number", "whole", "groups") else []))
    default = list(option.default) if option.kind == "outputs" else option.default
    return shape | {"description": option.help} | ({} if default is None else {"default": default})


def _options(common: Schema, options: Mapping[str, Option]) -> Schema:
    """No others are allowed, unless one of them names a user's method: that brings its own."""
    properties = common | {name: _option(one) for name, one in options.items()}
    built_in = {name: _one_or_list({"enum": list(one.choices)}) for name, one in options.items() if one.own_kind}
    if not built_in:
        return {"properties": properties, "additionalProperties": False}
    return {
        "properties": properties,
        "if": {"properties": built_in},
        "then": {"propertyNames": {"enum": [*properties]}},
    }


def _entry(key: str, known: Mapping[str, tuple[str, Mapping[str, Option]]]) -> Schema:
    """A name, or a mapping whose options depend on the name. Registered and SciPy names pass unchecked."""
    name = {"anyOf": [*({"const": k, "description": summary} for k, (summary, _) in known.items()), {"type": "string"}]}
    common = {key: True, "label": _VALUE} | ({"null_at": {"$ref": "#/properties/null_at"}} if key == "test" else {})
    rules = [
        {
            "if": {"properties": {key: {"const": k}}},
            "then": _options(common, options),
        }
        for k, (_, options) in known.items()
    ]
    return {
        "anyOf": [name, {"type": "object", "properties": {key: _one_or_list(name)}, "required": [key], "allOf": rules}]
    }


def _closed(properties: Schema, **more: Any) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False} | more


def _process(kind: type[ErrorProcess]) -> Schema:
    options = {name: _option(one) for name, one in kind.options.items()}
    later = {"patternProperties": {f"^{kind.numbered}[0-9]+$": options[kind.numbered]}} if kind.numbered else {}
    return _SERIES if kind.bare else _one_or_list(_closed({"label": _VALUE} | options, **later))


def _definitions() -> Schema:
    for_variables = laws.TRUNCATION | DEPENDENCE
    law = _entry("law", {k: (one.summary, {**one.options, **for_variables}) for k, one in laws.VARIABLES.items()})
    values = _closed({"values": _one_or_list(_SERIES), "label": _VALUE}, required=["values"])
    form = _closed({"sd": _VALUE, "label": _VALUE}, required=["sd"], additionalProperties=_SERIES)
    procedures = {
        key: _entry(key, {k: (one.summary, one.options) for k, one in sorted(register.items()) if not one.registered})
        for key, register in (("test", TESTS), ("measure", MEASURES))
    }
    return procedures | {
        "law": _entry("law", {k: (one.summary, one.options) for k, one in laws.ERRORS.items() if not one.registered}),
        "variable": {"anyOf": [law, values, {"type": "number"}]},
        "form": {"anyOf": [_VALUE, form]},
        "range": _closed(dict.fromkeys(RANGE, _VALUE)),
        "series": _one_or_list(_VALUE, _RANGE),
    }


def json_schema() -> Schema:
    schema = Spec.model_json_schema()
    shapes = dict.fromkeys(("seed", "replications", "where", "target_mcse", "title"), _VALUE)
    lists = "alpha", "regressors", "coefficients", "divide_by", "order_by", "mean", "clusters"
    shapes |= dict.fromkeys(lists, _one_or_list(_VALUE))
    shapes |= {
        name: _one_or_list({"$ref": f"#/$defs/{kind}"})
        for name, kind in (("errors", "law"), ("error_sd", "form"), ("tests", "test"), ("measures", "measure"))
    }
    shapes |= {
        "cases": _one_or_list({"type": "object", "additionalProperties": _VALUE}),
        **{name: _process(one) for name, one in PROCESSES.items()},
        "null_at": {"type": "object", "additionalProperties": {"type": ["number", "string", "boolean", "object"]}},
        "grid": {"type": "object", "additionalProperties": _SERIES},
        "data": _closed(dict.fromkeys(FILE_KEYS, True) | {"rows": {"enum": list(ROWS)}}, type=["string", "object"]),
        "variables": {"type": "object", "additionalProperties": _one_or_list({"$ref": "#/$defs/variable"})},
        "generator": _one_or_list({"type": ["string", "object"], "required": ["name"]}),
        "x_draws": _one_or_list({"anyOf": [{"const": "each"}, _VALUE]}),
    }
    for name, shape in shapes.items():
        schema["properties"][name] = shape | {"description": schema["properties"][name]["description"]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema | {"$defs": _definitions()}
