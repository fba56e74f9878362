import pytest

import mcpower
from tests.support import study

TESTS = ["koenker", {"test": "goldfeld_quandt", "label": "GQ"}]
SPEC = study(grid={"n": [20, 40]}, error_sd=[1, "x^0.5"], x_draws="each", tests=TESTS, replications=200)
CELLS = {(20, "koenker"): 0.181, (20, "GQ"): 0.309, (40, "koenker"): 0.45}


@pytest.fixture(scope="module")
def results():
    return mcpower.run(SPEC)


@pytest.fixture
def read(results, tmp_path):
    def verify(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return mcpower.verify(results, tmp_path / "t.csv", **{"replications": 1000} | options)

    return verify


@pytest.mark.parametrize(
    "text",
    [
        "n,error_sd,test,published\n20,x^0.5,koenker,.181\n20,x^0.5,GQ,.309\n40,x^0.5,koenker,.450\n",
        "N,Error SD,Test,Published,page\n20,X**0.5,KOENKER,18.1%,3\n20,x ^ 0.5,gq,30.9 %,3\n40.0,x^0.5,Koenker,45%,4",
        "n;error_sd;Koenker;GQ\n20;x^0.5;0,181;0,309\n40;x^0.5;0,450;\u2014\n",
        "error_sd\tn\tkoenker\tGQ\nx^0.5\t20\t0.181\t0.309*\n\t40\t0.450\t-\n",
        "Table 3\n\nerror_sd,test,n = 20,n=40\nx^0.5,koenker,.181,.450\nx^0.5,GQ,.309,\nNote: 1000 runs\n",
        "error_sd = x^0.5,,\n,20,40\nkoenker,.181,.450\nGQ,.309,-\n",
        ",n = 20,,n = 40,\nerror_sd,koenker,GQ,koenker,GQ\nx^0.5,.181,.309,.450,-\n",
        "| n | error_sd | koenker | GQ |\n| --- | --- | ---: | ---: |\n| 20 | x^0.5 | .181 | .309 |\n"
        "| 40 | x^0.5 | **.450** | - |\n",
    ],
    ids=["long", "loosely typed", "European", "blank labels", "title", "section", "two heads", "Markdown"],
)
@pytest.mark.may_warn(
    "are not labels of the study", "hold no figure", "is read as the one above it", "with no printed figure"
)
def test_a_table_is_read_as_it_was_printed(read, results, text):
    found = read(text).set_index(["n", "test"])
    assert dict(found.published) == pytest.approx(CELLS)
    rates = results.table.query("error_sd == 'x^0.5'").set_index(["n", "test"]).rate
    assert dict(found.ours) == {cell: rates[cell] for cell in CELLS}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,error_sd,koenker\n20,1,.05\n30,1,.05\n", r"t.csv:3: under 'koenker': no row .* '30'"),
        ("n,koenker\n20,.05\n", r"t.csv:2: .*2 rows of the results have n = 20, test = koenker. .* in error_sd"),
        ("n,error_sd,konker\n20,1,.05\n", r"t.csv:1: unknown column 'konker'. Did you mean 'koenker'"),
        ("n,error_sd,koenker\n20,1,5.2\n", r"t.csv:2: .*5.2 cannot be a share.*--percent"),
        ("n,error_sd,koenker\n20,1,O.05\n", r"t.csv:2: .*'O.05' is not a number"),
        ("n,error_sd,koenker\n20,1,0,05\n", r"t.csv:2: '05' is under no head"),
        ("n,error_sd,koenker\n20,1,-\n", "it has no figure"),
        ("\n", "the file is empty"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, text, message):
    with pytest.raises(mcpower.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("n,error_sd,koenker,GQ\n20,1,.05,-\n", "Left out 1 cell"),
        ("n,error_sd,koenker\n20,1,.05\n,x^0.5,.2\n", "A blank n is read as the one above"),
        ("n,error_sd,koenker,GQ\n20,1,5.2%,0.9\n", "0.9 has no % sign"),
        ("n,error_sd,koenker\n20,1,.05\n20,1,.06\n", "2 cells share a row of the results"),
    ],
)
def test_nothing_is_left_out_or_filled_in_silently(read, text, note):
    with pytest.warns(UserWarning, match=note):
        read(text)
