from typing import NamedTuple

import pytest

from blest.jobs.whole import run_merge
from blest.machine.resources import Resources
from blest.messages.parts import as_flags
from blest.messages.warning_table import SUSPECT_GROUP, SUSPECT_LABEL, SUSPECT_WEIGHT
from blest.options.keywords import parse_options
from blest.reading.inputs import Inputs
from blest.reading.schema import Schema
from blest.records.columns import SampleColumns
from blest.records.keys import as_bytes
from blest.records.rows import Rows, concat

HINTS = (SUSPECT_GROUP, SUSPECT_LABEL, SUSPECT_WEIGHT)


class Read(NamedTuple):
    rows: Rows | None
    columns: SampleColumns
    findings: dict
    labels: dict
    inputs: int
    batches: list
    hints: dict  # the findings that only the analysis may turn into words

    @property
    def parameters(self):
        """Each row's values of a scan's parameters."""
        return [batch.parameters[key] for batch in self.batches for key in batch.rows.ensemble]

    @property
    def betas(self):
        return [values[0] for values in self.parameters]

    @property
    def groups(self):
        return [batch.groups[i] for batch in self.batches for i in batch.rows.group]

    @property
    def states(self):
        return [key.decode() for key in as_bytes(self.rows.keys).to_pylist()]

    @property
    def table(self):
        """Fit to compare."""
        counts = [1] * self.rows.size if self.rows.counts is None else self.rows.counts.tolist()
        return self.states, counts, self.rows.values[0].tolist(), self.f

    @property
    def f(self):
        return dict(zip(self.columns.observables, self.rows.values[1:].tolist(), strict=True))


@pytest.fixture
def read():
    """All rows of some inputs, as the tally would get them."""

    def rows_of(data, piece=2**20, **options):
        inputs, schema = Inputs(data), Schema(parse_options(**options).reading)
        batches, sources = [], 0
        for source in inputs.row_sources(schema, Resources(1, 64 * piece, None)):
            batches += [batch for part in source.pieces for batch in part()]
            sources += 1
        findings = [*inputs.findings, *(one for batch in batches for one in batch.findings)]
        labels = {code: text for batch in batches for code, text in batch.labels.items()}
        found = {finding.code: as_flags(finding.text) for finding in findings}
        hints = {code: found.pop(code) for code in HINTS if code in found}
        return Read(
            concat([b.rows for b in batches]) if batches else None,
            schema.columns,
            found,
            labels,
            sources,
            batches,
            hints,
        )

    return rows_of


@pytest.fixture
def merge():
    return lambda data, path, **options: run_merge(Inputs(data), parse_options(**options), path)


@pytest.fixture(params=["memory", "csv", "parquet"])
def given(request, write):
    """The same columns in each kind of input."""
    numbers = iter(range(100))

    def as_input(columns):
        if request.param == "memory":
            return columns
        return write(columns, f"input{next(numbers)}.{request.param}")

    return as_input
