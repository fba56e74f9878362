"""Where there is no telling whether a null holds, nothing calls a rate a size or a power."""

import pickle
import re

import pandas as pd
import pytest

import mcpower
from mcpower.results.results import summary_of
from tests.nulls.support import arch, serial, skewness, studentized
from tests.support import DATA, study

SLOPES = {"variables": {"x": {"law": "uniform", "low": 1, "high": 5}, "w": "normal"}, "regressors": "x"}


@pytest.fixture
def spec():
    mcpower.register_test(skewness, null="unknown", batch=True)
    fields = {"grid": {"n": 30, "g": [0, 1, 2]}, "errors": "chi2", "error_sd": "x ^ g", "replications": 500}
    return study(**fields, tests=["skewness", "breusch_pagan"], size_adjusted=True, critical_values=True)


def rows_of(page, name):
    table = page.partition(f'id="{name}"')[2].partition("</table>")[0].replace("&#39;", "'")
    return [cells for row in table.split("<tr") if (cells := re.findall(r"<td[^>]*>(.*?)</td>", row))]


def test_it_has_no_twin_and_no_star_and_leaves_the_other_tests_alone(spec, tmp_path):
    results = mcpower.run(spec, tmp_path)
    own, others = (results.table[results.table.test == test] for test in spec["tests"])
    assert own[["size", "adjusted_rate", "adjusted_mcse", "critical_value"]].isna().all(axis=None)
    assert others.reset_index(drop=True).equals(mcpower.run(spec | {"tests": "breusch_pagan"}).table)
    assert "as in `null_at: {g: 0}`" in results.manifest["notes"][0] == mcpower.check(spec).notes[0]
    for one in (results, mcpower.load(tmp_path), pickle.loads(pickle.dumps(results)), {"a": results, "b": results}):
        text = mcpower.format_table(one, where="test == 'skewness'")
        assert "*" not in text and "neither sizes nor powers" in text
    assert "left empty" in mcpower.format_table(results, value="adjusted_rate", format="latex")


@pytest.mark.slow
def test_plots_say_what_they_cannot_show(spec):
    results = mcpower.run(spec)
    legend = [text.get_text() for text in mcpower.plot(results).legends[0].texts]
    assert legend == ["skewness (null not known)", "breusch_pagan"]
    assert [text.get_text() for text in mcpower.plot(results, "size_power").legends[0].texts] == ["breusch_pagan"]
    for kind in ("power", "size", "discrepancy", "size_power"):
        with pytest.raises(mcpower.InputError, match=r"needs to know where the tests' null holds.*`null_at`"):
            mcpower.plot(results, kind, where="test == 'skewness'")
    assert mcpower.plot(mcpower.run(spec | {"tests": "skewness"})).get_supylabel() == "Rejection rate"


@pytest.mark.slow
def test_the_report_says_which_null_each_test_took_and_ranks_no_bare_rate(spec, tmp_path):
    mcpower.register_test(studentized, batch=True)
    spec["tests"] += ["studentized", {"test": "white", "null_at": {"g": 0}}]
    page = mcpower.write_report(mcpower.run(spec, tmp_path)).read_text()
    assert rows_of(page, "nulls") == [
        ["skewness", "unknown", "declared with null=", "0", "0", "3"],
        ["breusch_pagan", "constant variance", "the built-in test's own", "1", "2", "0"],
        ["studentized", "constant variance", "the default, as the test declares none", "1", "2", "0"],
        ["white", "g = 0", "stated with null_at", "1", "2", "0"],
    ]
    assert rows_of(page, "standings")[0] == ["skewness", "unknown", "unknown", "", "", ""]
    assert "skewness" not in str(rows_of(page, "winners")) and rows_of(page, "winners")
    assert "The rates before size adjustment" in page
    alone = mcpower.write_report(mcpower.run(spec | {"tests": "skewness"}), tmp_path / "alone.html").read_text()
    assert "rank no test" in alone and "hold their size" not in alone and "most powerful" not in alone


def test_compare_solve_and_verify_make_no_power_of_it(spec):
    results = mcpower.run(spec)
    with pytest.warns(UserWarning, match="not known where the null of skewness holds"):
        mcpower.compare(results, "skewness", "breusch_pagan")
    for adjusted in (True, False):
        found = mcpower.solve(
            spec | {"tests": "skewness", "size_adjusted": adjusted, "critical_values": False}, "g", 0.99
        )
        assert "`null_at`" in found.note[0] and "power" not in found.note[0]
    printed = pd.DataFrame({"g": [1], "test": ["skewness"], "published": [0.5]})
    with pytest.raises(mcpower.InputError, match="no figure"):
        mcpower.verify(results, printed, replications=1000, value="adjusted_rate")


def test_it_can_be_unknown_in_some_cells_only():
    mcpower.register_errors(arch)
    mcpower.register_test(serial, null="no_autocorrelation", batch=True)
    results = mcpower.run(study(errors=["normal", "arch"], tests=["serial", "koenker"], size_adjusted=True))
    assert list(results.table["size"].isna()) == [False, False, True, False]
    assert results.manifest["notes"][0].startswith("In 1 of 2 cells, mcpower cannot tell whether the null of serial ")
    assert "In some cells it is not known" in mcpower.format_table(results)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"mean": "(1 + w) * x", "x_draws": "each"}, False),
        ({"mean": "(1 + w) * x", "x_draws": 1}, None),
        ({"mean": "(1 + w) * x", "x_draws": 40}, None),
        ({"mean": "x + w", "x_draws": 1}, True),
        ({"mean": "x + w", "x_draws": "each"}, True),
        ({"mean": "w * x", "x_draws": "each", "variables": {"w": "normal", "v": "normal", "x": "v + w"}}, None),
    ],
    ids=str,
)
def test_a_random_coefficient_in_the_mean_is_never_a_size(fields, expected):
    summary = summary_of(mcpower.run(study(**SLOPES | fields, replications=16)))
    assert summary.null_holds(summary.rates[0]) is expected
    assert any("cannot tell" in note for note in summary.setup.notes) == (expected is None)


def test_under_a_generator_only_stated_coefficients_are_known():
    mcpower.register_generator(lambda rng, n: {"x": rng.random(n), "y": rng.random(n)}, name="noise")
    spec = {"grid": {"n": 20}, "generator": "noise", "formula": "y ~ x", "replications": 16, "size_adjusted": True}
    spec["tests"] = ["koenker", {"test": "coefficient", "value": [0, 1]}]
    for fields, expected in (({}, [None] * 3), ({"coefficients": [0.5, 0]}, [None, True, False])):
        summary = summary_of(mcpower.run(spec | fields))
        assert [summary.null_holds(row) for row in summary.rates] == expected


@pytest.mark.parametrize(
    "folder", sorted(DATA.glob("releases/0.[12].0/*/manifest.json"))[::4], ids=lambda one: one.parent.name
)
def test_in_earlier_results_every_null_is_known(folder):
    summary = summary_of(folder.parent)
    assert not any(map(summary.is_untold, summary.rates))
    assert len(summary.setup.null_origins) == len(summary.setup.tests)


def test_a_combined_test_has_the_null_of_its_members_and_for_their_reason():
    for name, null in (("a", "no_arch"), ("b", "no_arch"), ("c", None), ("d", None)):
        mcpower.register_test(serial, name=name, null=null, batch=True)
    members = [["a", "b"], ["c", "d"], ["c", "white"]]
    tests = [{"test": "combined", "of": own, "by": "bonferroni"} for own in members]
    manifest = mcpower.run(study(tests=tests, replications=16)).manifest
    assert manifest["hypotheses"] == ["no ARCH", "constant variance", "constant variance"]
    assert manifest["null_origins"] == ["declared", "default", "built_in"]
