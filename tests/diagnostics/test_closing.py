import re
import shlex
import shutil

import pytest

from mcpower.catalogue import TESTS
from mcpower.design.model import Model
from mcpower.diagnostics.cautions import Ran
from mcpower.diagnostics.closing import closing_lines
from mcpower.expressions.expression import Expression
from tests.support import DATA, command


def test_two_forms_of_a_test_that_both_reject_are_evidence():
    tests = "--test", "koenker:form=f", "--test", "koenker"
    said = command("test", DATA / "cases" / "borderline.csv", "--formula", "y ~ x", *tests).stdout
    assert "each of the 2 tests rejects it. So classical standard errors may mislead." in said


@pytest.mark.parametrize(
    ("p_values", "words"),
    [
        ({"koenker": 0.04, "white": 0.049, "glejser": 0.03}, "may mislead"),
        ({"koenker": 0.02, "white": 0.03, "glejser": 0.9}, "may mislead"),
        ({"koenker": 0.02, "white": 0.4, "glejser": 0.9}, "With 3 different tests, that could be chance"),
        ({"koenker": 0.02, "koenker:f": 0.021, "glejser": 0.9}, "may mislead"),
        ({"koenker": 0.051, "koenker:f": 0.049}, "borderline"),
    ],
)
def test_chance_is_blamed_only_where_simess_rule_does_not_reject(p_values, words):
    tests = {label: TESTS[label.split(":")[0]].using(form="f" if ":" in label else "lm") for label in p_values}
    ran = [Ran(label, test, p_values[label]) for label, test in tests.items()]
    assert words in closing_lines(ran, Model(30, (Expression("x"),)), "")[1]


@pytest.mark.parametrize(
    ("p_values", "faults"),
    [
        ({"engle": 0.01, "mcleod_li": 0.01, "durbin_watson": 0.01}, ["ARCH and autocorrelation"]),
        ({"engle": 0.01, "inclan_tiao": 0.01, "durbin_watson": 0.5}, ["ARCH and changing variance"]),
        ({"engle": 0.01, "mcleod_li": 0.01, "coefficient": 0.01, "koenker": 0.5}, []),
    ],
)
def test_rejections_of_two_nulls_of_the_errors_are_said_to_have_maybe_one_cause(p_values, faults):
    ran = [Ran(name, TESTS[name].using(), p_value) for name, p_value in p_values.items()]
    lines = closing_lines(ran, Model(30, (Expression("x"),)), "")
    assert re.findall(r"need not be separate findings: any one of (.*) can", "\n".join(lines)) == faults


def test_the_next_command_runs_for_a_file_whose_name_starts_with_a_dash(tmp_path):
    shutil.copy(DATA / "multiple.csv", tmp_path / "-a b.csv")
    lines = command("test", "./-a b.csv", "--formula", "y ~ x1", cwd=tmp_path).stdout.splitlines()
    assert command(*shlex.split(lines[-3])[1:], cwd=tmp_path).returncode == 0
