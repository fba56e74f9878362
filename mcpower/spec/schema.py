"""The JSON Schema of a spec, which lets an editor complete and check one."""

from collections.abc import Mapping
from typing import Any

from mcpower.catalogue import MEASURES, TESTS
from mcpower.design import laws
from mcpower.design.options import Option
from mcpower.spec.dataset import FILE_KEYS
from mcpower.spec.fields import Spec

Schema = dict[str, Any]
_VALUE: Schema = {"type": ["number", "string"]}


def _one_or_list(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item}]}


def _option(option: Option) -> Schema:
    shape = {"flag": {"type": "boolean"}, "columns": _one_or_list(_VALUE)}.get(option.kind, _VALUE)
    if option.choices:  # A grid name can stand for a choice, so other text is allowed too.
        shape = {"anyOf": [{"enum": list(option.choices)}, _VALUE]}
    return shape | {"description": option.help} | ({} if option.default is None else {"default": option.default})


def _entry(key: str, known: Mapping[str, tuple[str, Mapping[str, Option]]]) -> Schema:
    """A name, or a mapping whose options depend on the name. Registered and SciPy names pass unchecked."""
    name = {"anyOf": [*({"const": k, "description": summary} for k, (summary, _) in known.items()), {"type": "string"}]}
    rules = [
        {
            "if": {"properties": {key: {"const": k}}},
            "then": {
                "properties": {key: True, "label": _VALUE} | {field: _option(one) for field, one in options.items()},
                "additionalProperties": False,
            },
        }
        for k, (_, options) in known.items()
    ]
    return {"anyOf": [name, {"type": "object", "properties": {key: name}, "required": [key], "allOf": rules}]}


def json_schema() -> Schema:
    schema = Spec.model_json_schema()
    span = {
        "type": "object",
        "properties": dict.fromkeys(("from", "to", "step"), _VALUE),
        "additionalProperties": False,
    }
    variable = _entry(
        "law", {k: (law.summary, {**law.options, **laws.TRUNCATION}) for k, law in laws.VARIABLES.items()}
    )
    error = _entry("law", {k: (law.summary, law.options) for k, law in laws.ERRORS.items() if not law.version})
    shapes = dict.fromkeys(("seed", "replications", "where", "divide_by", "order_by", "target_mcse", "title"), _VALUE)
    shapes |= dict.fromkeys(("alpha", "regressors", "coefficients", "error_sd"), _one_or_list(_VALUE))
    shapes |= {
        "cases": _one_or_list({"type": "object", "additionalProperties": _VALUE}),
        "grid": {"type": "object", "additionalProperties": {"anyOf": [_one_or_list(_VALUE), span]}},
        "data": {
            "type": ["string", "object"],
            "properties": dict.fromkeys(FILE_KEYS, True),
            "additionalProperties": False,
        },
        "variables": {"type": "object", "additionalProperties": {"anyOf": [variable, {"type": "number"}]}},
        "x_draws": {"anyOf": [{"const": "each"}, _VALUE]},
        "errors": _one_or_list({"$ref": "#/$defs/law"}),
        "tests": _one_or_list({"$ref": "#/$defs/test"}),
        "measures": _one_or_list({"$ref": "#/$defs/measure"}),
    }
    for name, shape in shapes.items():
        schema["properties"][name] = shape | {"description": schema["properties"][name]["description"]}
    schema["$defs"] = {"law": error} | {
        key: _entry(key, {k: (one.summary, one.options) for k, one in sorted(register.items()) if one.compiled})
        for key, register in (("test", TESTS), ("measure", MEASURES))
    }
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
