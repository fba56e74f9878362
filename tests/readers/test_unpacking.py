import gzip
import pickle
import zipfile
from pathlib import Path

import pytest

import mcpower
from mcpower.basics import limits
from tests.support import SALES, koenker


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_a_compressed_file_is_read(tmp_path, suffix):
    SALES.to_csv(tmp_path / f"d.csv.{suffix}", index=False)
    assert koenker(tmp_path / f"d.csv.{suffix}") == pytest.approx(6.1286, abs=5e-5)


def test_one_of_an_archives_files_is_picked_by_sheet(tmp_path):
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        for name, rows in {"README.txt": 1, "__MACOSX/._a.csv": 1, "in/a.csv": 30, "in/b.csv": 20}.items():
            archive.writestr(name, SALES[:rows].to_csv())
    with pytest.raises(mcpower.InputError, match="2 files: in/a.csv, in/b.csv. Pick one with --sheet"):
        koenker(tmp_path / "d.zip")
    assert koenker(tmp_path / "d.zip", sheet="a.csv") == pytest.approx(6.1286, abs=5e-5)


@pytest.mark.parametrize("name", ["d.csv.gz", "d.csv.xz", "d.zip", "d.xlsx", "d.parquet", "d.feather"])
def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    long = SALES.loc[[0] * 2000].reset_index(drop=True)
    writers = {"d.xlsx": long.to_excel, "d.parquet": long.to_parquet, "d.feather": long.to_feather}
    writers.get(name, long.to_csv)(tmp_path / name)
    with pytest.raises(mcpower.InputError, match="which is the limit"):
        koenker(tmp_path / name)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_named_and_never_opened(tmp_path):
    (tmp_path / "d.csv.gz").write_bytes(gzip.compress(pickle.dumps(Touches(tmp_path / "made"))))
    with pytest.raises(mcpower.InputError, match="this is a Python pickle"):
        koenker(tmp_path / "d.csv.gz")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("name", "save", "kind"),
    [
        ("d.json", SALES.to_json, "a JSON file"),
        ("d.xls", lambda path: path.write_text(SALES.to_html()), "a web page"),
        ("d.csv.tar.gz", SALES.to_csv, "a tar archive"),
    ],
)
def test_a_format_that_cannot_be_read_is_named_rightly(tmp_path, name, save, kind):
    save(tmp_path / name)
    with pytest.raises(mcpower.InputError, match=f"this is {kind}"):
        koenker(tmp_path / name)
