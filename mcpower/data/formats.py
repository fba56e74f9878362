"""Read the files of Excel, Stata, SPSS, SAS, R and Arrow. No reader here runs code from a file."""

import importlib
import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mcpower.data.columns import CHUNK, Column, Columns, from_series
from mcpower.data.table import Table, clean
from mcpower.data.unpacking import check_size
from mcpower.errors import InputError, unknown
from mcpower.text import decode

Reader = Callable[[bytes, str, str | None], Table]  # from the bytes, the source and the sheet


@contextmanager
def _reading(kind: str, source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Each engine raises errors of its own for a damaged file.
        raise InputError(f"{source}: cannot read it as {kind} ({error!s:.200}). Save it again, or as CSV.") from None


def _optional(module: str, kind: str, source: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source}: this is {kind}. To read it, run `pip install {module}`; or save it as CSV."
        ) from None


def _pick(tables: Mapping[str, Any], filled: list[str], sheet: str | None, kind: str, source: str) -> Any:
    if sheet is None and len(filled) > 1:
        raise InputError(f"{source}: {len(filled)} {kind}s hold data: {', '.join(filled)}. Pick one with --sheet.")
    if sheet is not None and sheet not in tables:
        raise InputError(f"{source}: {unknown(kind, sheet, tables)}")
    return tables[sheet or next(iter(filled or tables))]


def sheet_rows(raw: bytes, source: str, sheet: str | None) -> list[tuple[int, list[str]]]:
    import pandas as pd

    with _reading("Excel", source):
        book = pd.read_excel(io.BytesIO(raw), sheet_name=None, header=None, dtype=object, na_filter=False)
    frame = _pick(book, [name for name, frame in book.items() if min(frame.shape) > 1], sheet, "sheet", source)
    return [(line, list(map(str, row))) for line, row in enumerate(frame.to_numpy().tolist(), 1)]


def _from_arrow(schema: Any, rows: int, read: Callable[[list[int]], Any], kind: str, source: str) -> Table:
    """`read` gives the columns with these numbers. As in pandas, a named index comes first, and another is left out."""
    import pyarrow as pa

    index = [one for one in (schema.pandas_metadata or {}).get("index_columns", ()) if isinstance(one, str)]
    first = [schema.names.index(name) for name in index if not re.fullmatch(r"__index_level_\d+__", name)]
    order, names = first + [k for k, name in enumerate(schema.names) if name not in index], schema.names
    check_size(8 * rows, source)

    def load(part: range) -> list[Column]:
        with _reading(kind, source):
            return [from_series(column.to_pandas()) for column in read([order[k] for k in part])]

    factors = frozenset(clean(one.name) for one in schema if pa.types.is_dictionary(one.type))
    columns = Columns(len(order), load)
    return Table(source, [clean(names[k]) for k in order], columns, range(1, rows + 1), "row", factors=factors)


def _parquet(raw: bytes, source: str, sheet: str | None) -> Table:
    from pyarrow import parquet

    with _reading("Parquet", source):
        file = parquet.ParquetFile(io.BytesIO(raw))
        about, schema = file.metadata, file.schema_arrow
        stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        check_size(stored * min(1, CHUNK / max(len(schema), 1)), source)
        check_size(about.num_rows * min(len(schema), CHUNK), source)
        names = schema.names

        def read(numbers: list[int]) -> list[Any]:
            part = file.read([names[k] for k in numbers])
            return [part.column(names[k]) for k in numbers]

        return _from_arrow(schema, about.num_rows, read, "Parquet", source)


def _feather(raw: bytes, source: str, sheet: str | None) -> Table:
    import pyarrow as pa
    from pyarrow import feather

    with _reading("Feather", source):
        if raw.startswith(b"FEA1"):  # The first version has no compression.
            whole = feather.read_table(pa.BufferReader(raw))
        else:
            reader, batches, size = pa.ipc.open_file(raw), [], 0
            for k in range(reader.num_record_batches):
                batches.append(reader.get_batch(k))
                size += batches[-1].nbytes
                check_size(size - len(raw), source)
            whole = pa.Table.from_batches(batches, reader.schema)
        return _from_arrow(
            whole.schema, len(whole), lambda numbers: list(map(whole.column, numbers)), "Feather", source
        )


def _stata(raw: bytes, source: str, sheet: str | None) -> Table:
    import pandas as pd

    with _reading("Stata", source), pd.read_stata(io.BytesIO(raw), convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to tell which set a variable uses. Most are named after their variable.
        used = getattr(reader, "_lbllist", frame.columns)
    return _labelled(frame, source, {name: sets[own] for name, own in zip(frame, used, strict=True) if own in sets})


def _labelled(frame: Any, source: str, labels: Mapping[str, Mapping[Any, str]]) -> Table:
    numeric = {name: own for name, own in labels.items() if frame[name].dtype.kind in "iuf"}
    by_column = {clean(name): {float(code): text for code, text in own.items()} for name, own in numeric.items()}
    return Table.from_frame(frame, source, value_labels=by_column)


def _readstat(kind: str, function: str, raw: bytes, source: str, sheet: str | None) -> Table:
    read = getattr(_optional("pyreadstat", f"a file of {kind}", source), function)
    with _reading(kind, source), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(raw)
        about = read(str(path), metadataonly=True)[1]
        check_size(8 * (about.number_rows or 0) * about.number_columns, source)
        frame, about = read(str(path))
    return _labelled(frame, source, about.variable_value_labels)


def _sas(raw: bytes, source: str, sheet: str | None) -> Table:
    import pandas as pd

    is_transport = raw.startswith(b"HEADER RECORD")
    settings: dict[str, Any] = {"format": "xport", "encoding": "latin-1"} if is_transport else {"format": "sas7bdat"}
    with _reading("SAS", source), pd.read_sas(io.BytesIO(raw), iterator=True, **settings) as reader:
        check_size(0 if is_transport else reader.row_count * reader.row_length, source)
        frame = reader.read()
    for name in [name for name in frame if frame[name].dtype.kind == "O"]:
        frame[name] = [decode(cell)[0] if isinstance(cell, bytes) else cell for cell in frame[name]]
    # pandas reads a transport file's 0 as 16^-65.
    return Table.from_frame(frame.replace(16.0**-65, 0.0) if is_transport else frame, source)


def _r(raw: bytes, source: str, sheet: str | None) -> Table:
    import pandas as pd

    rdata, is_workspace = _optional("rdata", "a data file of R", source), raw.startswith(b"RD")

    def dated(unit: str) -> Callable[[Any, Any], Any]:
        return lambda values, attributes: pd.to_datetime(pd.Series(values, dtype=float), unit=unit).to_numpy()

    def framed(values: Any, attributes: Any = None) -> Any:
        """A matrix with named columns, as R's time series are, is a table too."""
        return values.to_pandas() if hasattr(values, "dims") and values.ndim == 2 else values

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dated("D"), "POSIXct": dated("s")}
    classes |= dict.fromkeys(("ts", "zoo"), framed)
    with _reading("R data", source), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(raw, extension=".rda" if is_workspace else ".rds")
        found = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    objects = {name: framed(one) for name, one in (found if isinstance(found, dict) else {"": found}).items()}
    frames = {str(name): one for name, one in objects.items() if isinstance(one, pd.DataFrame)}
    if not frames:
        raise InputError(f"{source}: this file of R holds no data frame. Save one, with as.data.frame().")
    return replace(Table.from_frame(_pick(frames, list(frames), sheet, "data frame", source), source), index=None)


_READERS: dict[bytes, Reader] = {
    rb"PAR1": _parquet,
    rb"ARROW1|FEA1": _feather,
    rb"<stata_dta>|[f-s][\x01\x02]\x01": _stata,
    rb"\$FL[23]": partial(_readstat, "SPSS", "read_sav"),
    rb"(?s:.{0,80})SPSS PORT FILE": partial(_readstat, "SPSS", "read_por"),
    rb"HEADER RECORD\*{7}LIBV8": partial(_readstat, "SAS", "read_xport"),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": _sas,
    rb"RD[XAB][23]\n|X\n\x00\x00\x00|A\n[23]\n\d{6}\n": _r,
}


def reader_of(raw: bytes, name: str) -> Reader | None:
    by_name = _stata if name.lower().endswith(".dta") else None
    return next((reader for start, reader in _READERS.items() if re.match(start, raw[:200])), by_name)
