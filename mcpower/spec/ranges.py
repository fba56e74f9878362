"""Several numbers as R, Python and Stata write them: 1:10, seq(0, 1, 0.1), c(30, 60), range(5), 0(0.1)1."""

import math
import re
from collections.abc import Iterator
from typing import Any

from mcpower.basics.text import plain, show
from mcpower.design.processes import PROCESSES
from mcpower.spec.fields import field_name

_NUMBER = r"\s*([-+]?(?:\d{1,15}(?:\.\d+)?|\.\d+)(?:e[-+]?\d\d?)?)L?\s*"
_CALL = re.compile(r"(?:list\()?(?:np\.|numpy\.)?(c|seq|range|arange|linspace)\(([^()]*)\)\)?")
_ARGUMENTS = {
    "seq": ("from", "to", "by", "length.out"),
    "range": ("start", "stop", "step"),
    "arange": ("start", "stop", "step"),
    "linspace": ("start", "stop", "num"),
}
_WORDS = re.compile(r"\b(np|numpy|list|c|seq|rep|a?range|linspace|from|to|by|step|length|out|and)\b|(?<=\d)[eL]", re.I)
_LISTED = 100  # A longer range stays a range.
_LISTS = ("alpha", "coefficients", "x_draws", *PROCESSES)
Several = list[float] | dict[str, float]


def several(raw: Any) -> Several | None:
    """The list or the range that the text stands for, where it can mean only one."""
    text = plain(raw).strip() if isinstance(raw, str) else ""
    if found := re.fullmatch(f"{_NUMBER}:{_NUMBER}", text):
        first, last = map(float, found.groups())
        return _span(first, last, math.copysign(1, last - first)) if (last - first).is_integer() else None
    if found := re.fullmatch(rf"{_NUMBER}\({_NUMBER}\){_NUMBER}", text):
        first, step, last = map(float, found.groups())
        return _span(first, last, step)
    if not (call := _CALL.fullmatch(text)):
        return None
    parts = [re.fullmatch(rf"\s*(?:([\w.]+)\s*=)?{_NUMBER}", part) for part in call[2].split(",")]
    given = [(part[1], float(part[2])) for part in parts if part]
    if len(given) < len(parts):
        return None
    if call[1] == "c":
        return None if any(name for name, _ in given) else [_plain(value) for _, value in given]
    named = {"length.out" if name == "length" else name: value for name, value in given if name}
    places = [name for name in _ARGUMENTS[call[1]] if name not in named]
    arguments = named | dict(zip(places, (value for name, value in given if not name), strict=False))
    is_known = len(arguments) == len(given) and arguments.keys() <= set(_ARGUMENTS[call[1]])
    return _called(call[1], arguments) if is_known else None


def _called(function: str, arguments: dict[str, float]) -> Several | None:
    first, last, *rest = map(arguments.get, _ARGUMENTS[function])
    if function in ("range", "arange"):
        first, last = (0.0, first) if last is None else (first or 0.0, last)
        step = 1.0 if rest[0] is None else rest[0]
        if last is None or not step:
            return None
        return _span(first, first + step * (math.ceil((last - first) / step - 1e-9) - 1), step)
    if first is None or last is None:
        return None
    if function == "seq" and rest[1] is None:
        return _span(first, last, math.copysign(1, last - first) if rest[0] is None else rest[0])
    count = rest[-1]
    if count is None or count < 2 or not count.is_integer() or (function == "seq" and rest[0] is not None):
        return None
    return _span(first, last, (last - first) / (count - 1))


def _span(first: float, last: float, step: float) -> Several | None:
    if not step or (last - first) / step < -1e-9:
        return None
    span = {"from": _plain(first), "to": _plain(last), "step": _plain(step)}
    return span if (last - first) / step >= _LISTED else list(map(_plain, values_of(first, last, step)))


def values_of(first: float, last: float, step: float) -> list[float]:
    digits = 12 - math.floor(math.log10(max(abs(first), abs(last), abs(step))))
    return [round(first + k * step, digits) for k in range(int((last - first) / step + 1e-9) + 1)]


def _plain(value: float) -> float:
    return int(value) if float(value).is_integer() else value


def read_in(values: dict[str, Any]) -> dict[str, Any]:
    """The spec with each such text in our own form. Under a name that is compared with text, it stays a label."""
    texts = " ".join(_texts(values))

    def read(name: str, raw: Any) -> Any:
        found, word = several(raw), re.escape(name)
        is_label = found and re.search(rf"""\b{word}`?\s*[=!]=\s*['"]|['"]\s*[=!]=\s*`?{word}\b""", texts)
        return raw if found is None or is_label or name.lower() in ("sd", "label") else found

    def variable(name: str, raw: Any) -> Any:
        if isinstance(raw, dict):
            return {key: read(name, one) if key.lower() == "values" else one for key, one in raw.items()}
        return raw if several(raw) is None else {"values": several(raw)}

    def form(raw: Any) -> Any:
        return {key: read(key, one) for key, one in raw.items()} if isinstance(raw, dict) else raw

    def field(name: str, raw: Any) -> Any:
        if name in ("grid", "variables") and isinstance(raw, dict):
            return {key: (read if name == "grid" else variable)(key, one) for key, one in raw.items()}
        if name == "error_sd":
            return list(map(form, raw)) if isinstance(raw, list) else several(raw) or form(raw)
        return (several(raw) or raw) if name in _LISTS else raw

    return {key: field(field_name(key), raw) for key, raw in values.items()}


def _texts(raw: Any) -> Iterator[str]:
    if isinstance(raw, str):
        yield plain(raw)
    elif isinstance(raw, dict | list):
        for item in raw.values() if isinstance(raw, dict) else raw:
            yield from _texts(item)


def remedy(label: Any) -> str:
    """How to write a label that looks like numbers, or nothing if it does not."""
    if label in ("...", "\u2026", "NA", "NaN", "nan", "None", "NULL", "null", "Inf", "inf"):
        return "List every value as a number, or write a range such as {from: 0, to: 1, step: 0.1}."
    if not isinstance(label, str) or not re.search(r"\d", label) or re.search(r"[^\W\d_]", _WORDS.sub("", label)):
        return ""
    numbers = [show(float(one)) for one in re.findall(_NUMBER, label.replace("..", " "))]
    if re.fullmatch(f"{_NUMBER}%", label):
        return f"Write {show(float(numbers[0]) / 100)}."
    if re.fullmatch(r"[1-9]\d{0,2}([ ,.]000)+|\d+L", label):
        return f"Write {''.join(filter(str.isdigit, label))}."
    if re.fullmatch(r"[-+]?\d+,\d+", label):
        return f"Write decimals with a point and no other separator, and a list as [{', '.join(numbers)}]."
    if len(numbers) > 1 and re.fullmatch(r"[-+\d.e\s,;()]+", label) and ".." not in label:
        return f"Write a list as [{', '.join(numbers)}]."
    first, last = numbers if len(numbers) == 2 else ("0", "1")
    step = "1" if abs(float(last) - float(first)) > 1 else "0.1"
    return f"Write a range as {{from: {first}, to: {last}, step: {step}}}, outside any list; or a list as [0, 0.5, 1]."
