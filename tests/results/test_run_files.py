import json
import shutil

import pytest

import mcpower
from tests.support import ROOT, study

OWN = {
    "results.csv": b"firm,profit\nA,1\n",
    "measures.csv": b"firm,size\nA,1\n",
    "manifest.json": b'{"format": 1, "name": "my app"}',
    "details.npz": b"PK\x03\x04" + bytes(26) + b"mine.npy",
    "checkpoint.sqlite": b"SQLite format 3\0" + bytes(500),
    ".lock": b"1234",
}


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.stat().st_size}


@pytest.mark.parametrize("earlier_run", [False, True])
@pytest.mark.parametrize("name", OWN)
def test_a_users_own_file_stops_the_run_and_nothing_changes(tmp_path, name, earlier_run):
    if earlier_run:
        mcpower.run(study(), tmp_path)
    (tmp_path / name).write_bytes(OWN[name])
    before = snapshot(tmp_path)
    with pytest.raises(mcpower.InputError, match=f"{name} is in the way"):
        mcpower.run(study(measures="glejser_form"), tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("name", ["manifest.json", "details.npz", "checkpoint.sqlite"])
def test_any_other_content_is_a_users_own_in_a_folder_that_is_not_ours(tmp_path, name):
    (tmp_path / name).write_text("my notes")
    with pytest.raises(mcpower.InputError, match="in the way"):
        mcpower.run(study(), tmp_path)


def test_measures_are_removed_only_if_a_run_wrote_them(tmp_path):
    mcpower.run(study(measures="glejser_form"), tmp_path)
    mcpower.run(study(), tmp_path)
    assert not (tmp_path / "measures.csv").exists()
    (tmp_path / "measures.csv").write_bytes(OWN["measures.csv"])
    mcpower.run(study(seed=1), tmp_path)
    assert (tmp_path / "measures.csv").read_bytes() == OWN["measures.csv"]
    assert mcpower.load(tmp_path).measures.empty


def test_an_edited_table_is_kept_and_a_committed_one_is_replaced(tmp_path, capsys):
    shutil.copy(ROOT / "results" / "tournament" / "results.csv", tmp_path)
    mcpower.run(study(), tmp_path)
    edited = (tmp_path / "results.csv").read_text() + "my remark\n"
    (tmp_path / "results.csv").write_text(edited)
    mcpower.run(study(), tmp_path)
    assert (tmp_path / "results.kept1.csv").read_text() == edited
    assert "kept as results.kept1.csv" in capsys.readouterr().err
    assert len(mcpower.load(tmp_path).table) == 1


@pytest.mark.parametrize("name", ["details.npz", "results.csv"])
@pytest.mark.parametrize("first_release", [False, True])
def test_a_file_from_another_study_is_refused(tmp_path, name, first_release):
    for seed in (1, 2):
        mcpower.run(study(seed=seed, error_sd="x^0.5"), tmp_path / str(seed))
    if first_release:
        manifest = json.loads((tmp_path / "1" / "manifest.json").read_text())
        del manifest["checksums"]
        (tmp_path / "1" / "manifest.json").write_text(json.dumps(manifest))
    shutil.copy(tmp_path / "2" / name, tmp_path / "1")
    with pytest.raises(mcpower.InputError, match="details.npz (is|are) not"):
        mcpower.load(tmp_path / "1")


@pytest.mark.parametrize(
    ("name", "damage", "reason"),
    [
        ("manifest.json", lambda content: b"[]", "manifest.json is cut short, or is no study's"),
        ("manifest.json", lambda content: b"{}", "manifest.json is cut short"),
        ("manifest.json", lambda content: bytes(len(content)), "manifest.json is cut short"),
        ("manifest.json", lambda content: content[:200], "manifest.json is cut short"),
        ("manifest.json", lambda content: OWN["manifest.json"], "Move manifest.json out of it"),
        ("results.csv", lambda content: content[:-40], "line 2 of results.csv is cut short"),
        ("results.csv", lambda content: content[:20], "Move results.csv out of it"),
    ],
)
def test_damage_is_named_and_the_remedy_works(tmp_path, name, damage, reason):
    table = mcpower.run(study(), tmp_path).table
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    with pytest.raises(mcpower.InputError, match=reason):
        mcpower.load(tmp_path)
    if reason.startswith("Move"):
        (tmp_path / name).unlink()
    mcpower.run(study(), tmp_path)
    assert mcpower.load(tmp_path).table.equals(table)
