"""Keep a run's outputs out of its inputs, when it writes them into a folder that it reads."""

import os
from collections.abc import Iterable, Sequence

import pyarrow as pa

from blest.errors import InputError
from blest.merged.metadata import KEY
from blest.options.stages import Path
from blest.reading.files import magic
from blest.reading.files.byte_stream import decompressed, raw_stream
from blest.reading.files.reports import is_text_report
from blest.reading.files.sources import Source

_LAST_COLUMNS_OF_WEIGHTS = ["state", "count", "logp", "weight"]


def without_outputs(sources: Sequence[Source], outputs: Iterable[Path | None]) -> list[Source]:
    """Return the sources, less the files that an earlier run wrote to these same outputs.

    Three kinds of file stay among the inputs, so that the caller refuses to overwrite them: one
    that the user named, one that blest did not write, and the only file of a folder.

    Args:
        sources: the input files, as `find_sources` lists them.
        outputs: the paths that this run will write, with None for an output not asked for.
    """
    targets = {os.path.realpath(path) for path in outputs if path and os.path.isfile(path)}  # noqa: PTH113
    if not targets:
        return list(sources)
    earlier_outputs = {
        source
        for source in sources
        if source.in_folder and os.path.realpath(source.path) in targets and _is_by_blest(source)
    }
    with_other_files = {source.named for source in sources if source not in earlier_outputs}
    return [
        source
        for source in sources
        if source not in earlier_outputs or source.named not in with_other_files
    ]


def _is_by_blest(source: Source) -> bool:
    """Return whether a file is empty, a merged file, a table of weights or a text report."""
    from blest.reading.typed.parquet.footer import read_footer

    try:
        with open(source.path, "rb") as file:  # noqa: PTH123
            stream = decompressed(raw_stream(file, source.name), source.name)
            if stream.starts(magic.PARQUET):
                footer = read_footer(pa.PythonFile(file, mode="r"), source.name)
                is_merged = KEY in (footer.metadata.metadata or {})
                return is_merged or footer.schema.names[-4:] == _LAST_COLUMNS_OF_WEIGHTS
    except (OSError, InputError, pa.ArrowException):
        return False
    header = stream.head.partition(b"\n")[0].decode(errors="replace")
    is_weights = header.replace("\t", ",").split(",")[-4:] == _LAST_COLUMNS_OF_WEIGHTS
    return not stream.head or is_weights or is_text_report(source.path)
