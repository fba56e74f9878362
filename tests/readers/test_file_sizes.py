import gzip
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import mcpower
from mcpower.basics import limits
from mcpower.readers.file_sizes import within_limits
from tests.readers.fits import slopes
from tests.support import FILES

DATA = pd.DataFrame(np.random.default_rng(1).normal(size=(200, 12))).add_prefix("v")
WRITERS = {
    "csv": DATA.to_csv,
    "mac": lambda path: DATA.to_csv(path, lineterminator="\r"),
    "utf-16": lambda path: DATA.to_csv(path, encoding="utf-16", lineterminator="\r\n"),
    "parquet": DATA.to_parquet,
    "feather": DATA.to_feather,
    "dta 114": DATA.to_stata,
    "dta 117": lambda path: DATA.to_stata(path, version=117, byteorder="big"),
    "dta 118": lambda path: DATA.to_stata(path, version=118),
    "sav": lambda path: pyreadstat.write_sav(DATA, path, compress=True),
    "xpt 5": lambda path: pyreadstat.write_xport(DATA, path, file_format_version=5),
    "xpt 8": lambda path: pyreadstat.write_xport(DATA, path, file_format_version=8),
    "rds": lambda path: rdata.write_rds(path, DATA, compression=None),
    "RData": lambda path: rdata.write_rda(path, {"before": np.arange(99.0), "d": DATA}, compression=None),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_rows_are_counted_before_the_file_is_read(tmp_path, monkeypatch, kind):
    WRITERS[kind](tmp_path / "d")
    raw = (tmp_path / "d").read_bytes()
    monkeypatch.setattr(limits, "FILE_ROWS", 200)
    assert slopes(tmp_path / "d", "v0 ~ v1") == pytest.approx([np.polyfit(DATA.v1, DATA.v0, 1)[0]])
    monkeypatch.setattr(limits, "FILE_ROWS", 198)
    for stream in (io.BytesIO(raw), gzip.open(io.BytesIO(gzip.compress(raw)))):  # noqa: SIM115
        with pytest.raises(mcpower.InputError, match="over 198 rows, which is the limit"):
            within_limits(stream, "d", is_packed=False)


@pytest.mark.parametrize("name", ["d.xlsx", "d.zip", "d.por", "dates.sas7bdat"])
def test_every_other_format_has_the_limit_too(tmp_path, monkeypatch, name):
    DATA[:24].to_excel(tmp_path / "d.xlsx")
    DATA[:24].to_csv(tmp_path / "d.zip")
    pyreadstat.write_por(DATA[:24][["v0"]], tmp_path / "d.por")
    monkeypatch.setattr(limits, "FILE_ROWS", 23)
    with pytest.raises(mcpower.InputError, match="over 23 rows"):
        mcpower.fit((tmp_path if name.startswith("d.") else FILES) / name, "v0 ~ 1")
