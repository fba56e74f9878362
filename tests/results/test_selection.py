import pytest

import mcpower
from tests.support import study


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda awkward: mcpower.load(awkward.parent), "holds no results.*These do"),
        (lambda awkward: mcpower.format_table(awkward, rows="gama"), "Did you mean 'gamma'.*n, gamma, errors"),
        (lambda awkward: mcpower.format_table(awkward, where="n == 21"), "no row.*n: 20, 40"),
        (lambda awkward: mcpower.format_table(awkward, where="test == koenker"), "in quotes"),
        (lambda awkward: mcpower.format_table(awkward, value="power"), "rate, mcse"),
        (lambda awkward: mcpower.format_table(awkward, format="word"), "text, markdown, latex, csv"),
        (lambda awkward: mcpower.compare(awkward, "F", "koenker"), "goldfeld_quandt, koenker"),
        (lambda awkward: mcpower.plot(awkward, "pie"), "power, size, heatmap"),
        (lambda awkward: mcpower.plot(mcpower.run(study(error_sd="x")), "size"), "constant variance"),
    ],
)
def test_a_bad_request_names_the_valid_choices(awkward, call, message):
    with pytest.raises(mcpower.InputError, match=message):
        call(awkward)


def test_a_label_that_does_not_exist_cannot_silently_keep_every_row(awkward):
    with pytest.raises(mcpower.InputError, match="Did you mean 'koenker'"):
        mcpower.format_table(awkward, where="test != 'Koenker'")
    with pytest.warns(UserWarning, match="test is never 'peak'"):
        mcpower.format_table(awkward, where="test != 'peak'")
