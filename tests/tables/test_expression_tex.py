import pytest

from mcpower.basics.markup import read_symbol
from mcpower.tables.expression_tex import typeset


@pytest.mark.parametrize(
    ("source", "tex"),
    [
        ("x ** gamma", r"x^{\gamma}"),
        ("x ^ (-2 * a)", r"x^{-2 a}"),
        ("(x ^ a) ^ b", r"(x^{a})^{b}"),
        ("(-x) ^ 2", r"(-x)^{2}"),
        ("a / b * c", r"(a/b) c"),
        ("a / (b * c)", r"a/(b c)"),
        ("a - (b - c)", r"a - (b - c)"),
        ("a - -b * c", r"a - (-b c)"),
        ("a * -b", r"a (-b)"),
        ("x * 2", r"x \cdot 2"),
        ("1 + (x1 >= 3) * sigma_u", r"1 + (x_{1} \geq 3) \sigma_{u}"),
        ("sqrt(abs(log(x))) / 1e-3", r"\sqrt{|\log(x)|}/(1 \times 10^{-3})"),
        ("net_pay * (1 + x)", r"\mathrm{net\_pay} \cdot (1 + x)"),
        ("own ^ 2", r"(a + b)^{2}"),
        ("where(g == 'a', 1, 2)", None),
        ("`a b` + 1", None),
    ],
)
def test_an_expression_keeps_its_meaning_as_mathematics(source, tex):
    assert typeset(source, {"own": "a + b"}.get) == tex
    assert tex is None or read_symbol(f"${tex}$")
