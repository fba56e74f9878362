"""Refuse a file that is too long or unpacks too far, before it is read into memory."""

import re
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import IO

from mcpower.basics import limits
from mcpower.basics.text import decode
from mcpower.errors import InputError

# How each format starts
PARQUET = rb"PAR1"
FEATHER = rb"ARROW1|FEA1"
STATA = rb"<stata_dta>|[f-s][\x01\x02]\x01"
SPSS = rb"\$FL[23]"
SAS = rb"\x00{12}\xc2\xea\x81\x60"
TRANSPORT = rb"HEADER RECORD\*{7}LIB"
R = rb"RD[XAB][23]\n|X\n\x00\x00\x00|A\n[23]\n\d{6}\n"
MEMBER = b"HEADER RECORD*******MEMB"  # of a SAS transport file

# In R's files: the name of a workspace's object; and a data frame, up to the length of its first column. Where that
# column is 1:n, its length is a double.
_R_NAME = rb"\0\0\x04\x02\0\0\0\x01\0.\0\x09\0\0\0[^\0]+"
_R_FRAME = (
    rb"\0[\0-\x40]\x03\x13.{4}(?:\0[\0-\x40][\0-\x03][\x0a\x0d\x0e\x10](.{4})"
    rb"|\0\0[\0-\x03]\xee.{12}\0\0\0\x0ecompact_intseq.{,80}?\x0e\0\0\0\x03(.{8}))"
)
_BLOCK = 1 << 22
_REMEDY = "Save the rows and columns that you need in a file of their own, or pass a DataFrame to mcpower.diagnose."


def check_size(size: float, source: str) -> None:
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"{source}: it unpacks to over {limits.UNPACKED_BYTES // 10**6:,} MB, which is the limit. {_REMEDY}"
        )


def check_rows(rows: float, source: str) -> None:
    if rows > limits.FILE_ROWS:
        raise InputError(f"{source}: it has over {limits.FILE_ROWS:,} rows, which is the limit. {_REMEDY}")


def within_limits(stream: IO[bytes], source: str, is_packed: bool) -> bytes:
    """The stream's bytes. It is measured first, so that a refusal takes no memory."""
    head = stream.read(_BLOCK)
    check_rows(_stated_rows(_AT_THE_START, head, stream), source)
    record, is_text, is_workspace = _transport_record(head), _is_text(head), head.startswith(b"RDX")
    stream.seek(0)
    feeds = returns = members = 0
    while (is_packed or is_text or record or is_workspace) and (block := stream.read(_BLOCK)):
        check_size(stream.tell() if is_packed else 0, source)
        if is_text:
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
            check_rows((feeds or returns) - 1, source)
        elif record and (members := members + block.count(MEMBER)) == 1:
            check_rows((stream.tell() - head.find(b"HEADER RECORD*******OBS") - 160) // record, source)
        elif is_workspace:
            for found in re.finditer(_R_NAME + _R_FRAME, block, re.DOTALL):
                check_rows(_r_rows(found), source)
    check_rows(_stated_rows(_AT_THE_END, head, stream), source)
    stream.seek(0)
    return stream.read()


def _is_text(head: bytes) -> bool:
    with suppress(InputError):
        return "\0" not in decode(head[:2000])[0] and not re.match(b"|".join((R, TRANSPORT, PARQUET)), head)
    return False


def _transport_record(head: bytes) -> int:
    """The bytes in a row of a SAS transport file, which does not state how many rows it has."""
    found = re.match(TRANSPORT, head) and re.search(rb"NAM(?:ESTR|STV8) HEADER RECORD!{7}0(\d{9})", head)
    if not found:
        return 0
    starts = range(found.start() + 60, len(head), 140)[: int(found[1])]
    return sum(int.from_bytes(head[start + 4 : start + 6]) for start in starts)


Count = Callable[[bytes, IO[bytes]], int]


def _stated_rows(counts: dict[bytes, Count], head: bytes, stream: IO[bytes]) -> int:
    for start, count in counts.items():
        if re.match(start, head):
            stream.seek(0)
            with suppress(Exception):  # The file's reader will say what is wrong with it.
                return count(head, stream)
    return 0


def _stata(head: bytes, stream: IO[bytes]) -> int:
    if found := re.search(rb"(?s)<byteorder>(LSF|MSF).*?</K><N>(.{4}|.{8})</N>", head[:200]):
        return int.from_bytes(found[2], "little" if found[1] == b"LSF" else "big")
    return int.from_bytes(head[6:10], "little" if head[1] == 2 else "big")


def _spss(head: bytes, stream: IO[bytes]) -> int:
    return int.from_bytes(head[80:84], "little" if head[64] else "big", signed=True)


def _sas(head: bytes, stream: IO[bytes]) -> int:
    from pandas.io.sas.sas7bdat import SAS7BDATReader

    with SAS7BDATReader(stream, encoding="latin-1") as reader:
        return reader.row_count


def _r(head: bytes, stream: IO[bytes]) -> int:
    found = re.search(_R_FRAME, head[:400], re.DOTALL)
    return _r_rows(found) if found else 0


def _r_rows(frame: re.Match[bytes]) -> int:
    return int.from_bytes(frame[1]) if frame[1] else int(struct.unpack(">d", frame[2])[0])


def _parquet(head: bytes, stream: IO[bytes]) -> int:
    from pyarrow import parquet

    return parquet.ParquetFile(stream).metadata.num_rows


def _feather(head: bytes, stream: IO[bytes]) -> int:
    from pyarrow import dataset, feather

    if head.startswith(b"FEA1"):
        return len(feather.read_table(stream, columns=[0]))
    return dataset.IpcFileFormat().make_fragment(stream).count_rows()


_AT_THE_START: dict[bytes, Count] = {STATA: _stata, SPSS: _spss, SAS: _sas, R: _r}
_AT_THE_END: dict[bytes, Count] = {PARQUET: _parquet, FEATHER: _feather}
