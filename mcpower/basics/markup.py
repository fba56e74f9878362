"""Text with mathematics in it. The mathematics stands between two control characters, which no user's text keeps."""

import re
from collections.abc import Callable, Iterator
from functools import cache

from mcpower.basics.text import printable
from mcpower.errors import InputError

MATH = "\x01"
_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_SMALL += " omicron pi rho varsigma sigma tau upsilon phi chi psi omega"
_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega")
# The letters that TeX has a name for.
GREEK = {name: chr(0x3B1 + k) for k, name in enumerate(_SMALL.split()) if name != "omicron"}
GREEK |= {name.title(): GREEK[name].upper() for name in _CAPITALS}
SIGNS = {"leq": "\u2264", "geq": "\u2265", "neq": "\u2260", "propto": "\u221d", "infty": "\u221e", "times": "\u00d7"}
SIGNS |= {"cdot": "\u00b7", "pm": "\u00b1", "approx": "\u2248", "to": "\u2192", "dagger": "\u2020", "surd": "\u221a"}
_SPOKEN = GREEK | SIGNS | {"sqrt": "\u221a", "le": "\u2264", "ge": "\u2265", "ell": "\u2113", "sim": "~", "prime": "'"}
_SPOKEN |= {f"var{name}": GREEK[name] for name in ("epsilon", "theta", "rho", "phi")}
_ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304", "overline": "\u0304", "dot": "\u0307"}
_SCRIPTS = {
    "^": str.maketrans("0123456789", "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"),
    "_": {ord("0") + k: 0x2080 + k for k in range(10)},
}
_LONGEST = 300


def math(tex: str) -> str:
    return f"{MATH}{tex}{MATH}"


def pieces(marked: str) -> Iterator[tuple[bool, str]]:
    """Each stretch, with whether it is mathematics."""
    return ((bool(k % 2), piece) for k, piece in enumerate(marked.split(MATH)) if piece)


def written(marked: str, text: Callable[[str], str], formula: Callable[[str], str]) -> str:
    return "".join(formula(piece) if is_math else text(piece) for is_math, piece in pieces(marked))


@cache
def read_symbol(symbol: str) -> str:
    """A value of the spec's `symbols`, where $...$ is mathematics."""
    parts = re.split(r"(?<!\\)\$", " ".join(printable(symbol).split()))
    if len(symbol) > _LONGEST or not symbol.strip():
        raise InputError(f"a symbol has 1 to {_LONGEST} characters.")
    if not len(parts) % 2:
        raise InputError(rf"a $ is not closed in {symbol}. For a dollar sign, write \$.")
    for tex in parts[1::2]:
        _check(tex)
    return "".join(math(part.strip()) if k % 2 else part.replace(r"\$", "$") for k, part in enumerate(parts))


def _check(tex: str) -> None:
    """TeX must read no more into it than mathtext does."""
    from matplotlib.mathtext import MathTextParser

    # mathtext takes \text{...} unread, and to TeX ^^5c is a backslash.
    if hidden := re.search(r"\^\s*\^|(?<!\\)[%#&]|\\\\|\\text\s*\{(?![^\\^_{}]*\})", tex):
        raise InputError(rf"${tex}$ cannot be set, because of its {hidden[0]}. Put plain text outside the $...$.")
    # The second form shows whether each command is known whole: mathtext could stop inside a longer name.
    for form in (tex, re.sub(r"\\[a-zA-Z]+", r"\g<0> ", tex)):
        try:
            MathTextParser("path").parse(f"${form}$")
        except (ValueError, RecursionError) as error:
            reason = re.sub(r"^\w+Exception: |,? +(found .*)?\(at char.*", "", str(error).strip().splitlines()[-1])
            raise InputError(
                f"${tex}$ is not mathematics that Matplotlib's mathtext reads ({reason}). Mend it."
            ) from None


def spoken(marked: str) -> str:
    """With the mathematics in Unicode, as far as that goes."""
    return written(marked, str, _in_unicode)


def _in_unicode(tex: str) -> str:
    tex = re.sub(r"\\([a-zA-Z]+) ?", lambda found: _SPOKEN.get(found[1], found[0]), tex)
    tex = re.sub(rf"\\({'|'.join(_ACCENTS)}) ?(?:\{{(\w)\}}|(\w))", lambda m: (m[2] or m[3]) + _ACCENTS[m[1]], tex)
    tex = re.sub(r"\\(?:math[a-z]+|text[a-z]*|boldsymbol|operatorname|left|right|rm|it|bf)\b ?|\\!", "", tex)
    tex = re.sub(r"(?<!\\)([_^])(?:\{(\d+)\}|(\d))", lambda m: (m[2] or m[3]).translate(_SCRIPTS[m[1]]), tex)
    tex = re.sub(r"\\d?frac ?\{([^{}]*)\}\{([^{}]*)\}", r"/{\1}/{\2}", tex)

    def group(found: re.Match[str]) -> str:
        return found[1] + (f"({found[2]})" if found[1] and not re.fullmatch(r"[\w.]+|.", found[2]) else found[2])

    while (opened := re.sub(r"([_^/\u221a]?)(?<!\\)\{([^{}]*)(?<!\\)\}", group, tex)) != tex:
        tex = opened
    return re.sub(r"(?<![\w)])/|\\", "", re.sub(r"\\[,;: ]", " ", tex))


def wrap(marked: str, width: float, measure: Callable[[str], float] = lambda text: len(spoken(text))) -> list[str]:
    """Lines no wider than `width`, but for a formula, which is never broken."""
    if measure(marked) <= width:
        return [marked]
    character = f"{MATH}[^{MATH}]*{MATH}|[^{MATH}]"
    lines, line = [], ""
    for word in re.findall(f"(?:{MATH}[^{MATH}]*{MATH}|[^ {MATH}])+ *", marked):
        parts = (
            [word]
            if measure(word.strip()) <= width
            else re.findall(f"(?:{character})+?(?:(?<=[_,(=-])(?!\u00a0)|$)", word)
        )
        for part in parts:
            for unit in [part] if measure(part.strip()) <= width else re.findall(character, part):
                if line.strip() and measure((line + unit).rstrip()) > width:
                    lines.append(line.rstrip())
                    line = ""
                line = (line + unit).lstrip()
    return [*lines, line.rstrip()]
