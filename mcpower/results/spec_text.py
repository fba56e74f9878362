"""A resolved spec as YAML that a person would want to edit."""

from collections.abc import Mapping
from typing import Any

import yaml


def _inline(value: Any) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**9)
    return text.strip()[1:-1]


def to_yaml(spec: Mapping[str, Any]) -> str:
    """A field a line; a long one has a line for each of its entries."""
    lines = []
    for field, value in spec.items():
        if len(_inline(value)) <= 60 or not isinstance(value, list | dict):
            lines.append(f"{field}: {_inline(value)}")
        elif isinstance(value, dict):
            lines += [f"{field}:", *(f"  {_inline(key)}: {_inline(item)}" for key, item in value.items())]
        else:
            lines += [f"{field}:", *(f"  - {_inline(item)}" for item in value)]
    return "\n".join(lines) + "\n"
