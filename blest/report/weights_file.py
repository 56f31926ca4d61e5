"""Each state's weight, with which users can average whatever they compute later."""

from collections.abc import Iterator

import pyarrow as pa

from blest.analysis.analyse import Analysis
from blest.arrays.arrow import from_bytes, to_arrow
from blest.options.stages import Path
from blest.records.keys import typed_keys
from blest.records.rows import Rows, counts_of
from blest.report.formats import inert
from blest.report.table_files import is_parquet, write_tables
from blest.tally.sample import Sample


def write_weights(sample: Sample, analysis: Analysis, path: Path) -> None:
    """Write a row for each state of a sample, in the format that the file's suffix names."""
    write_tables(weight_tables(sample, analysis, sample.key_type(), path), path)


def weight_tables(
    sample: Sample, analysis: Analysis, key_type: pa.DataType, path: Path
) -> Iterator[pa.Table]:
    """Yield tables of each state, its count, its drawn log p and its weight.

    Args:
        sample: The states.
        analysis: The analysis of that sample.
        key_type: The type that the states are written in.
        path: The file that the tables are for. In a text file, states are made inert, and binary
            ones are written in hexadecimal.
    """
    weigh = analysis.weights()
    as_text = not is_parquet(path) and not pa.types.is_integer(key_type)

    def table_of(rows: Rows) -> pa.Table:
        states = typed_keys(rows.keys, key_type)
        if as_text:
            cells = (
                key.hex() if isinstance(key, bytes) else inert(key) for key in states.to_pylist()
            )
            states = from_bytes([cell.encode() for cell in cells]).view(pa.large_string())
        log_p = rows.values[0]
        numbers = map(to_arrow, (counts_of(rows), log_p, weigh(rows)))
        return pa.Table.from_arrays([states, *numbers], ["state", "count", "logp", "weight"])

    return sample.states.map(table_of)
