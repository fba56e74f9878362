"""The figures and rankings that the docs quote are those of the committed results. The wording is free."""

import json
import re
from collections import Counter

import pandas as pd
import pytest

from mcpower.replication.replicating import PAPERS
from tests.support import BUILT_IN, ROOT

RESULTS = ROOT / "results"
RACE = pd.read_csv(RESULTS / "tournament" / "results.csv")
SIZE = RACE.pivot_table("size", "test", ["n", "errors"])
POWER = RACE.pivot_table("adjusted_rate", "test", ["n", "error_sd", "errors"])
LAWS = ("normal", "skewed", "heavy-tailed")
FIGURE = r"(?<![\w.])\d+(?:[.,]\d+)*%?"
ROW_OF_FIGURES = re.compile(rf"^\|.*(?:\| *{FIGURE} *){{2}}.*$", re.MULTILINE)


def figures(text):
    return re.findall(FIGURE, text)


def passages(text):
    """The figures of each paragraph, list item or row of words. A table of figures would match too much."""
    prose = re.sub(r"\]\(.*?\)", "", ROW_OF_FIGURES.sub("", text))
    return [Counter(figures(one)) for one in re.split(r"\n(?=\n|- |\|)", prose)]


def assert_quotes(page, *claims):
    """The figures of each claim stand together in some passage, in any order and among any words."""
    found = passages((ROOT / page).read_text())
    assert all(map(figures, claims))
    assert [claim for claim in claims if not any(Counter(figures(claim)) <= one for one in found)] == []


def assert_rows(page, *rows):
    """The figures of each row end some row of a table."""
    found = [" ".join(["", *figures(row)]) for row in ROW_OF_FIGURES.findall((ROOT / page).read_text())]
    assert [row for row in rows if not any(one.endswith(f" {row}") for one in found)] == []


def test_a_figure_is_found_whole_and_only_in_its_own_passage():
    text = "Of 6,215 cells in hc3,\n0.05 or 2%.\n\n- [One](a/7.md): 0.051\n| Word | 8 | more |\n| `a` | 0.1 | 0.2 |\n"
    assert [list(one) for one in passages(text) if one] == [["6,215", "0.05", "2%"], ["0.051"], ["8"]]


def cells(paper):
    return pd.read_csv(RESULTS / paper / "comparison.csv")


def findings(paper):
    return json.loads((RESULTS / paper / "findings.json").read_text())


def best(n, error_sd, errors, count=1):
    return list(POWER[n, error_sd, errors].nlargest(count).index)


def tables_of_tests():
    """The tournament's table, and that of the groups."""
    blocks = (ROOT / "docs" / "which-test.md").read_text().split("\n\n")
    tables = filter(None, (re.findall(r"^\| `(\w+)` \| (0\..*) \|$", block, re.MULTILINE) for block in blocks))
    return [{test: [float(one.strip() or "nan") for one in text.split("|")] for test, text in rows} for rows in tables]


def test_the_tournaments_table_is_its_results():
    rows = tables_of_tests()[0]
    assert sorted(rows) == list(SIZE.index) == BUILT_IN
    for test, printed in rows.items():
        power = POWER[100].loc[test]
        powers = [*(power["monotone", law] for law in LAWS), power["step", "normal"], power["u_shaped", "normal"]]
        assert printed[:3] == pytest.approx([SIZE[100, law][test] for law in LAWS], abs=0.000501)
        assert printed[3:] == pytest.approx(powers, abs=0.00501, nan_ok=True)


def test_the_section_on_groups_is_its_results():
    race, rows = pd.read_csv(RESULTS / "groups" / "results.csv"), tables_of_tests()[1]
    size = race[race.n == 120].pivot_table("size", "test", "errors", aggfunc="max")
    power = race[race.n == 120].pivot_table("adjusted_rate", "test", ["g", "error_sd", "errors"])
    columns = [
        *(("equal", "rising", law) for law in LAWS),
        *(("unequal", one, LAWS[2]) for one in ("rising", "falling")),
    ]
    assert set(rows) == set(race.test) - {"bamset"}
    for test, printed in rows.items():
        assert printed[:3] == pytest.approx(list(size.loc[test, list(LAWS)]), abs=0.000501)
        assert printed[3:] == pytest.approx(list(power.loc[test, columns]), abs=0.00501)
    sizes = race.groupby("test")["size"]
    assert sizes.max()["brown_forsythe"] < 0.05
    assert_quotes(
        "docs/which-test.md",
        f"{sizes.min()['brown_forsythe']:.3f}",
        f"{sizes.max()['fligner_killeen']:.3f}",
        f"{sizes.max()['levene']:.2f}",
    )


def test_the_advice_on_sizes_follows_from_the_tournament():
    worst = SIZE.max(axis=1)
    assert worst[["machado_santos_silva", "koenker"]].max() < 0.07
    assert (worst["white"] < 0.06, worst["brown_forsythe"] < 0.05) == (True, True)
    listed = list(tables_of_tests()[0])
    fragile = listed[listed.index("zhou_song_thompson") :]
    assert all((SIZE[100, law] > SIZE[30, law])[fragile].all() for law in LAWS[1:])
    skewed = SIZE.xs("skewed", axis=1, level="errors").loc[["glejser", "park", "harvey"]].to_numpy()
    assert_quotes(
        "docs/which-test.md",
        f"{skewed.min():.2f} {skewed.max():.2f}",
        f"{worst['peak']:.3f}",
        f"{RACE[RACE.n == 100].adjusted_mcse.max():.3f}",
        *(f"{SIZE[n, 'heavy-tailed']['trend']:.2f} {SIZE[n, 'skewed']['trend']:.2f}" for n in (30, 100)),
    )


@pytest.mark.parametrize(("n", "best_at_a_step"), [(30, "carapeto_holt"), (100, "harrison_mccabe")])
def test_the_advice_on_power_follows_from_the_tournament(n, best_at_a_step):
    assert set(best(n, "monotone", "normal", 3)) == {"szroeter", "honda", "evans_king"}
    assert best(n, "step", "normal") == [best_at_a_step]
    assert best(n, "monotone", "heavy-tailed") == best(n, "step", "heavy-tailed") == ["trend"]
    assert best(n, "u_shaped", "normal", 2) == ["zhou_song_thompson", "white"]
    lead = POWER[n].loc["machado_santos_silva"] - POWER[n].loc["koenker"]
    assert all((gap > 0) == (shape != "u_shaped") for (shape, law), gap in lead.items() if law != "normal")


def test_the_counts_of_causes_and_verdicts_are_the_results():
    every = pd.concat(map(cells, PAPERS))
    notes = every[every.verdict == "erratum"].note
    slip, *others = counts = [notes.str.contains(word).sum() for word in ("lumps", "rounded", "case III ", "case I ")]
    assert (sum(counts), notes.str.contains("conjecture").sum()) == (len(notes), sum(others[1:]))
    tables = Counter(row["verdict"] for paper in PAPERS for row in findings(paper)["tables"])
    assert_quotes(
        "docs/replication.md",
        *map(str, counts),
        f"{tables.total()} {tables['agrees']} {tables['erratum']} {tables['differs']} {tables['unavailable']}",
    )
    assert_quotes("README.md", str(slip), f"{len(every):,} {(every.verdict == 'differs').sum()}")


def test_the_figures_on_horn_are_the_results():
    horn = cells("horn_1981")
    horn[["case", "test"]] = horn.cell.str.split(" test=", expand=True)
    ours = horn.pivot(index=["table", "case"], columns="test", values="ours")
    sizes = ours[["F", "peak_ols", "peak_blus", "trend_ols", "trend_blus"]].groupby("table").mean()
    lead = (ours.trend_ols - ours.peak_ols).loc[[1, 2]]
    found, outlier = findings("horn_1981"), horn.query("table == 5 and verdict == 'differs'").squeeze()
    fits = [f"{row['rms_z']:.2f} {row['median_width']:#.2g}" for row in found["readings"]]
    assert [row["table"] for row in found["tables"] if row["verdict"] != "agrees"] == ["5"]
    assert list(horn.table[horn.verdict != "agrees"]) == [5, 7]
    assert_rows(
        "docs/replication.md",
        *(" ".join(f"{size:.3f}" for size in sizes.loc[table]) for table in (4, 7, 8)),
        *(f"{k + 1} {fits[2 * k]} {fits[2 * k + 1]}" for k in range(8)),
    )
    assert_quotes(
        "docs/replication.md",
        f"{lead.min():.2f} {lead.max():.2f}",
        f"{outlier.published} {outlier.ours:.3f}",
    )
    assert_quotes("docs/which-test.md", f"{sizes.trend_ols[8]:.2f}")


def test_the_figures_on_glejser_are_the_results():
    found = findings("glejser_1969")
    (detection,) = found["studies"].values()
    pure, literal = (row["mean_difference"] for row in found["readings"][:2])
    errors = [row for row in found["text"] if row["figure"].startswith("His test's errors")]
    assert {row["verdict"] for row in found["text"] + found["tables"][:3]} == {"agrees"}
    assert all(low < published < high for *_, published, _, low, high in detection[4:])
    assert_rows("docs/replication.md", *(" ".join(map("{:.3f}".format, row[3:])) for row in detection[1:4]))
    assert_quotes(
        "docs/replication.md",
        f"{literal} {pure}",
        f"{found['tables'][3]['p_value_with_errata']:.2f}",
        f"{sum(int(row['published']) for row in errors)} 900 {sum(row['ours'] for row in errors):.0f}",
    )


def test_the_page_on_pretesting_is_its_results():
    rates, averages = (pd.read_csv(RESULTS / "pretesting" / f"{name}.csv") for name in ("results", "measures"))
    size = rates.query("shift == 0").pivot_table("rate", ["n", "gamma"], "test")
    power = rates.query("shift == 1").pivot_table("adjusted_rate", ["n", "gamma"], "test")
    error = averages.query("shift == 0 and quantity == 'squared_error'")
    error = error.pivot_table("average", ["n", "gamma"], "measure")
    error = error.div(error.ols, axis=0)[["fgls", "fgls_crude", "pretest_fgls", "known_weights"]]
    sizes = size[["classical", "pretest", "hc3", "hc3_bm", "fgls"]].map("{:.3f}".format)
    rows = pd.concat([sizes, error.map("{:.2f}".format)], axis=1).drop(1.5, level="gamma")
    assert (size.pretest - size.hc3)[100].abs().max() < 0.01
    assert (power.hc3_bm - power.hc3).abs().max() < 0.02
    assert_rows("docs/pretesting.md", *(f"{n} {gamma:g} {' '.join(row)}" for (n, gamma), row in rows.iterrows()))
    assert_quotes(
        "docs/pretesting.md",
        f"{size.pretest.max():.3f} {size.hc3.max():.3f}",
        *(f"{power.pretest[25, gamma]:.2f} {power.hc3[25, gamma]:.2f}" for gamma in (0, 1)),
        f"{size.hc3_bm.max():.3f}",
        f"{error.pretest_fgls.max() - 1:.0%}",
        f"{size.fgls.max():.3f}",
    )


def test_the_sizes_that_are_off_in_small_samples_are_the_tournaments():
    normal = SIZE.xs("normal", axis=1, level="errors")
    off = normal[(normal[30] - 0.05).abs() > 0.01].sort_values(30)
    assert_rows("docs/tests.md", *(f"{n} {' '.join(map('{:.3f}'.format, off[n]))}" for n in (30, 100)))


def rates_in_time(study, *labels):
    return pd.read_csv(RESULTS / study / "results.csv").pivot_table("rate", [*labels, "n"], "test")


def assert_rows_in_time(*tables):
    rows = (f"{key[-1]:,} {' '.join(map('{:.3f}'.format, row))}" for one in tables for key, row in one.iterrows())
    assert_rows("docs/time-series.md", *rows)


def test_the_guide_on_time_series_is_its_results():
    rate = rates_in_time("time_series", "error_sd", "autocorrelation", "garch", "x")
    classic = rate.loc["constant", 0][["breusch_pagan", "koenker", "white", "goldfeld_quandt", "classical", "hc3"]]
    in_time = rate.xs("independent", level="x")[["engle", "lee_king", "mcleod_li", "inclan_tiao", "breusch_godfrey"]]
    serial = rate.loc["constant", 0.5, "none"][["classical", "hc3", "newey_west", "quadratic_spectral", "ewc"]]
    arch, plain = in_time.loc["constant", 0], classic.loc["none"].to_numpy()
    assert (classic[["classical", "hc3"]] - 0.05).abs().max(axis=None) < 0.005
    assert [arch.loc[one, 100].iloc[:3].idxmax() for one in ("brief", "lasting")] == ["lee_king", "mcleod_li"]
    assert set(serial.drop("independent").idxmin(axis=1)) == {"ewc"}
    assert_rows_in_time(classic.drop("none"), in_time, serial)
    assert_quotes(
        "docs/time-series.md",
        f"{plain.min():.3f} {plain.max():.3f}",
        " ".join(f"{classic.koenker['lasting', 'trend', n]:.2f}" for n in (100, 1000)),
        f"{in_time.engle['constant', 0.5, 'none', 100]:.2f} {arch.engle['brief', 100]:.2f}",
        f"{arch.inclan_tiao['lasting', 1000]:.2f} {arch.breusch_godfrey.max():.2f}",
        f"{serial.ewc.max():.3f} {serial.newey_west.max():.3f}",
    )


def test_the_section_on_a_lag_of_y_is_its_results():
    rate = rates_in_time("lagged_y", "garch")
    short = rate.xs(100, level="n")[["newey_west", "ewc"]].to_numpy()
    assert_rows_in_time(rate[["classical", "hc3", "pretest", "newey_west", "ewc", "koenker", "white"]])
    assert_quotes(
        "docs/time-series.md",
        " ".join(map("{:.3f}".format, rate[["classical", "hc3", "pretest"]].max())),
        f"{short.min():.3f} {short.max():.3f}",
    )


def test_the_guide_on_clusters_is_its_results():
    rate = pd.read_csv(RESULTS / "clusters" / "results.csv").pivot_table("rate", ["effect", "design", "G"], "test")
    size = rate.loc[0, ["hc3", "cr1", "cr3", "cr2_bm", "wild", "pairs"]]
    power = rate.loc[3, ["cr3", "cr2_bm", "wild", "pairs"]].loc[["balanced", "three_treated"], [6, 50], :]
    assert size.max().idxmin() == "cr2_bm"
    rows = (f"{key[-1]} {' '.join(map('{:.3f}'.format, row))}" for one in (size, power) for key, row in one.iterrows())
    assert_rows("docs/clusters.md", *rows)
    assert_quotes(
        "docs/clusters.md",
        f"{size.hc3.min():.2f} {size.hc3.max():.2f}",
        " ".join(map("{:.3f}".format, size.cr1.xs(50, level="G"))),
        f"{size.cr2_bm.min():.3f} {size.cr2_bm.max():.3f} {size.cr3.max():.3f}",
        f"{size.wild.max():.3f}",
        f"{size.pairs.min():.3f} {size.pairs.max():.3f}",
        f"{power.wild['three_treated', 50]:.3f}",
    )
