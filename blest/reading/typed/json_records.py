"""Read JSON Lines, or a JSON array of records. Arrow parses what it can, and Python the rest."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from blest.errors import InputError
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.faults import Fault, judge
from blest.reading.files.byte_stream import Stream
from blest.reading.files.magic import BYTE_ORDER_MARK
from blest.reading.text.chunks import LONGEST_LINE, Chunk, chunks, utf8_blocks
from blest.reading.typed.ndarrays.array_names import is_needed
from blest.reading.typed.python_values import from_list
from blest.reading.typed.record_batches import SAMPLE_ROWS, RecordBatch
from blest.reading.typed.typed_table import Contents, Run

_LARGEST_CHUNK, _SAMPLE_BYTES = 2**21, 2**20
_LONGEST_INTEGER = 600  # digits. Python may refuse to convert a longer one
_BETWEEN = re.compile(r"[\s,]*")
_ONE_A_LINE = "Write one object on each line."

# A record with its number; or, in its place, what is wrong with it.
Numbered = tuple[int, dict[str, Any] | str]


def json_contents(stream: Stream, name: str, options: ReadOptions, piece: int) -> Contents:
    """Make a table whose columns are the keys of the first records."""
    size = min(piece // 16, _LARGEST_CHUNK)  # Python's objects take many times their text
    in_array = stream.starts(BYTE_ORDER_MARK + rb"[\s\0]*\[")
    if stream.starts(codecs.BOM_UTF8):
        stream.read(len(codecs.BOM_UTF8))
    parts: Iterator[Any] = chunks(stream, size, None, name)
    if in_array:
        parts = _array_records(utf8_blocks(stream, size, None, name), size)
    head: list[Any] = []  # the parts that were read to learn the columns

    def from_the_start() -> Iterator[Numbered]:
        for part in parts:
            head.append(part)
            yield from part if in_array else _parsed(part)

    # The number of first records ignores the budget: a cluster's workers must find the same keys.
    numbered = from_the_start()
    first = [next(numbered, (1, "the file ends in its first record."))]
    first += islice(numbered, min(SAMPLE_ROWS, _SAMPLE_BYTES // len(json.dumps(first))))
    records = [record for _, record in first if isinstance(record, dict)]
    unit = "record" if in_array else "line"
    if not records:
        judge([Fault(first[0][0], None, str(first[0][1]), _ONE_A_LINE)], 1, f"{name}, {unit}", None)
    if len(first) == 1 and all(isinstance(value, list | dict) for value in records[0].values()):
        raise InputError(
            f"{name} is one JSON object of whole columns or tables.\nWrite an object for each row, "
            "as pandas does with to_json(orient='records', lines=True, double_precision=15)."
        )
    names = list(dict.fromkeys(key for record in records for key in record))
    sample = [from_list([record.get(key) for record in records]) for key in names]
    parser = _Parser(names, sample, f"{name}, {unit}", options)

    def runs(columns: Sequence[int]) -> Iterator[Run]:
        for part in chain((head.pop(0) for _ in range(len(head))), parts):
            yield Run(partial(parser.records if in_array else parser.lines, part, columns))

    return Contents(names, sample, True, runs, unit=unit)


def _whole_number(digits: str) -> int | str:
    """Convert an integer, but keep a very long one as its digits, which are the same state."""
    return int(digits) if len(digits) < _LONGEST_INTEGER else digits


def _parsed(chunk: Chunk) -> Iterator[Numbered]:
    """Parse each line that is not blank, with Python."""
    for number, line in enumerate(chunk.data.split(b"\n"), chunk.line):
        if line and not line.isspace():
            parse_int = _whole_number if len(line) > _LONGEST_INTEGER else None  # None is quicker
            try:
                record = json.loads(line.decode(), parse_int=parse_int)
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", type(error).__name__)
                yield number, f"{quote(line.strip())} is not JSON ({cause})."
            else:
                yield number, _record(record)


def _record(value: object) -> dict[str, Any] | str:
    return value if isinstance(value, dict) else f"{quote(json.dumps(value))} is not an object."


def _array_records(blocks: Iterator[bytes], size: int) -> Iterator[list[Numbered]]:
    """Parse one long JSON array in parts, from blocks of about `size` bytes."""
    texts = codecs.iterdecode(blocks, "utf-8")
    parse = json.JSONDecoder(parse_int=_whole_number).raw_decode
    text, number = next(texts).partition("[")[2], 0
    while True:
        records: list[Numbered] = []
        at, cause = 0, ""
        while not cause:
            if separator := _BETWEEN.match(text, at):
                at = separator.end()
            try:
                record, at = parse(text, at)
            except json.JSONDecodeError as error:  # as a rule, only the end of what has been read
                cause = error.msg
            else:
                number += 1
                records.append((number, _record(record)))
        if records:
            yield records
        text = text[at:]
        # Read at least as much again, so that a long record is not parsed over and over.
        more = "".join(islice(texts, 1 + len(text) // size))
        if len(text) > LONGEST_LINE or not more:
            if text.strip() != "]":
                raise ValueError(f"after record {number:,}: {cause}")
            return
        text += more


class _Parser:
    """Makes batches of the later records, with the keys and the types of the first ones."""

    def __init__(
        self, names: list[str], sample: list[pa.Array], place: str, options: ReadOptions
    ) -> None:
        self._names, self._place, self._options = names, place, options
        self._schema = pa.schema(
            zip(names, (_with_small_lists(array.type) for array in sample), strict=True)
        )

    def lines(self, chunk: Chunk, columns: Sequence[int]) -> list[RecordBatch]:
        """Convert a chunk of JSON Lines to these columns."""
        lines = range(chunk.line, chunk.last_line + 1)
        if (table := self._by_arrow(chunk.data, len(lines))) is None:
            return self.records(_parsed(chunk), columns)
        return [RecordBatch([table.column(i).combine_chunks() for i in columns], lines)]

    def _by_arrow(self, data: bytes, lines: int) -> pa.Table | None:
        """Parse with Arrow, or return None if the types differ from the first lines' types.

        Since Arrow is never left to choose a type, it never rounds a state.
        """
        import pyarrow.json

        options = pyarrow.json.ParseOptions(self._schema, unexpected_field_behavior="error")
        whole = pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1)
        # Arrow takes other values than objects for rows, and can crash on them.
        if not data.startswith(b"{") or data.count(b"\n{") != lines - 1:
            return None
        try:
            table = pyarrow.json.read_json(pa.BufferReader(data), whole, options)
            table.validate(full=True)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return None
        return table if table.num_rows == lines else None

    def records(self, numbered: Iterable[Numbered], columns: Sequence[int]) -> list[RecordBatch]:
        """Convert records that Python has parsed to these columns."""
        records, positions, faults = [], [], []
        known, findings = set(self._names), []
        for number, record in numbered:
            if isinstance(record, str):
                faults.append(Fault(number, None, record, _ONE_A_LINE))
                continue
            records.append(record)
            positions.append(number)
            if not known.issuperset(record):
                findings += [self._late(key, number) for key in record if key not in known]
                known.update(record)
        names = [self._names[i] for i in columns]
        arrays = [from_list([record.get(name) for record in records]) for name in names]
        return [RecordBatch(arrays, positions, faults, tuple(findings))]

    def _late(self, key: str, number: int) -> Finding:
        """Note a key that the first records lack, or refuse it if it is needed."""
        place = f"{self._place} {number}, key {quote(key)}"
        if is_needed(key, self._options):
            raise InputError(f"{place}: the first records lack it.\nWrite it in every record.")
        return Finding("column-ignored", f"{place}, which the first records lack,")


def _with_small_lists(kind: pa.DataType) -> pa.DataType:
    """Replace large lists with the ordinary ones that Arrow's JSON parser knows."""
    return pa.list_(_with_small_lists(kind.value_type)) if pa.types.is_large_list(kind) else kind
