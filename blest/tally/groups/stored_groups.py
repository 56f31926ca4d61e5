"""Merged files under --by: each summary that one holds must go to the group of its states.

A summary travels as a *summary row*, which has its record for a key and no values. So it is
sorted, spilled and sent to a worker just as its group's states are.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from blest.arrays.arrow import from_bytes
from blest.errors import InputError
from blest.merged.stored_summary import summary_in, summary_record
from blest.messages.parts import option
from blest.messages.wording import listing
from blest.records.columns import folded_name
from blest.records.rows import Batch, Piece, Rows, RowSource
from blest.records.summary import RowSummary
from blest.tally.groups.group_keys import Labels

_BATCH_BYTES = 2**20


def is_summary_row(rows: Rows) -> bool:
    """Tell whether these rows hold summaries, and not states."""
    return not len(rows.values)


def summary_of_row(rows: Rows, source: str) -> RowSummary:
    """Return the summary in a summary row that came from the merged file `source`."""
    return summary_in(rows.keys[0].as_py(), source)


def with_summary_rows(source: RowSource, by: Sequence[str]) -> RowSource:
    """Return a source as it is, or if it was merged, with its summaries as its first rows."""
    if source.earlier is None:
        return source
    return RowSource(source.name, _pieces(source, by), source.varying)


def _pieces(source: RowSource, by: Sequence[str]) -> Iterator[Piece]:
    """Yield the pieces of a merged file.

    The file need not have been merged by all of `by`: a folder's label may add one, for example.
    Such a label must be the same for the whole file, so the first row shows it.
    """
    assert source.earlier is not None
    pieces = iter(source.pieces)
    first_batches = [batch for piece in itertools.islice(pieces, 1) for batch in piece()]
    first_labels = next((batch.groups[0] for batch in first_batches if batch.groups), None)
    if first_labels is None:
        raise _no_summary(source.name, by)
    stored: Iterable[tuple[Mapping[str, str], bytes]]
    if source.earlier_groups:
        stored = source.earlier_groups()
    else:
        stored = [({}, summary_record(source.earlier, {}))]

    summarised: set[Labels] = set()
    added = list(by)
    waiting: dict[Labels, bytes] = {}
    waiting_bytes = 0
    for stored_labels, record in stored:
        known = {folded_name(name): label for name, label in stored_labels.items()}
        labels = tuple(map(known.get, map(folded_name, by), first_labels))
        added = [name for name in by if folded_name(name) not in known]
        summarised.add(labels)
        waiting[labels] = record
        waiting_bytes += len(record)
        if waiting_bytes > _BATCH_BYTES:
            yield partial(iter, [_summary_rows(waiting)])
            waiting, waiting_bytes = {}, 0
    yield partial(iter, [_summary_rows(waiting)])

    def checked(piece: Piece) -> Iterator[Batch]:
        for batch in piece():
            if not summarised.issuperset(batch.groups):
                raise _no_summary(source.name, added)
            yield batch

    yield partial(checked, partial(iter, first_batches))
    for piece in pieces:
        yield partial(checked, piece)


def _summary_rows(records: Mapping[Labels, bytes]) -> Batch:
    size = len(records)
    rows = Rows(from_bytes([*records.values()]), None, np.zeros((0, size)), group=np.arange(size))
    return Batch(rows, groups=[*records])


def _no_summary(source: str, added: Sequence[str]) -> InputError:
    if not added:
        return InputError(
            f"{source} was changed after blest wrote it. Merge it again from its inputs."
        )
    return InputError(
        f"{source} was merged without regard to {listing(added)}, and cannot be split by it "
        f"afterwards.\nRead the original files, or merge them again with {option('by', added[0])}."
    )
