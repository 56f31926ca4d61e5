import pytest

from blest.machine.resources import Resources
from blest.options.stages import ReadOptions
from blest.reading.files.opening import open_source
from blest.reading.files.sources import find_sources
from blest.reading.schema import Schema
from blest.reading.typed.in_memory import MemoryTable
from blest.records.keys import as_bytes
from blest.records.rows import concat


class Read:
    """What reading makes of an input, before anything is tallied."""

    def __init__(self, data, piece=2**18, **options):
        schema = Schema(ReadOptions(**options))
        if hasattr(data, "__fspath__"):
            source = find_sources([str(data)])[0][0]
            with open_source(source, schema.options, Resources(1, 16 * piece, None)) as (table, _):
                self._take(table, schema)
        else:
            self._take(MemoryTable(data, piece, "the data", options=schema.options), schema)

    def _take(self, table, schema):
        self.shape, self.names = table.shape, [column.name for column in table.columns]
        pieces = table.pieces(schema.admit(table))
        self.batches = [batch.rows for piece in pieces for batch in piece()]
        rows = concat(self.batches)
        self.states = [key.decode() for key in as_bytes(rows.keys).to_pylist()]
        self.values = dict(zip(["logp", *schema.columns.observables], rows.values, strict=True))
        labels = self.values.pop("chain", rows.chain)
        self.chains = None if labels is None else labels.tolist()


@pytest.fixture
def read():
    return Read
