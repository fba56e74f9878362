import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcpower
from mcpower.basics import markup
from tests.support import load_text, study


@pytest.mark.parametrize(
    "symbol",
    [
        r"$\input{secret}$",
        r"$\write18{ls}$",
        r"$\text{\input{secret}}$",
        r"$\text{^^5cinput secret}$",
        r"$\operatorname{\input secret}$",
        r"$\csname input\endcsname$",
        r"$\itemize$",
        r"$a}\b{$",
        "$5 % x$",
        "$x",
    ],
)
def test_a_symbol_is_only_what_mathtext_reads(symbol):
    with pytest.raises(mcpower.InputError, match="symbols.n: "):
        mcpower.check(study(symbols={"n": symbol}))


def test_a_symbol_that_was_edited_into_a_manifest_stays_text(tmp_path):
    mcpower.run(study(symbols={"n": "$N$"}), tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["spec"]["symbols"]["n"] = r"$\input{secret}$"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert r"\input" not in mcpower.format_table(tmp_path, format="latex")


def test_symbols_are_read_as_typed_and_an_idle_one_is_pointed_out(tmp_path):
    text = "grid: {n: 30}\nvariables: {x: uniform}\ntests: [koenker]\nsymbols: {koenkr: A\u2013B, x: 1.50, n: $\\nu$}\n"
    loaded = load_text(tmp_path, text)
    assert loaded.spec["symbols"] == {"koenkr": "A\u2013B", "x": "1.50", "n": r"$\nu$"}
    assert "study.yaml:4: symbols.koenkr: no name or label is 'koenkr'" in loaded.notes[0]


@given(st.lists(st.text("ab _,(", max_size=30) | st.just(markup.math("x + y, z")), max_size=6), st.integers(8, 20))
def test_wrapping_keeps_every_character_and_never_breaks_a_formula(parts, width):
    lines = markup.wrap("".join(parts), width)
    assert "".join(lines).replace(" ", "") == "".join(parts).replace(" ", "")
    assert all(line.count(markup.MATH) % 2 == 0 and len(markup.spoken(line)) <= width for line in lines)
