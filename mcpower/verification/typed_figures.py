"""Printed figures as people type them, and how many digits each was printed with."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from scipy import special

from mcpower.readers import numbers

_DASHES = re.compile(r"[-\u2010-\u2015.]*")
# Stars, daggers and a standard error in brackets follow a figure; bold and mathematics surround it.
_FIGURE = re.compile(
    r"(?:\\(?:text|math)(?:bf|it)\{|[*_$'])*"
    r"(?P<number>[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?) ?(?P<percent>\\?%)?"
    r"(?:[*_$}^{\u2020\u2021 ]|\\\\$|[(\[][\d., %]+[)\]])*"
)


@dataclass(frozen=True)
class Typed:
    """`number` keeps the digits that were typed."""

    number: Decimal
    has_percent_sign: bool

    @property
    def decimals(self) -> int:
        return -int(self.number.as_tuple().exponent)


def is_blank(text: str) -> bool:
    """Whether the text stands for a cell that was not printed."""
    return text.casefold() in numbers.MISSING_NUMBER or bool(_DASHES.fullmatch(text))


def decimal_mark(texts: Sequence[str]) -> str:
    """A comma, unless the table has decimal points."""
    return "." if any("." in found["number"] for text in texts if (found := _FIGURE.fullmatch(text))) else ","


def parse(text: str, mark: str = ".") -> Typed | None:
    """The figure, or None if the text is none. `mark` settles one like 1,234."""
    found = _FIGURE.fullmatch(text)
    if found is None:
        return None
    for decimal in (mark, "," if mark == "." else "."):
        if numbers.parse(found["number"], decimal) is not None:
            number = Decimal(found["number"].replace("," if decimal == "." else ".", "").replace(",", "."))
            if len(number.as_tuple().digits) > 12:  # A spreadsheet holds 5.2% as 0.052000000000000005.
                number = Decimal(f"{float(number):.12g}")
            return Typed(number, bool(found["percent"])) if abs(number.adjusted()) < 100 else None
    return None


def printed_decimals(figures: Sequence[Decimal]) -> list[int]:
    """A spreadsheet drops trailing zeros, so 0.05 among 0.052 and 0.047 was printed as 0.050.

    One figure in ten ends in a zero. Where far more are short, or a trailing zero shows, they were printed so.
    """
    typed = [max(-int(one.as_tuple().exponent), 0) if one else 0 for one in figures]
    inner = [count for count, one in zip(typed, figures, strict=True) if one not in (0, 1)]
    zeros_show = any(
        count and one not in (0, 1) and one.as_tuple().digits[-1] == 0
        for count, one in zip(typed, figures, strict=True)
    )
    least = 0
    for decimals in () if zeros_show else sorted(set(inner), reverse=True):
        short, count = sum(one < decimals for one in inner), sum(one <= decimals for one in inner)
        if not short or special.bdtrc(short - 1, count, 0.1) > 0.1:
            least = decimals
            break
    usual = Counter(inner).most_common(1)[0][0] if inner else 2
    # A 0 or a 1 has the table's usual digits, however it is typed.
    return [
        max(-int(one.as_tuple().exponent), usual, least) if one in (0, 1) else max(count, least)
        for count, one in zip(typed, figures, strict=True)
    ]
