import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import mcpower
from tests.readers.fits import K, Y, fitted, notes, slope_of, slopes
from tests.support import FILES, koenker

NUMBERED = pd.read_csv(FILES / "numbered.csv")
DOSES = pd.DataFrame({"y": Y, "x": np.cos(K), "dose": np.resize([5, 10, 15], 24)})
STORED = DOSES.astype({"dose": "category"})


@pytest.mark.parametrize(
    "data",
    [
        FILES / "numbered.rds",
        FILES / "numbered.parquet",
        NUMBERED.astype({"g": "category"}),
        NUMBERED.astype({"g": float}).astype({"g": "category"}),
        NUMBERED.astype({"g": str}),
        pl.from_pandas(NUMBERED).with_columns(pl.col("g").cast(pl.String).cast(pl.Enum(["1", "2", "3"]))),
    ],
    ids=range(6),
)
@pytest.mark.may_warn("is stored as text")
def test_a_stored_factor_of_numbers_gives_the_dummies_of_r(data):
    assert slopes(data, "y ~ x + g") == pytest.approx([0.478449, 1.587489, 0.510784], abs=1e-6)
    assert koenker(data, "y ~ x + g") == pytest.approx(6.462, abs=5e-4)


@pytest.mark.parametrize("save", ["to_parquet", "to_feather"])
@pytest.mark.parametrize("formula", ["y ~ x + dose", "y ~ x * dose", "y ~ x + I(dose)", "y ~ ."])
def test_it_keeps_its_order_and_needs_no_warning(tmp_path, save, formula):
    getattr(STORED, save)(tmp_path / "d")
    found, warned = fitted(tmp_path / "d", formula)
    assert found == pytest.approx(_renamed(smf.ols(formula.replace(".", "x + dose"), STORED).fit()))
    assert not warned


def _renamed(result):
    return result.params.rename({"Intercept": "intercept"}).to_dict()


@pytest.mark.parametrize("subset", ["dose != 5", "dose != '5'", "dose > 5"])
def test_its_levels_can_be_compared(subset):
    expected = smf.ols("y ~ C(dose)", DOSES[DOSES.dose > 5]).fit().params.iloc[1]
    assert slopes(STORED, "y ~ dose", subset=subset) == pytest.approx([expected])


def test_its_levels_are_numbers_in_arithmetic_with_a_warning():
    assert slopes(STORED, "y ~ as.numeric(dose)") == pytest.approx(slope_of(DOSES.dose))
    assert "dose is stored as a factor" in notes(STORED, "y ~ log(dose)")
    assert "dose is stored as a factor" in notes(STORED.y, STORED[["dose"]])


def test_z_says_when_it_takes_a_stored_factor_for_numbers():
    with pytest.warns(UserWarning, match=r"z uses its levels as numbers.*write C\(dose\)") as caught:
        mcpower.diagnose(STORED, "y ~ x", tests="koenker:z=dose")
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert mcpower.diagnose(STORED, "y ~ x", tests="koenker:z=C(dose)").df[0] == "2"


def test_a_spec_says_when_a_stored_factor_is_a_regressor_of_numbers():
    (note,) = mcpower.check({"data": STORED, "regressors": ["x", "dose"], "tests": ["koenker"]}).notes
    assert note.startswith("dose is stored as a factor") and note.endswith("write C(dose).")
    assert not mcpower.check({"data": STORED, "regressors": ["x", "C(dose)"], "tests": ["koenker"]}).notes


def test_a_table_that_is_all_text_holds_numbers():
    assert slopes(DOSES.astype(str), "y ~ dose") == pytest.approx(slope_of(DOSES.dose))


def test_digits_stored_as_text_are_not_read_in_silence():
    assert "write as.numeric(dose)" in notes(DOSES.astype({"dose": str}), "y ~ dose")
    assert "write C(k)" in notes(DOSES.assign(k=K.astype(int).astype(str)), "y ~ k")


def test_a_stored_order_that_is_set_aside_is_named_with_the_way_to_get_it():
    assert 'R and statsmodels take low, the first that is stored. For that, write relevel(g, ref = "low")' in notes(
        FILES / "ranked.rds", "y ~ x + g"
    )
    for term in ('relevel(g, ref = "low")', "relevel(g, 1)", "C(g, Treatment(0))"):
        found, warned = fitted(FILES / "ranked.rds", f"y ~ x + {term}")
        assert [found["intercept"], found[f"{term}[T.mid]"]] == pytest.approx([1.789410, 1.587489], abs=1e-6)
        assert not warned


def test_a_base_that_is_not_the_smallest_number_is_named():
    assert "The base of C(dose) is 10" in notes(DOSES, "y ~ C(dose)")
    assert not notes(NUMBERED, "y ~ C(g)")


def test_ordered_levels_are_not_compared_by_the_alphabet():
    with pytest.raises(mcpower.InputError, match="not in their stored order"):
        mcpower.fit(FILES / "ranked.rds", "y ~ x", subset="g >= 'mid'")


@pytest.mark.parametrize("offset", [10**13, 10**18])
def test_long_codes_stay_apart(tmp_path, offset):
    data = NUMBERED.assign(g=NUMBERED.g + offset)
    data.to_csv(tmp_path / "d.csv")
    for source in (data, tmp_path / "d.csv"):
        assert slopes(source, "y ~ x + C(g)") == pytest.approx([0.478449, 1.587489, 0.510784], abs=1e-6)


def test_fixests_i_is_a_factor():
    expected = [0.629314, -0.260113, -0.201232, -0.594930, 0.303397]
    assert slopes(FILES / "region_codes.csv", "y ~ x + i(region)") == pytest.approx(expected, abs=1e-6)
    assert list(fitted(DOSES, "y ~ i(dose)")[0])[1:] == ["i(dose)[T.10]", "i(dose)[T.15]"]
    assert list(fitted(DOSES, "y ~ i(dose, ref = 15)")[0])[1:] == ["i(dose, ref = 15)[T.5]", "i(dose, ref = 15)[T.10]"]
    assert "For fixest's factor, write C(dose / 5)" in notes(DOSES, "y ~ i(dose / 5)")
    with pytest.raises(mcpower.InputError, match=r"write C\(dose\):x"):
        mcpower.fit(DOSES, "y ~ i(dose, x)")


def test_as_integer_truncates():
    assert slopes(DOSES, "y ~ as.integer(3 * x)") == pytest.approx(slope_of(np.trunc(3 * DOSES.x)))
