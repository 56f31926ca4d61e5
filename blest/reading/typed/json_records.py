"""JSON Lines, or a JSON array of records. Arrow parses what it can, and Python the rest."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import pyarrow as pa

from blest.errors import InputError
from blest.options import ReadOptions
from blest.reading.faults import Fault, judge
from blest.reading.files.byte_stream import Stream
from blest.reading.typed.ndarrays.row_shape import is_needed
from blest.reading.typed.python_values import from_list
from blest.reading.typed.record_batches import SAMPLE_ROWS, RecordBatch
from blest.reading.typed.typed_table import Contents, Run
from blest.warning_table import Finding
from blest.wording import quote

MAGIC = rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:'

_LONGEST_RECORD = 2**26
_LARGEST_CHUNK, _SAMPLE_BYTES = 2**21, 2**20
_BETWEEN = re.compile(r"[\s,]*")
_ONE_A_LINE = "Write one object on each line."

# A record with its number; or, in its place, what is wrong with it.
Numbered = tuple[int, dict[str, Any] | str]


class _Chunk(NamedTuple):
    data: bytes  # whole lines
    lines: range


def json_contents(stream: Stream, name: str, options: ReadOptions, piece: int) -> Contents:
    size = min(piece // 16, _LARGEST_CHUNK)  # Python's objects take many times their text
    in_array = stream.starts(rb"(\xef\xbb\xbf)?\s*\[")
    if stream.starts(codecs.BOM_UTF8):
        stream.read(len(codecs.BOM_UTF8))
    parts: Iterator[Any] = (_array_records if in_array else _chunks)(stream, name, size)
    head: list[Any] = []

    def from_the_start() -> Iterator[Numbered]:
        for part in parts:
            head.append(part)
            yield from part if in_array else _parsed(part)

    # How many never depends on the budget: a cluster's workers must find the same columns.
    numbered = from_the_start()
    first = [next(numbered, (1, "the file ends in its first record."))]
    first += islice(numbered, min(SAMPLE_ROWS, _SAMPLE_BYTES // len(json.dumps(first))))
    records = [record for _, record in first if isinstance(record, dict)]
    unit = "record" if in_array else "line"
    if not records:
        judge([Fault(first[0][0], None, str(first[0][1]), _ONE_A_LINE)], 1, f"{name}, {unit}", None)
    names = list(dict.fromkeys(key for record in records for key in record))
    sample = [from_list([record.get(key) for record in records]) for key in names]
    parser = _Parser(names, sample, f"{name}, {unit}", options)

    def runs(columns: Sequence[int]) -> Iterator[Run]:
        for part in chain((head.pop(0) for _ in range(len(head))), parts):
            yield Run(partial(parser.records if in_array else parser.lines, part, columns))

    return Contents(names, sample, True, runs, unit=unit)


def _too_long(name: str) -> InputError:
    return InputError(
        f"{name} has a JSON record of more than {_LONGEST_RECORD >> 20} MB.\n{_ONE_A_LINE}"
    )


def _chunks(stream: Stream, name: str, size: int) -> Iterator[_Chunk]:
    line, rest = 1, b""
    while block := stream.read(max(size, len(rest))):
        data = rest + block
        end = data.rfind(b"\n") + 1
        data, rest = data[:end], data[end:]
        if len(rest) > _LONGEST_RECORD:
            raise _too_long(name)
        if count := data.count(b"\n"):
            yield _Chunk(data, range(line, line + count))
            line += count
    if rest:
        yield _Chunk(rest, range(line, line + 1))


def _whole_number(digits: str) -> int | str:
    """Python refuses to convert a very long integer, and its digits are the same state."""
    return int(digits) if len(digits) < 600 else digits


def _parsed(chunk: _Chunk) -> Iterator[Numbered]:
    for number, line in zip(chunk.lines, chunk.data.split(b"\n"), strict=False):
        if line and not line.isspace():
            try:
                record = json.loads(line.decode(), parse_int=_whole_number if line[600:] else None)
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", type(error).__name__)
                yield number, f"{quote(line.strip())} is not JSON ({cause})."
            else:
                yield number, _record(record)


def _record(value: object) -> dict[str, Any] | str:
    return value if isinstance(value, dict) else f"{quote(json.dumps(value))} is not an object."


def _array_records(stream: Stream, name: str, size: int) -> Iterator[list[Numbered]]:
    decode = codecs.getincrementaldecoder("utf-8")().decode
    parse = json.JSONDecoder(parse_int=_whole_number).raw_decode
    text, number = decode(stream.read(max(size, 1024))).partition("[")[2], 0
    while True:
        records: list[Numbered] = []
        at, cause = 0, ""
        while not cause:
            at = between.end() if (between := _BETWEEN.match(text, at)) else at
            try:
                record, at = parse(text, at)
            except json.JSONDecodeError as error:  # as a rule, only the end of what has been read
                cause = error.msg
            else:
                records.append((number := number + 1, _record(record)))
        if records:
            yield records
        text = text[at:]
        if len(text) > _LONGEST_RECORD or not (more := stream.read(max(size, len(text)))):
            if text.strip() != "]":
                raise ValueError(f"after record {number:,}: {cause}")
            return
        text += decode(more)


class _Parser:
    def __init__(
        self, names: list[str], sample: list[pa.Array], place: str, options: ReadOptions
    ) -> None:
        self._names, self._place, self._options = names, place, options
        self._schema = pa.schema(zip(names, (_plain(array.type) for array in sample), strict=True))

    def lines(self, chunk: _Chunk, columns: Sequence[int]) -> list[RecordBatch]:
        if (table := self._by_arrow(chunk)) is None:
            return self.records(_parsed(chunk), columns)
        return [RecordBatch([table.column(i).combine_chunks() for i in columns], chunk.lines)]

    def _by_arrow(self, chunk: _Chunk) -> pa.Table | None:
        """With the types of the first lines. It declines any other, so it never rounds a state."""
        import pyarrow.json

        options = pyarrow.json.ParseOptions(self._schema, unexpected_field_behavior="error")
        whole = pyarrow.json.ReadOptions(use_threads=False, block_size=len(chunk.data) + 1)
        # Arrow takes other values than objects for rows, and can crash on them.
        if not chunk.data.startswith(b"{") or chunk.data.count(b"\n{") != len(chunk.lines) - 1:
            return None
        try:
            table = pyarrow.json.read_json(pa.BufferReader(chunk.data), whole, options)
            table.validate(full=True)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return None
        return table if table.num_rows == len(chunk.lines) else None

    def records(self, numbered: Iterable[Numbered], columns: Sequence[int]) -> list[RecordBatch]:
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
        place = f"{self._place} {number}, key {quote(key)}"
        if is_needed(key, self._options):
            raise InputError(f"{place}: the first records lack it.\nWrite it in every record.")
        return Finding("column-ignored", f"{place}, which the first records lack,")


def _plain(kind: pa.DataType) -> pa.DataType:
    return pa.list_(_plain(kind.value_type)) if pa.types.is_large_list(kind) else kind
