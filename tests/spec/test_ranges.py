import pytest

import mcpower
from mcpower.spec import overrides
from mcpower.study import build
from tests.support import study

TENTHS = [k / 10 for k in range(11)]


def gammas(spec, **settings):
    return [cell.labels["gamma"] for cell in build.load(spec, settings).cells]


def written(tmp_path, value):
    text = f"grid:\n  n: 40\n  gamma: {value}\nvariables: {{x: uniform}}\nerror_sd: x ** gamma\ntests: koenker\n"
    (tmp_path / "s.yaml").write_text(text)
    return tmp_path / "s.yaml"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1:10", list(range(1, 11))),
        ("2:-1", [2, 1, 0, -1]),
        ("1:500", list(range(1, 501))),
        ("seq(0,1,0.1)", TENTHS),
        ("seq(from = 0, to = 1, by = .1)", TENTHS),
        ("seq(0, 1, length.out = 11)", TENTHS),
        ("seq(3, 1)", [3, 2, 1]),
        ("c(0, 0.5, 2L)", [0, 0.5, 2]),
        ("range(3)", [0, 1, 2]),
        ("list(range(1, 7, 2))", [1, 3, 5]),
        ("np.arange(0, 1, 0.1)", TENTHS[:-1]),
        ("np.linspace(0, 1, 11)", TENTHS),
        ("0(0.1)1", TENTHS),
    ],
)
def test_a_range_has_the_values_that_its_own_language_gives(tmp_path, text, values):
    assert gammas(written(tmp_path, text)) == values
    assert gammas(written(tmp_path, 1), **overrides.from_text([f"gamma={text}"])) == values


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("0..1", "{from: 0, to: 1, step: 0.1}"),
        ("0:0.1:1", "{from: 0, to: 1, step: 0.1}"),
        ("1 to 5", "{from: 1, to: 5, step: 1}"),
        ("0:0.5", "{from: 0, to: 0.5, step: 0.1}"),
        ("[0, 1:3]", "outside any list"),
        ("[seq(0, 1, 0.1)]", "outside any list"),
        ("seq(0, 1, -1)", "{from: 0"),
        ("0, 0.5, 1", "[0, 0.5, 1]"),
        ("(0, 0.5, 1)", "[0, 0.5, 1]"),
        ("[0 0.5 1]", "[0, 0.5, 1]"),
        ("0,5", "decimals with a point"),
        ("50%", "Write 0.5."),
    ],
)
def test_other_spellings_are_refused_at_their_own_line(tmp_path, text, remedy):
    with pytest.raises(mcpower.InputError, match=r"s\.yaml:3: grid\.gamma") as caught:
        build.load(written(tmp_path, text))
    assert str(caught.value).count(remedy) == 1


def test_a_mistake_in_a_setting_is_blamed_on_the_setting(tmp_path):
    with pytest.raises(mcpower.InputError, match=r"^--set gamma: .*from: 0"):
        gammas(written(tmp_path, 1), gamma="0..1")


def test_text_that_is_compared_as_a_label_stays_one():
    spec = study(grid={"n": 30, "gamma": ["1:1", "1:3"]}, error_sd="where(gamma == '1:3', x, 1)")
    assert gammas(spec) == ["1:1", "1:3"]
    assert gammas(spec, gamma="1:3") == ["1:3"]


def test_ranges_are_read_wherever_a_list_of_numbers_is_due():
    spec = study(
        alpha="c(0.05, 0.01)",
        variables={"x": "1:30", "g": {"values": "0:1"}},
        errors={"law": "t", "df": "3:4"},
        error_sd={"sd": "x ^ a", "a": "seq(0, 1, 0.5)"},
    )
    loaded = build.load(spec)
    assert (loaded.alphas, len(loaded.cells)) == ((0.05, 0.01), 6)
    assert [one.values for _, one in loaded.cells[0].model.variables] == [tuple(range(1, 31)), (0, 1)]
