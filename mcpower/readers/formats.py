"""Know a binary format by its start, and read Arrow's two. No reader runs code from a file."""

import io
import re
from collections.abc import Callable
from typing import Any

from mcpower.readers import file_sizes, r_files, stat_packages
from mcpower.readers.columns import CHUNK, Column, Columns
from mcpower.readers.file_sizes import check_size
from mcpower.readers.frame_columns import from_arrow
from mcpower.readers.libraries import reading
from mcpower.readers.table import Table

Reader = Callable[[bytes, str, str | None], Table]  # from the bytes, the source and the sheet


def _from_arrow(schema: Any, rows: int, read: Callable[[list[int]], Any], kind: str, source: str) -> Table:
    """`read` gives the columns with these numbers. As in pandas, a named index comes first, and another is left out."""
    about, names = schema.pandas_metadata or {}, schema.names
    index = [one for one in about.get("index_columns", ()) if isinstance(one, str)]
    first = [names.index(name) for name in index if not re.fullmatch(r"__index_level_\d+__", name)]
    order = first + [k for k, name in enumerate(names) if name not in index]
    check_size(8 * rows, source)
    stated = {one.get("field_name"): one for one in about.get("columns", ())}

    def load(part: range) -> list[Column]:
        numbers = [order[k] for k in part]
        with reading(kind, source):
            arrays = read(numbers)
        found = Columns.each(len(part), rows, lambda k: from_arrow(arrays[k], stated.get(names[numbers[k]])))
        return [found[k] for k in range(len(part))]

    return Table.of(source, [names[k] for k in order], Columns(len(order), load), rows)


def _parquet(raw: bytes, source: str, sheet: str | None) -> Table:
    from pyarrow import parquet

    with reading("Parquet", source):
        file = parquet.ParquetFile(io.BytesIO(raw))
        about, schema = file.metadata, file.schema_arrow
        stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        check_size(stored * min(1, CHUNK / max(len(schema), 1)), source)
        check_size(about.num_rows * min(len(schema), CHUNK), source)
        names = schema.names

        def read(numbers: list[int]) -> list[Any]:
            part = file.read([names[k] for k in numbers])
            return [part.column(part.schema.names.index(names[k])) for k in numbers]

        return _from_arrow(schema, about.num_rows, read, "Parquet", source)


def _feather(raw: bytes, source: str, sheet: str | None) -> Table:
    import pyarrow as pa
    from pyarrow import feather

    with reading("Feather", source):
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


_READERS: dict[bytes, Reader] = {
    file_sizes.PARQUET: _parquet,
    file_sizes.FEATHER: _feather,
    file_sizes.STATA: stat_packages.stata,
    file_sizes.SPSS: stat_packages.spss,
    rb"(?s:.{0,80})SPSS PORT FILE": stat_packages.spss,
    file_sizes.SAS: stat_packages.sas,
    file_sizes.TRANSPORT: stat_packages.transport,
    file_sizes.R: r_files.read,
}


def reader_of(raw: bytes, name: str) -> Reader | None:
    by_name = stat_packages.stata if name.lower().endswith(".dta") else None
    return next((reader for start, reader in _READERS.items() if re.match(start, raw[:200])), by_name)
