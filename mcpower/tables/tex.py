"""Marked text as LaTeX: its source, how wide it sets, and the packages that it needs."""

import re
import unicodedata

from mcpower.basics import markup

_IN_MATH = {letter: f"\\{name} " for name, letter in (markup.GREEK | markup.SIGNS).items()} | {"\u2212": "-"}
_IN_TEXT = {char: "\\" + char for char in "&%$#_{}"} | {char: f"${tex.strip()}$" for char, tex in _IN_MATH.items()}
_IN_TEXT |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\u00a0": "~",
    "\u03bf": "o",
}
_ONLY_IN_MATHTEXT = {"degree": r"^{\circ}", "mathdefault": r"\mathrm", "mathregular": r"\mathrm"}
_PLAIN_COMMANDS = {*markup.GREEK, *markup.SIGNS, "varepsilon", "le", "ge", "ell", "sim", "prime", "left", "right"}
_PLAIN_COMMANDS |= {"exp", "log", "ln", "sin", "cos", "min", "max", "sqrt", "frac", "hat", "bar", "tilde", "mathrm"}
# What pdflatex sets with no package, and with the T1 encoding.
_T1 = re.compile(
    "[\xab\xbb\xd0\xde\xf0\xfe\u0104\u0105\u0110\u0111\u0118\u0119\u012e\u012f\u014a\u014b\u0172\u0173\u201a\u201e]"
)
_BEYOND = re.compile(
    "[^\x00-\u017e\u0218-\u021b\u2010-\u2016\u2018-\u201a\u201c-\u201e\u2020-\u2022\u2026\u2030\u20ac\u2122]"
    "|[\u0126\u0127\u0138\u013f\u0140\u0149\u0166\u0167]"
)
# Upper bounds on Computer Modern's widths, in ems.
_WIDTHS = {
    char: width
    for chars, width in (
        ("ijl.,:;'!|[]", 0.28),
        (" \u00a0-f", 0.34),
        ("Irst()", 0.4),
        ("cez", 0.45),
        ("0123456789ago/*$", 0.5),
        ("bdhknpquvxyS", 0.56),
        ("BEFJLPZ", 0.71),
        ("ACDGHKNOQRTUVXYw_+=<>&@", 0.79),
        ("m%#", 0.84),
    )
    for char in chars
}


def source(marked: str) -> str:
    return markup.written(marked, _text, _formula)


def paragraph(marked: str) -> str:
    """With places to break a long word, which TeX would let run into the margin."""
    words = re.findall(f"(?:{markup.MATH}[^{markup.MATH}]*{markup.MATH}|[^ {markup.MATH}])+", marked)
    return " ".join(r"\allowbreak{}".join(map(source, markup.wrap(word, 16, width))) for word in words)


def _text(text: str) -> str:
    return "".join(_IN_TEXT.get(char, char) for char in unicodedata.normalize("NFC", text))


def _formula(tex: str) -> str:
    tex = re.sub(r"\\([a-zA-Z]+)", lambda found: _ONLY_IN_MATHTEXT.get(found[1], found[0]), tex)
    return "$" + "".join(_IN_MATH.get(char, char) for char in tex) + "$"


def width(marked: str) -> float:
    """In ems, and never too little."""
    total = 0.0
    for is_math, piece in markup.pieces(marked):
        if is_math:
            signs = markup.spoken(markup.math(piece)).replace(" ", "")
            total += sum(1.35 if char in "+-=<>\u2264\u2265\u2260\u00d7" else _one(char) + 0.12 for char in signs)
        else:
            total += sum(map(_one, piece))
    return total


def _one(char: str) -> float:
    base = unicodedata.normalize("NFD", char)[0]
    return _WIDTHS.get(base, 0.8 if base in markup.GREEK.values() else 1.05)


def needs(code: str) -> str:
    """The comment that heads a file of tables."""
    packages = ["booktabs", "longtable"] if r"\begin{longtable}" in code else ["booktabs"]
    formulas = " ".join(re.findall(r"(?<!\\)\$(.*?)(?<!\\)\$", code))
    commands = set(re.findall(r"\\([a-zA-Z]+)", formulas)) - _PLAIN_COMMANDS
    packages += ["amsmath", "amssymb"] if commands else []
    packages += ["mathrsfs"] if "mathscr" in commands else []
    line = "% Needs " + " ".join(rf"\usepackage{{{name}}}" for name in packages)
    if _BEYOND.search(code):
        return line + r" \usepackage{fontspec}, xelatex or lualatex, and a \setmainfont that has all of its letters"
    return line + (r" \usepackage[T1]{fontenc}" if _T1.search(code) else "")
