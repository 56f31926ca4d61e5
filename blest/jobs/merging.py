"""Writing a tallied sample as a merged file."""

import itertools
from collections.abc import Iterable, Iterator
from functools import partial

import pyarrow as pa

from blest.merged.annex import AnnexWriter
from blest.merged.metadata import Metadata
from blest.merged.stored_summary import summary_record
from blest.merged.writer import MergedLayout, needs_annex
from blest.options.stages import Path
from blest.records.rows import counts_of
from blest.report.output_files import written
from blest.report.table_files import write_parquet
from blest.tally.sample import Sample


def merged_tables(sample: Sample, evaluated: bool) -> tuple[Metadata, Iterator[pa.Table]]:
    """Return the metadata of a sample's merged file, and at least one table of its states.

    Args:
        sample: The sample.
        evaluated: Its chains were read with the states that they only evaluated.
    """
    chains = bool(sample.summary.chains and sample.draws)
    evaluated = chains and (evaluated or has_undrawn_states(sample))
    layout = MergedLayout(
        sample.columns, sample.kept, sample.key_type(), chains=chains, evaluated=evaluated
    )
    metadata = layout.metadata._replace(summary=layout.stored(sample.summary))
    if not sample.draws:
        return metadata, iter([layout.empty_table()])
    return metadata, sample.states.map(partial(layout.table, texts=sample.summary.labels))


def has_undrawn_states(sample: Sample) -> bool:
    """Return whether any state has a count of 0, as one from a merged input may without a flag."""
    return not all(sample.states.map(lambda rows: bool(counts_of(rows).all()), whole=False))


def write_merged(sample: Sample, path: Path, evaluated: bool) -> None:
    """Write a sample as a merged file, in the oldest format that can hold it."""
    metadata, tables = merged_tables(sample, evaluated)
    annex = None
    if needs_annex(metadata.summary):
        annex = (summary_record(summary, {}) for summary in [metadata.summary])
    write_merged_file(path, metadata, tables, annex)


def write_merged_file(
    path: Path, metadata: Metadata, tables: Iterator[pa.Table], annex: Iterable[bytes] | None
) -> None:
    """Write a merged file.

    Args:
        path: Where it goes.
        metadata: What its footer says.
        tables: Its states, in at least one table.
        annex: The summaries' records, which are asked for after the last table. With None, the
            summary of `metadata` goes in the footer.
    """
    first = next(tables).replace_schema_metadata(metadata.to_arrow(annex is not None))
    tables = itertools.chain([first], tables)
    with written(path) as file:
        if annex is None:
            write_parquet(tables, file)
        else:
            writer = AnnexWriter(file)
            write_parquet(writer.holding_back_after(tables), writer)  # type: ignore[arg-type]
            writer.finish(annex)
