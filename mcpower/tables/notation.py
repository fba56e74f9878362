"""How a study's names and labels are shown: by its `symbols`, and in print as mathematics where they are such."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from mcpower.basics import markup
from mcpower.basics.text import printable, show
from mcpower.errors import InputError
from mcpower.results.rows import Row, distinct
from mcpower.results.summary import Summary
from mcpower.tables import expression_tex

_WORDS = {"error_sd": "error s.d."}
_SELF_EVIDENT = ("test", "measure", "quantity")
_LAWS = {"t": "t", "chi2": r"\chi^2"}
_LONGEST_FORMULA = 48  # characters. A formula cannot be broken, so a longer one stays text.


class Notation:
    """Each method gives marked text (see markup.py). Without `in_print`, only the symbols apply."""

    def __init__(self, summary: Summary, in_print: bool = False, use_symbols: bool = True) -> None:
        self.in_print, self._setup = in_print, summary.setup
        self._rows: list[Row] = [*summary.rates, *summary.averages]
        self._symbols: dict[str, str] = {}
        self._digits: dict[str, int] = {}
        for key, symbol in summary.setup.symbols.items() if use_symbols else ():
            self._symbols[key] = printable(symbol)
            with suppress(InputError):  # A folder's manifest may have been edited.
                self._symbols[key] = markup.read_symbol(symbol)

    def name(self, name: str) -> str:
        if name in self._symbols or not self.in_print:
            return self._symbols.get(name, printable(name))
        tex = expression_tex.letter(name)
        return markup.math(tex) if tex else _WORDS.get(name, printable(name))

    def title(self, name: str) -> str:
        """The name above a column or beside an axis. Only our own words get a capital."""
        ours = (
            self.in_print
            and name not in self._symbols
            and name in (*_WORDS, *_SELF_EVIDENT, "errors", "generator", "study")
        )
        return self.name(name).capitalize() if ours else self.name(name)

    def label(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            if not self.in_print or value is None or show(value) in self._symbols:
                return self._symbols.get(show(value), show(value))
            text = self._number(name, value)
            return markup.math(text) if text[0] == "-" and "e" not in text else text
        if value in self._symbols:
            return self._symbols[value]
        if self.in_print and name in self._setup.computed and value not in self._setup.own_labels:
            return self.expression(value)
        return printable(value)

    def expression(self, source: str) -> str:
        if law := re.fullmatch(r"(t|chi2)\(df=([\d.]+)\)", source):
            return markup.math(f"{_LAWS[law[1]]}({law[2]})")
        if re.fullmatch(r"\w+", source):
            return self.name(source)
        tex = expression_tex.typeset(source, self._in_formula)
        fits = tex and len(markup.spoken(markup.math(tex)).replace(" ", "")) <= _LONGEST_FORMULA
        return markup.math(tex) if tex and fits else printable(source)

    def assignment(self, name: str, value: Any) -> str:
        label = self.label(name, value)
        if not self.in_print:
            return f"{self.name(name)} = {label}"
        if name in _SELF_EVIDENT:
            return label
        return f"{self.name(name)}: {label}" if isinstance(value, str) else f"{self.name(name)}\u00a0=\u00a0{label}"

    def assignments(self, values: Mapping[str, Any]) -> str:
        return ", ".join(self.assignment(name, value) for name, value in values.items() if value is not None)

    def heading(self, name: str, value: Any) -> str:
        """Above a column of figures."""
        bare = name in (*_SELF_EVIDENT, "errors") or (self.in_print and name in ("error_sd", "generator", "study"))
        return self.label(name, value) if bare else self.assignment(name, value)

    def _in_formula(self, name: str) -> str | None:
        parts = list(markup.pieces(self._symbols.get(name, "")))
        if len(parts) == 1 and parts[0][0]:
            return parts[0][1]
        return rf"\mathrm{{{parts[0][1]}}}" if len(parts) == 1 and re.fullmatch("[a-zA-Z]+", parts[0][1]) else None

    def _number(self, name: str, value: float) -> str:
        """With four digits, or as many more as tell an axis's values apart."""
        if name not in self._digits:
            rows = [row for row in self._rows if name in row.labels]
            values = [one for one in distinct(rows, name) if isinstance(one, float)]
            enough = (k for k in range(4, 12) if len({f"{one:.{k}g}" for one in values}) == len(values))
            self._digits[name] = next(enough, 12)
        return show(value) if abs(value) >= 1000 else show(float(f"{value:.{self._digits[name]}g}"))
