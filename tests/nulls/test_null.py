"""A test with another null: the engine, the tables, the plots and the report all follow it."""

from dataclasses import dataclass, replace

import pytest

import mcpower
from mcpower.catalogue import TESTS
from mcpower.design import laws
from mcpower.design.laws import ERRORS
from mcpower.nulls.null import Null
from tests.support import study


@dataclass(frozen=True)
class Normality(Null):
    name, true, false, remedy = "normality", "normal errors", "other errors", "Add normal to errors"

    def holds(self, population, design):
        return population.errors.family.name == "normal"

    def twin(self, population):
        return replace(population, errors=laws.Law(ERRORS["normal"]))

    def family(self, population):
        return population.model, population.error_sd


@pytest.fixture
def spec():
    TESTS["shape"] = replace(TESTS["li_yao"], name="shape", null=Normality())
    return study(grid={"n": 100}, errors=["normal", "cauchy"], error_sd=[1, "x^2"], tests=["shape", "breusch_pagan"])


def test_a_rate_is_marked_as_a_size_only_where_its_own_null_holds(spec, tmp_path):
    table = mcpower.run(spec, tmp_path).table
    assert (table.rate[2:] > 0.2).all()  # Every test rejects in all but the first cell.
    lines = mcpower.format_table(tmp_path).splitlines()[4:7]
    assert [[figure.endswith("*") for figure in line.split()[-2:]] for line in lines] == [
        [True, False],
        [False, True],
        [False, False],
    ]


def test_each_test_takes_its_size_from_its_own_twin(spec):
    table = mcpower.run(spec | {"size_adjusted": True}).table.set_index(["test", "errors", "error_sd"])
    for test, null_cell in (("shape", ("normal", "x^2")), ("breusch_pagan", ("cauchy", "1"))):
        null = table.loc[test, *null_cell]
        assert table.loc[test, "cauchy", "x^2"]["size"] == pytest.approx(null.rate, abs=6 * null.mcse + 1e-3)


def test_plots_and_the_report_speak_of_the_tests_own_null(spec, tmp_path):
    results = mcpower.run(spec | {"tests": "shape"}, tmp_path)
    figure = mcpower.plot(results, "size")
    assert figure.get_supxlabel() == "Rejection rate under normal errors"
    assert [ax.lines[0].get_xdata()[0] for ax in figure.axes] == list(results.table.rate[:2])
    page = mcpower.write_report(results).read_text()
    assert ("with other errors" in page, "changing variance" in page) == (True, False)
    with pytest.raises(mcpower.InputError, match="Add normal to errors"):
        mcpower.plot(mcpower.run(spec | {"tests": "shape", "errors": "cauchy"}), "size")
