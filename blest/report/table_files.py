"""Writing a stream of Arrow tables as one Parquet or CSV file."""

import csv
import io
import math
import os
import pathlib
from collections.abc import Iterable
from contextlib import closing
from itertools import chain
from typing import BinaryIO

import pyarrow as pa

from blest.options.stages import Path
from blest.records.rows import bundled
from blest.report.formats import inert
from blest.report.output_files import written

_GROUP_BYTES = 2**22  # a reader holds several copies of a row group of long lists
_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}


def is_parquet(path: Path) -> bool:
    """Tell whether a file's name asks for Parquet."""
    return os.fspath(path).lower().endswith((".parquet", ".pq", ".parq"))


def write_tables(tables: Iterable[pa.Table], path: Path) -> None:
    """Write tables to one file, whose suffix chooses Parquet, CSV or TSV, and any compression."""
    codec = _CODECS.get(pathlib.Path(path).suffix.lower())
    delimiter = "\t" if ".tsv" in pathlib.Path(path).suffixes[-2:] else ","
    with written(path) as file:
        if is_parquet(path):
            write_parquet(tables, file)
        else:
            write_csv(tables, file, codec, delimiter)


def write_csv(
    tables: Iterable[pa.Table], file: BinaryIO, codec: str | None = None, delimiter: str = ","
) -> None:
    """Write tables under one header. In a compressed file, each is a member of its own."""
    import pyarrow.csv

    for i, table in enumerate(tables):
        sink = pa.BufferOutputStream()
        stream = pa.CompressedOutputStream(sink, codec) if codec else sink
        if i == 0:
            stream.write(_header(table.column_names, delimiter))
        quoting = "needed" if any(map(_needs_quotes, table.columns)) else "none"
        options = pyarrow.csv.WriteOptions(
            include_header=False, delimiter=delimiter, quoting_style=quoting
        )
        pyarrow.csv.write_csv(table, stream, options)
        stream.close()
        file.write(sink.getvalue())


def _header(names: Iterable[str], delimiter: str) -> bytes:
    """Return the line of column names, which may be users' text. Arrow would quote them all."""
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter, lineterminator="\n").writerow(map(inert, names))
    return line.getvalue().encode()


def _needs_quotes(column: pa.ChunkedArray) -> bool:
    """Tell whether any cell of a column must be quoted. Arrow quotes either all text or none."""
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return False
    data = b"".join(chunk.buffers()[2] or b"" for chunk in column.chunks)
    return any(mark in data for mark in (b",", b'"', b"\n", b"\r", b"#", b" "))


def write_parquet(tables: Iterable[pa.Table], file: BinaryIO) -> None:
    """Write one or more tables, with checksums that make a damaged page an error when read."""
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
            pieces = max(1, group.nbytes // _GROUP_BYTES)
            writer.write_table(group, row_group_size=math.ceil(len(group) / pieces) or None)
