import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcpower
from mcpower.replication import budka, horn, replicating, verdicts
from mcpower.replication.paper import Context
from mcpower.results.results import summary_of
from tests.support import ROOT, command

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("papers")]
EXPERIMENTS = ROOT / "experiments"


@pytest.fixture(scope="module")
def replicated(tmp_path_factory):
    path = tmp_path_factory.mktemp("papers")
    done = command("replicate", "--out", path.name, "--seed", "12345", cwd=path.parent)
    assert done.returncode == 0, done.stderr
    return path, done


@pytest.fixture(scope="module")
def folder(replicated):
    return replicated[0]


def comparison(folder, paper="*"):
    paths = folder.glob(f"{paper}/comparison.csv")
    return pd.concat(pd.read_csv(path).assign(paper=path.parent.name) for path in paths)


@pytest.mark.parametrize("committed", [False, True])
def test_every_cell_has_a_verdict_and_few_differ(folder, committed):
    cells = comparison(ROOT / "results" if committed else folder)
    assert len(cells) == 6215
    assert set(cells.verdict) == set(verdicts.VERDICTS)
    assert (cells.verdict == "differs").sum() <= 40
    assert (cells.published.between(cells.low - 1e-9, cells.high + 1e-9) == (cells.verdict == "agrees")).all()


def test_horns_cells_fit_binomial_error_under_the_reading_of_record(folder):
    cells = comparison(folder, "horn_1981")
    variance = cells.ours * (1 - cells.ours) * (1 / 10_000 + 1 / 50_000)
    z = (cells.published - cells.ours) / np.sqrt(variance)
    outlier = (cells.table == 5) & (cells.cell == "mu=30 sigma=25 test=peak_ols")
    assert (len(z), list(cells.verdict[outlier])) == (360, ["differs"])
    # Five tests share each case's samples, so the 360 cells may be worth as few as 72.
    assert np.mean(z[~outlier] ** 2) < stats.chi2.isf(0.001, 72) / 72
    assert (cells.high - cells.low).groupby(cells.table).median()[[1, 2, 5, 6]].max() < 0.035


def test_each_of_horns_tables_has_a_line_for_both_readings(folder):
    readings = json.loads((folder / "horn_1981" / "findings.json").read_text())["readings"]
    assert [(row["reading"][:7], "his text" in row["reading"]) for row in readings] == [
        (f"Table {table}", fixed) for table in range(1, 9) for fixed in (False, True)
    ]


@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*/published.csv")), ids=lambda path: path.parent.name)
def test_a_papers_specs_raise_no_warning(folder, path):
    specs = replicating.PAPERS[path.parent.name].specs
    assert [summary_of(folder / path.parent.name / spec).setup.notes for spec in specs] == [[] for _ in specs]


def test_the_console_has_a_line_for_each_paper_within_100_columns(replicated):
    done = replicated[1]
    titles = [paper.title for paper in replicating.PAPERS.values()]
    assert [line[:31].strip() for line in done.stdout.splitlines()] == titles
    assert done.stderr.endswith("report.html.\n")
    assert max(map(len, (done.stdout + done.stderr).splitlines())) <= 100


def test_the_report_opens_with_sentences_and_then_pictures(folder):
    opening = (folder / "report.html").read_text().partition("<h2>Errata, by cause")[0]
    assert opening.partition("<img")[0].count("we reproduce") == 5
    assert opening.count("<img") == 5 + 2


def test_the_24_wrong_quantiles_are_errata(folder):
    rows = comparison(folder, "balcerak_tomaszewicz").query("table == 2 and verdict != 'agrees'")
    expected = {f"n={n} alpha={alpha}" for alpha, first in ((0.01, 41), (0.02, 57)) for n in range(first, 61)}
    assert (set(rows.cell), set(rows.verdict), len(expected)) == (expected, {"erratum"}, 24)
    assert rows.set_index("cell").ours["n=60 alpha=0.01"] == pytest.approx(8.7870, abs=5e-5)


def test_the_check_flags_the_conservative_peak_test(folder):
    nearest, conservative = json.loads((folder / "goldfeld_quandt_1965" / "findings.json").read_text())["readings"]
    assert nearest["outside"] <= 2
    assert conservative["outside"] >= 8


@pytest.fixture(scope="module")
def horn_as(folder):
    """The verdicts on the cells and the whole of one of Horn's tables, held against the design of another."""
    published = verdicts.read_rows(EXPERIMENTS / "horn_1981" / "published.csv")
    printed = {(row["table"], row["cell"]): row["value"] for row in published}
    results = {spec: summary_of(folder / "horn_1981" / spec) for spec in horn.PAPER.specs}
    computed = horn.compute(Context(results, 0, printed))

    def judge(table, design):
        own = [row | {"table": design} for row in published if row["table"] == table]
        rows = verdicts.compare(horn.PAPER, own, computed, folder)
        whole = verdicts.judge_tables(horn.PAPER, rows, computed)[int(design) - 1]
        return [row["verdict"] for row in rows], whole["verdict"]

    return judge


def test_the_check_flags_normal_errors_for_horns_table_8(horn_as):
    cells, whole = horn_as("8", "4")
    assert (cells.count("differs") > 25, whole) == (True, "differs")


@pytest.mark.parametrize("table", "1256")
def test_each_of_horns_power_tables_fits_its_own_design_alone(horn_as, table):
    assert [design for design in "1256" if horn_as(table, design)[0].count("agrees") >= 40] == [table]
    assert {horn_as(table, design)[1] for design in "1256" if design != table} == {"differs"}


def test_a_table_that_inherits_the_lumped_counts_fits_once_they_are_allowed_for(folder):
    found = json.loads((folder / "balcerak_tomaszewicz" / "findings.json").read_text())["tables"]
    assert [row["table"] for row in found if row["verdict"] == "erratum"] == list("1234589")


def test_a_rerun_changes_no_byte_and_keeps_the_other_papers_on_the_page(folder):
    names = ["README.md", "report.html", "balcerak_tomaszewicz/comparison.csv"]
    before = [(folder / name).read_bytes() for name in names]
    shutil.rmtree(folder / "balcerak_tomaszewicz")
    mcpower.replicate("balcerak_tomaszewicz", folder, seed=12345, jobs=2)
    assert [(folder / name).read_bytes() for name in names] == before
    assert not list(folder.rglob("*.kept*"))
    assert before[1].index(b"<h2>Errata, by cause") < before[1].index(b"<h2>Summary")


def test_the_rules_have_power_for_every_shape_of_x(folder):
    table = mcpower.load(folder / "budka_kachlicka_kozlowska" / "real_power").table
    null = table[table.gamma == 0]
    assert ((null.rate - 0.05).abs() < 4 * null.mcse).all()
    assert table[table.gamma > 0].rate.min() > 0.5


def test_a_published_cell_that_nothing_computes_is_an_error(folder, tmp_path, monkeypatch):
    copy = shutil.copytree(EXPERIMENTS, tmp_path / "experiments")
    with (copy / "horn_1981" / "published.csv").open("a") as file:
        file.write("1,mu=60 sigma=10 test=F,0.5,\n")
    monkeypatch.setattr(replicating, "experiments", lambda: copy)
    with pytest.raises(mcpower.InputError, match=r"published.csv:362: nothing computes"):
        mcpower.replicate("horn_1981", folder, seed=12345)


def test_an_unknown_paper_lists_the_valid_ones(tmp_path):
    done = command("replicate", "horn", cwd=tmp_path)
    assert (done.returncode, all(name in done.stderr for name in replicating.PAPERS)) == (2, True)


def test_the_land_tables_are_computed_once_there_are_data(folder, tmp_path):
    cells = comparison(folder, "budka_kachlicka_kozlowska").query("table > 1")
    assert set(cells.verdict) == {"unavailable"}
    assert cells.note.str.contains("--land-data").all()
    made_up = pd.DataFrame(
        np.random.default_rng(0).lognormal(size=(67, 6)), columns=["y", "x1", "x2", "x3", "x4", "x5"]
    )
    made_up.to_csv(tmp_path / "land.csv", index=False)
    found = budka._land_prices(tmp_path / "land.csv")
    assert all(math.isfinite(found[str(row.table), row.cell].ours) for row in cells.itertuples())
    assert found["2", "variable=ln_x3 measure=se"].ours == pytest.approx(stats.sem(np.log(made_up.x3)))
    assert found["3", "omit=fifth model=ln_x3 measure=removed"].ours == 13
