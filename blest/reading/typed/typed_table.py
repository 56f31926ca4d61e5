"""Read any input whose columns have types. A format only has to supply its `Contents`."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from blest.errors import BlestError, InputError
from blest.merged.metadata import read_metadata
from blest.messages.warning_table import Finding
from blest.messages.wording import listing, printable, quote, shorten
from blest.reading.cells import Layout
from blest.reading.files.shards import Shard
from blest.reading.files.sources import cannot_read, raise_if_out_of_memory
from blest.reading.roles import Column
from blest.reading.typed.arrow_types import (
    PARTS,
    alike_when_flat,
    complex_part,
    concatenated,
    decoded,
    decoded_bytes,
    field_names,
    is_complex,
)
from blest.reading.typed.record_batches import RecordBatch, checked, describe
from blest.records.rows import Batch, Piece

# Returns the message for what a library raised, given the library's own words.
Explain = Callable[[str], str]

# Damage may show only when the cells are used.
_LATE_ERRORS = (pa.ArrowException, UnicodeError)


class Run(NamedTuple):
    """Rows for one thread to work on."""

    read: Callable[[], Iterable[RecordBatch]]
    done: float = 0.0  # the share of the input up to their end, if it is known


class Contents(NamedTuple):
    """What a format's reader tells of one input, and how to get its rows."""

    names: Sequence[str]
    sample: Sequence[pa.Array]  # each column's first cells
    has_rows: bool
    runs: Callable[[Sequence[int]], Iterator[Run]]  # all rows of these columns, to be called once
    metadata: Mapping[bytes, bytes] | None = None
    shape: tuple[int, ...] | None = None  # (rows,) or (chains, draws), if it is known beforehand
    auxiliary: Collection[int] = ()  # columns that are no observables unless the user names them
    # For a format whose `sample` leaves out the cells that their type says enough about.
    first_cells: Callable[[int], pa.Array] | None = None
    unit: str = "row"
    findings: Sequence[Finding] = ()
    # All rows of these columns, if they are few and `runs` can still give them afterwards.
    at_once: Callable[[Sequence[int]], Sequence[pa.Array] | None] = lambda _: None
    # For a list column, what to call its components in place of 0, 1, …
    labels: Mapping[int, Sequence[str]] = {}
    file: pa.NativeFile | None = None  # of Parquet, in which a merged file keeps its summaries


def damage(name: str, what: str) -> Explain:
    """Return the usual `Explain` for an input. `what` is its format, as in "a NumPy file"."""
    return lambda cause: (
        f"{name} is {what} that is damaged or cut short ({cause:.200}).\n"
        "Copy it again, or wait until it has been written."
    )


@contextmanager
def explained(
    name: str, explain: Explain, kinds: tuple[type[Exception], ...] = (Exception,)
) -> Iterator[None]:
    """Turn what a library raises into one message. A fault of the machine is never called damage.

    Args:
        name: the input's name in messages.
        explain: makes the message from the library's words.
        kinds: the exceptions to catch.
    """
    try:
        yield
    except (BlestError, MemoryError):
        raise
    except kinds as error:
        raise_if_out_of_memory(error)
        cause = printable(" ".join(str(error).split())) or type(error).__name__
        if isinstance(error, OSError) and error.errno not in (None, 0, 22):  # 22: a wild offset
            raise cannot_read(name, error) from None
        raise InputError(explain(cause)) from error


class _Origin(NamedTuple):
    """Which stored column a column comes from. A complex one gives two, its parts 0 and 1."""

    stored: int
    part: int | None = None

    def of(self, array: pa.Array) -> pa.Array:
        """Return this column's cells, given those of the stored column."""
        array = decoded(array)
        return array if self.part is None else complex_part(array, self.part)


class TypedTable:
    """An opened typed input, as a `schema.Table`."""

    def __init__(self, name: str, read: Callable[[], Contents], explain: Explain) -> None:
        """Call `read` for the input's contents. `explain` words its library's errors."""
        self.name, self._explained = name, partial(explained, name, explain)
        self.done = 0.0  # the share of the rows handed out
        with self._explained():
            self._contents = contents = read()
        self.has_rows, self.shape = contents.has_rows, contents.shape
        self.findings = list(contents.findings)
        self.metadata = read_metadata(contents.metadata, name, contents.file)
        self._origins = [
            _Origin(i, part)
            for i, array in enumerate(contents.sample)
            for part in ((0, 1) if is_complex(array.type) else (None,))
        ]
        with self._explained(_LATE_ERRORS):
            self.columns = list(map(self._column, self._origins))

    def _column(self, origin: _Origin) -> Column:
        contents = self._contents
        name = contents.names[origin.stored]
        name = name if origin.part is None else f"{name.strip()}_{PARTS[origin.part]}"
        column = describe(name, origin.of(contents.sample[origin.stored]))
        if labels := contents.labels.get(origin.stored):
            column = column._replace(labels=tuple(f"{column.name}[{label}]" for label in labels))
        if contents.first_cells:
            column = column._replace(first_cells=partial(self._first_cells, origin))
        return column._replace(kind="other") if origin.stored in contents.auxiliary else column

    def _first_cells(self, origin: _Origin) -> list[object]:
        assert self._contents.first_cells
        with self._explained():
            return list(origin.of(self._contents.first_cells(origin.stored)).to_pylist())

    def pieces(self, layout: Layout) -> Iterator[Piece]:
        """Yield a piece for each run of rows. This reads the input, so call it once."""
        with self._explained():
            for run in self._contents.runs(self._stored(layout.used)):
                yield partial(self._batches, run, layout)
                self.done = run.done

    def shard(self, layout: Layout) -> Shard | None:
        """Return all the input's rows as a shard, if they are few and it is no merged file."""
        with self._explained():
            arrays = None if self.metadata else self._contents.at_once(self._stored(layout.used))
            if not arrays:
                return None
            size, types = sum(map(decoded_bytes, arrays)), [array.type for array in arrays]
        return Shard(arrays, len(arrays[0]), size, layout, types, partial(self._joined, layout))

    def _joined(self, layout: Layout, parts: Sequence[Sequence[pa.Array]]) -> Batch | None:
        """Check the rows of several shards as one batch, or return None if any is bad."""

        def read() -> Iterator[RecordBatch]:
            arrays = concatenated(parts)
            yield RecordBatch(arrays, range(len(arrays[0])))

        try:
            return next(self._batches(Run(read), layout))
        except InputError:
            return None

    def _stored(self, columns: Iterable[int]) -> list[int]:
        """Return the positions of the stored columns that these columns come from."""
        return sorted({self._origins[i].stored for i in columns})

    def _record_batches(self, run: Run) -> Iterator[RecordBatch]:
        with self._explained():
            yield from run.read()

    def _batches(self, run: Run, layout: Layout) -> Iterator[Batch]:
        stored, origins = self._stored(layout.used), {i: self._origins[i] for i in layout.used}
        for record_batch in self._record_batches(run):
            by_place = dict(zip(stored, record_batch.arrays, strict=True))
            with self._explained(_LATE_ERRORS):
                arrays = {i: origin.of(by_place[origin.stored]) for i, origin in origins.items()}
                for i in layout.roles.state:
                    self._check_fields(i, arrays[i])
                    self._check_nesting(i, by_place[origins[i].stored])
                batch = checked(record_batch, arrays, layout, self.name, self._contents.unit)
            yield batch

    def _check_fields(self, column: int, array: pa.Array) -> None:
        """Refuse states whose parts change names. Keys hold no names, so {a: 1} would pass for {b:
        1}.
        """
        names = field_names(array.type)
        if not names:
            return
        first = field_names(decoded(self._contents.sample[self._origins[column].stored]).type)
        if names != first:
            raise InputError(
                f"{self.name}, column {quote(self.columns[column].name)}: some states have the "
                f"parts {listing(names)}, and the first have {listing(first) or 'no named parts'}."
                "\nGive every state the same parts."
            )

    def _check_nesting(self, column: int, stored: pa.Array) -> None:
        """Refuse nested lists that differ, but would give one key once they are flattened."""
        if pair := alike_when_flat(stored):
            first, second = (shorten(state, 80) for state in pair)
            raise InputError(
                f"{self.name}, column {quote(self.columns[column].name)}: the states {first} and "
                f"{second} would count as one, since nested lists are flattened.\n"
                "Write each state as text, or as one list of labels."
            )
