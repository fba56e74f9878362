import pytest

import mcpower
from tests.support import command


def test_split_digits_and_caption(awkward):
    flags = "--split", "n", "--digits", "1", "--caption", "Mine", "--where", "gamma == 1 and errors == 'normal'"
    tables = [table.splitlines() for table in command("table", awkward, *flags).stdout.split("\n\n")]
    rates = mcpower.load(awkward).table.query("gamma == 1 and errors == 'normal' and n == 40").rate
    assert [table[0] for table in tables] == ["Mine (n = 20)", "Mine (n = 40)"]
    assert tables[1][3].split() == [f"{rate:.1f}" for rate in rates]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label": "a}\\input{b"}, "a label has letters"),
        ({"digits": -1}, "from 0 to 10"),
        ({"split": "m"}, "unknown column 'm'"),
        ({"split": "n", "rows": "n"}, "Give it once"),
    ],
)
def test_a_wrong_option_says_how_to_mend_it(awkward, options, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.format_table(awkward, **options)
