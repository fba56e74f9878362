import numpy as np
import pytest

import mcpower
from tests.support import FILES, SALES, command, koenker


@pytest.mark.parametrize(
    ("formula", "statistic"),
    [
        ("big ~ age", 0.0543),
        ("price ~ area + I(area*big)", 6.0415),
        ("price ~ area + I(big==1)", 5.9130),
        ("price ~ area + I(big == TRUE)", 5.9130),
        ("price ~ area + I(big == 'TRUE')", 5.9130),
        ("price ~ area + C(big)", 5.9130),
    ],
)
def test_true_and_false_are_1_and_0(formula, statistic):
    assert koenker(FILES / "truths.csv", formula) == pytest.approx(statistic, abs=5e-5)


@pytest.mark.parametrize(("name", "level"), [("level_na.csv", "NA"), ("level_none.csv", "None")])
def test_a_level_that_is_spelt_like_a_missing_value_can_be_kept(name, level):
    formula = "price ~ area + C(region)"
    assert f"pass --keep {level}." in command("test", FILES / name, "--formula", formula, "--test", "koenker").stderr
    assert koenker(FILES / name, formula, keep=level) == pytest.approx(9.2488, abs=5e-5)
    spec = {"data": {"file": str(FILES / name), "keep": level}, "formula": formula, "tests": ["koenker"]}
    assert len(mcpower.samples(spec)) == 30


@pytest.mark.may_warn("holds words")
def test_identifiers_are_text_though_some_read_as_numbers(tmp_path):
    codes = np.resize(["f0", "f1", "3a", "1e5", "12", "b7"], 30)
    SALES.assign(code=codes, k=np.arange(30) % 6).to_csv(tmp_path / "d.csv")
    assert koenker(tmp_path / "d.csv", "price ~ code") == pytest.approx(koenker(tmp_path / "d.csv", "price ~ C(k)"))


def test_one_damaged_number_is_still_refused():
    with pytest.raises(mcpower.InputError, match="row 4: column age holds numbers, but this cell is '3l'"):
        koenker(SALES.assign(age=SALES.age.astype(str).mask(SALES.index == 3, "3l")))
