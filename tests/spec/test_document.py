import pytest

import mcpower
from mcpower.spec import overrides
from mcpower.spec.source import Source, parse
from tests.support import study

TEXT = "grid:\n  n: 40\n  g: [0, 1]\ntests: [koenker]\n"
VALUES = {"grid": {"n": 40, "g": [0, 1]}, "tests": ["koenker"]}


@pytest.mark.parametrize(
    "text",
    [
        f"---\n{TEXT}---\n",
        f"{TEXT}--- \n\n# the end\n",
        f"# a study\n---\n---\n{TEXT}...\n---",
        f"-----\n{TEXT}-----",
        f"%YAML 1.1\n---\n{TEXT}---",
        *(TEXT.replace("  g", "\tg").replace("  ", " " * width) for width in (2, 3, 4, 8)),
        TEXT.replace("  n", "\tn"),
        TEXT.replace("  ", "\u2003\u2003").replace("40", "\u200e40") + "\f\n",
    ],
)
def test_markers_around_a_spec_and_tabs_among_spaces_are_read(text):
    assert parse(text, Source()) == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"---\n{TEXT}---\nSome prose: with `code`: too.\n", "spec:6: `---` ends the spec, but more follows"),
        (TEXT.replace("  n", "     n").replace("  g", "\tg"), "Line 3 is indented with a tab"),
        (TEXT + "error_sd <- x\nexact: true\n", "spec:5: .*with a colon"),
        (TEXT + "\0\0", "spec:5: it has the unseen character"),
        ("{\\rtf1\\ansi " + TEXT + "}", "rich text"),
        ("---\n---\n", "a spec is a list of"),
    ],
)
def test_what_cannot_be_read_is_named(text, message):
    with pytest.raises(mcpower.InputError, match=message):
        parse(text, Source())


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"tests": [{"test": "koenker", "label": "a\ud800"}]}, r"tests\[0\].label"),
        ({"title": "caf\udce9"}, "title"),
        ({"symbols": {"\udce9": "a"}}, "symbols"),
    ],
)
def test_half_a_surrogate_pair_is_refused(tmp_path, fields, place):
    with pytest.raises(mcpower.InputError, match=f"{place}: .*which is no character"):
        mcpower.run(study(**fields), tmp_path)


def test_an_undecodable_byte_in_a_setting_is_refused():
    with pytest.raises(mcpower.InputError, match=r"--set g: .*no character"):
        overrides.from_text(["g=caf\udce9"])
