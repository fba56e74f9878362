import json
import shutil

import pytest

import mcpower
from mcpower.replication import horn, pages, paper_files
from mcpower.replication.records import Record
from tests.support import ROOT

NAMES = ["README.md", "report.html", "horn_1981/comparison.csv", "horn_1981/findings.json"]
# Each file starts as it did in 0.1.0.
FIRST_RELEASE = [
    "# The five papers, recomputed\n\n`mcpower replicate` writes this page. Of 360 printed cells in 1 paper(s).\n",
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<link rel="icon" href="data:,">\n'
    "<title>The five papers, recomputed</title>\n</html>",
    "table,cell,published,ours,low,high,verdict,note\n1,mu=30 sigma=10 test=F,0.6687,0.66,0.5,0.8,agrees,\n",
    '{\n "seed": null,\n "text": [],\n "readings": [],\n "studies": {}\n}\n',
]


def write(folder, seed=1):
    readme, report, comparison, findings = FIRST_RELEASE
    notes = paper_files.write_comparison(
        folder / "horn_1981", f"{comparison}{seed}\n", json.loads(findings) | {"seed": seed, "gap": float("nan")}
    )
    return notes + paper_files.write_pages(folder, f"{readme}{seed}\n", f"{report}{seed}")


def kept(folder):
    return [path.read_bytes() for path in folder.rglob("*.kept*")]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("content", [b"# The five papers, recomputed by me\n", b'{"seed": 1}', b"\xff\xfe"])
def test_a_users_own_file_stops_a_replication_before_anything_is_written(tmp_path, name, content):
    own = tmp_path / name
    own.parent.mkdir(exist_ok=True)
    own.write_bytes(content)
    with pytest.raises(mcpower.InputError, match=f"{own.name} is in the way"):
        mcpower.replicate(out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == {own: content}


@pytest.mark.parametrize("name", NAMES)
def test_a_file_that_came_during_the_run_is_not_replaced(tmp_path, name):
    write(tmp_path)
    (tmp_path / name).write_text("mine")
    with pytest.raises(mcpower.InputError, match="is in the way"):
        write(tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_a_users_findings_are_not_taken_for_a_replication(tmp_path):
    (tmp_path / "findings.json").write_text('{"seed": 1, "text": ["mine"]}')
    assert not paper_files.has_comparison(tmp_path)
    assert paper_files.has_comparison(ROOT / "results" / "horn_1981")


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_our_own_files_are_replaced_in_silence(tmp_path, line_end):
    write(tmp_path)
    for name in NAMES:
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(b"\n", line_end))
    assert (write(tmp_path, seed=2), kept(tmp_path)) == ([], [])


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("README.md", b"-->\n", b"-->\nMy notes.\n"),
        ("README.md", b"360", b"361"),
        ("report.html", b"</html>", b"<p>Mine</p></html>"),
        ("horn_1981/comparison.csv", b"agrees,", b"agrees,checked"),
        ("horn_1981/findings.json", b'"studies"', b'"mine": 1, "studies"'),
    ],
)
def test_an_edited_file_is_kept_under_another_name(tmp_path, name, old, new):
    write(tmp_path)
    edited = (tmp_path / name).read_bytes().replace(old, new)
    (tmp_path / name).write_bytes(edited)
    (note,) = write(tmp_path, seed=2)
    assert ("is kept as" in note, kept(tmp_path)) == (True, [edited])


def test_a_folder_of_the_first_release_is_opened_and_updated(tmp_path):
    (tmp_path / "horn_1981").mkdir()
    for name, content in zip(NAMES, FIRST_RELEASE, strict=True):
        (tmp_path / name).write_text(content)
    paper_files.refuse_others(tmp_path, ["horn_1981"])
    old = [Record.read(horn.PAPER, tmp_path / "horn_1981")]
    assert "8 have no verdict yet" in pages.readme(old)
    write(tmp_path)
    assert kept(tmp_path) == [FIRST_RELEASE[0].encode()]
    assert all((tmp_path / name).read_text() not in FIRST_RELEASE for name in NAMES)


def test_the_committed_results_are_as_mcpower_wrote_them(tmp_path):
    shutil.copy(ROOT / "results" / "README.md", tmp_path)
    (tmp_path / "horn_1981").mkdir()
    for name in NAMES[2:]:
        shutil.copy(ROOT / "results" / name, tmp_path / name)
    assert write(tmp_path) == []
