"""A stream of Arrow tables, as Parquet or as CSV."""

import os
import pathlib
from collections.abc import Iterable
from contextlib import closing
from itertools import chain
from typing import BinaryIO

import pyarrow as pa

from blest.options.stages import Path
from blest.records.rows import bundled
from blest.report.output_files import written

_GROUP_BYTES = 2**22  # a reader holds several copies of a row group of long lists
_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}


def is_parquet(path: Path) -> bool:
    return os.fspath(path).lower().endswith((".parquet", ".pq", ".parq"))


def write_tables(tables: Iterable[pa.Table], path: Path) -> None:
    """The suffix decides: Parquet, compressed CSV, or CSV."""
    codec = next((c for end, c in _CODECS.items() if os.fspath(path).lower().endswith(end)), None)
    delimiter = "\t" if ".tsv" in pathlib.Path(path).suffixes[-2:] else ","
    with written(path) as file:
        if is_parquet(path):
            write_parquet(tables, file)
        else:
            write_csv(tables, file, codec, delimiter)


def write_csv(
    tables: Iterable[pa.Table], file: BinaryIO, codec: str | None = None, delimiter: str = ","
) -> None:
    """Each table is a member of its own in a compressed file."""
    import pyarrow.csv

    for i, table in enumerate(tables):
        sink = pa.BufferOutputStream()
        stream = pa.CompressedOutputStream(sink, codec) if codec else sink
        if not i:
            stream.write(delimiter.join(table.column_names).encode() + b"\n")
        quoting = "needed" if any(map(_needs_quotes, table.columns)) else "none"
        options = pyarrow.csv.WriteOptions(
            include_header=False, delimiter=delimiter, quoting_style=quoting
        )
        pyarrow.csv.write_csv(table, stream, options)
        stream.close()
        file.write(sink.getvalue())


def _needs_quotes(column: pa.ChunkedArray) -> bool:
    """Arrow quotes either all text or none."""
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return False
    data = b"".join(chunk.buffers()[2] or b"" for chunk in column.chunks)
    return any(mark in data for mark in (b",", b'"', b"\n", b"\r", b"#", b" "))


def write_parquet(tables: Iterable[pa.Table], file: BinaryIO) -> None:
    """Needs at least one table. Checksums make a damaged page an error, not a wrong number."""
    import pyarrow.parquet

    groups = map(pa.concat_tables, bundled(tables, _GROUP_BYTES))
    first = next(groups)
    writer = pyarrow.parquet.ParquetWriter(
        file,
        first.schema,
        compression="zstd",
        use_dictionary=False,
        write_statistics=False,
        write_page_checksum=True,
    )
    with closing(writer):
        for group in chain([first], groups):
            writer.write_table(
                group, -(-len(group) // max(1, group.nbytes // _GROUP_BYTES)) or None
            )
