"""The figures and rankings that the docs quote are those of the committed results."""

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


def assert_says(page, *phrases):
    text = " ".join((ROOT / page).read_text().split())
    assert [phrase for phrase in phrases if phrase not in text] == []


def cells(paper):
    return pd.read_csv(RESULTS / paper / "comparison.csv")


def findings(paper):
    return json.loads((RESULTS / paper / "findings.json").read_text())


def best(n, error_sd, errors, count=1):
    return list(POWER[n, error_sd, errors].nlargest(count).index)


def table_rows(heading):
    section = (ROOT / "docs" / "which-test.md").read_text().partition(heading)[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \| (0\..*) \|$", section, re.MULTILINE)
    return {test: [float(one.strip() or "nan") for one in text.split("|")] for test, text in rows}


def test_the_tournaments_table_is_its_results():
    rows = table_rows("## Along a regressor")
    assert sorted(rows) == list(SIZE.index) == BUILT_IN
    for test, figures in rows.items():
        power = POWER[100].loc[test]
        powers = [*(power["monotone", law] for law in LAWS), power["step", "normal"], power["u_shaped", "normal"]]
        assert figures[:3] == pytest.approx([SIZE[100, law][test] for law in LAWS], abs=0.000501)
        assert figures[3:] == pytest.approx(powers, abs=0.00501, nan_ok=True)


def test_the_section_on_groups_is_its_results():
    race, rows = pd.read_csv(RESULTS / "groups" / "results.csv"), table_rows("## Between groups")
    size = race[race.n == 120].pivot_table("size", "test", "errors", aggfunc="max")
    power = race[race.n == 120].pivot_table("adjusted_rate", "test", ["g", "error_sd", "errors"])
    columns = [
        *(("equal", "rising", law) for law in LAWS),
        *(("unequal", one, LAWS[2]) for one in ("rising", "falling")),
    ]
    assert set(rows) == set(race.test) - {"bamset"}
    for test, figures in rows.items():
        assert figures[:3] == pytest.approx(list(size.loc[test, list(LAWS)]), abs=0.000501)
        assert figures[3:] == pytest.approx(list(power.loc[test, columns]), abs=0.00501)
    sizes = race.groupby("test")["size"]
    assert sizes.max()["brown_forsythe"] < 0.05
    assert_says(
        "docs/which-test.md",
        f"as low as {sizes.min()['brown_forsythe']:.3f}",
        f"up to {sizes.max()['fligner_killeen']:.3f}",
        f"reaches {sizes.max()['levene']:.2f}",
    )


def test_the_advice_on_sizes_follows_from_the_tournament():
    worst = SIZE.max(axis=1)
    assert worst[["machado_santos_silva", "koenker"]].max() < 0.07
    assert (worst["white"] < 0.06, worst["brown_forsythe"] < 0.05) == (True, True)
    listed = list(table_rows("## Along a regressor"))
    fragile = listed[listed.index("zhou_song_thompson") :]
    assert all((SIZE[100, law] > SIZE[30, law])[fragile].all() for law in LAWS[1:])
    skewed = SIZE.xs("skewed", axis=1, level="errors").loc[["glejser", "park", "harvey"]].to_numpy()
    assert_says(
        "docs/which-test.md",
        f"sizes of {skewed.min():.2f} to {skewed.max():.2f}",
        f"`peak` is at most {worst['peak']:.3f}",
        f"s.e. of at most {RACE[RACE.n == 100].adjusted_mcse.max():.3f}",
        *(f"{SIZE[n, 'heavy-tailed']['trend']:.2f} under t(3)" for n in (30, 100)),
        *(f"{SIZE[n, 'skewed']['trend']:.2f} under skewed" for n in (30, 100)),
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
    assert_says(
        "docs/replication.md",
        *(f"| {count} |" for count in counts),
        f"Of {tables.total()} tables, {tables['agrees']} agree as printed, {tables['erratum']} agree but for errata, "
        f"{tables['differs']} differ and {tables['unavailable']} need",
    )
    assert_says(
        "README.md", f"slip ({slip} cells)", f"Of {len(every):,} cells, {(every.verdict == 'differs').sum()} differ"
    )


def test_the_figures_on_horn_are_the_results():
    horn = cells("horn_1981")
    horn[["case", "test"]] = horn.cell.str.split(" test=", expand=True)
    ours = horn.pivot(index=["table", "case"], columns="test", values="ours")
    sizes = ours[["F", "peak_ols", "peak_blus", "trend_ols", "trend_blus"]].groupby("table").mean()
    lead = (ours.trend_ols - ours.peak_ols).loc[[1, 2]]
    found, outlier = findings("horn_1981"), horn.query("table == 5 and verdict == 'differs'").squeeze()
    fits = [f"{row['rms_z']:.2f} | {row['median_width']:#.2g}" for row in found["readings"]]
    assert [row["table"] for row in found["tables"] if row["verdict"] != "agrees"] == ["5"]
    assert list(horn.table[horn.verdict != "agrees"]) == [5, 7]
    assert_says(
        "docs/replication.md",
        *(" | ".join(f"{size:.3f}" for size in sizes.loc[table]) for table in (4, 7, 8)),
        *(f"| {k + 1} | {fits[2 * k]} | {fits[2 * k + 1]} |" for k in range(8)),
        f"{lead.min():.2f} to {lead.max():.2f} more power",
        f"{outlier.published} as scanned, and we find {outlier.ours:.3f}",
    )
    assert_says("docs/which-test.md", f"{sizes.trend_ols[8]:.2f} under [Horn's t(2)]")


def test_the_figures_on_glejser_are_the_results():
    found = findings("glejser_1969")
    (detection,) = found["studies"].values()
    pure, literal = (row["mean_difference"] for row in found["readings"][:2])
    errors = [row for row in found["text"] if row["figure"].startswith("His test's errors")]
    assert {row["verdict"] for row in found["text"] + found["tables"][:3]} == {"agrees"}
    assert all(low < published < high for *_, published, _, low, high in detection[4:])
    assert_says(
        "docs/replication.md",
        *("| {} | {:.3f} | {:.3f} | {:.3f} to {:.3f} |".format(row[1], *row[3:]) for row in detection[1:4]),
        f"lie {literal} above ours on average; counted as pure, which is our default, {pure}",
        f"conjectures (p = {found['tables'][3]['p_value_with_errata']:.2f})",
        f"{sum(int(row['published']) for row in errors)} in 900 samples",
        f"we expect {sum(row['ours'] for row in errors):.0f}",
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
    assert_says(
        "docs/pretesting.md",
        *(f"| {n} | {gamma:g} | {' | '.join(row)} |" for (n, gamma), row in rows.iterrows()),
        f"reaches {size.pretest.max():.3f}, against {size.hc3.max():.3f}",
        *(f"{power.pretest[25, gamma]:.2f} against {power.hc3[25, gamma]:.2f}" for gamma in (0, 1)),
        f"at most {size.hc3_bm.max():.3f}",
        f"costs at most {error.pretest_fgls.max() - 1:.0%}",
        f"up to {size.fgls.max():.3f}",
    )


def test_the_sizes_that_are_off_in_small_samples_are_the_tournaments():
    normal = SIZE.xs("normal", axis=1, level="errors")
    off = normal[(normal[30] - 0.05).abs() > 0.01].sort_values(30)
    assert_says("docs/tests.md", *(f"| {n} | {' | '.join(map('{:.3f}'.format, off[n]))} |" for n in (30, 100)))
