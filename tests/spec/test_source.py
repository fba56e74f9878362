import codecs

import pytest

import mcpower
from tests.support import SPEC_TEXT, load_text


def test_yaml_traps_mean_what_the_user_meant(tmp_path):
    text = """\
replications: 1e2
seed: 10_000
intercept: no
grid: {n: 020, y: 1e-1, no: [1], null: 2, on: [yes, none], lambda: 3}
variables: {off: normal}
error_sd: y + no + null + lambda
tests: [{test: trend, label: no}, {test: peak, label: 1e4}, {test: white, label: null}]
"""
    (tmp_path / "s.yaml").write_text(text)
    mcpower.run(tmp_path / "s.yaml", tmp_path / "out")
    results = mcpower.load(tmp_path / "out")
    first = results.table.iloc[0]
    assert (first.n, first.y, first.no, first.null, first.on, first.replications) == (20, 0.1, 1, 2, "yes", 100)
    assert list(results.table.test[:3]) == ["no", "1e4", "null"]
    assert (results.manifest["seed"], results.manifest["spec"]["intercept"]) == (10_000, False)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SPEC_TEXT.encode(),
        SPEC_TEXT.encode("utf-16"),
        SPEC_TEXT.encode("utf-16-le"),
        ("# caf\u00e9\n" + SPEC_TEXT).encode("cp1252"),
        SPEC_TEXT.replace("\n", "\r\n"),
        SPEC_TEXT.replace("\n", "\r"),
        f"```yaml\n{SPEC_TEXT}```\n",
        SPEC_TEXT.replace("  ", "\t"),
        SPEC_TEXT.replace(": ", ":\u00a0"),
        SPEC_TEXT.replace('"F test"', "\u201cF test\u201d"),
        SPEC_TEXT.replace("tests", "Tests")
        .replace("trend", "TREND")
        .replace("law: uniform", "Law: Uniform")
        .replace("omit", "Omit"),
    ],
    ids=range(11),
)
def test_a_spec_means_the_same_however_it_was_saved(tmp_path, saved):
    assert load_text(tmp_path, saved).cells == load_text(tmp_path, SPEC_TEXT).cells
