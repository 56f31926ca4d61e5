"""Each state's weight, with which users can average whatever they compute later."""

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
    kind, weigh = sample.key_type(), analysis.weights()
    as_text = not is_parquet(path) and not pa.types.is_integer(kind)

    def of(rows: Rows) -> pa.Table:
        states = typed_keys(rows.keys, kind)
        if as_text:
            cells = (
                key.hex() if isinstance(key, bytes) else inert(key) for key in states.to_pylist()
            )
            states = from_bytes([cell.encode() for cell in cells]).view(pa.large_string())
        log_p = rows.values[0]
        numbers = map(to_arrow, (counts_of(rows), log_p, weigh(rows)))
        return pa.Table.from_arrays([states, *numbers], ["state", "count", "logp", "weight"])

    write_tables(sample.states.map(of), path)
