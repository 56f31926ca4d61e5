"""Read from Arrow's metadata, which is a FlatBuffer, two facts that pyarrow does not give.

Without the first, a 128-bit state in Polars' Parquet would be 16 bytes, and so differ from the
same state in any other file. Without the second, joined IPC files would be read as the first.

The numbers of the fields are those of Message.fbs, Schema.fbs and File.fbs in Arrow's format.
"""

import struct
from typing import NamedTuple

_HEADER = 2  # of a Message
_FIELDS = 1  # of a Schema
_KIND_OF_TYPE, _TYPE = 2, 3  # of a Field
_BIT_WIDTH, _IS_SIGNED = 0, 1  # of an Int
_DICTIONARIES, _RECORD_BATCHES = 2, 3  # of a Footer
_INT = 2  # among the kinds of type
_BLOCK = struct.Struct("<qi4xq")  # offset, length of the metadata, length of the body


class _Table(NamedTuple):
    """A FlatBuffer table. Its fields are found by number, and `code` is a format of `struct`."""

    data: bytes
    at: int  # its offset in `data`

    def _number(self, code: str, at: int) -> int:
        return int(struct.unpack_from(f"<{code}", self.data, at)[0])

    def _place(self, field: int) -> int | None:
        """Return a field's offset in the data, or None if the table leaves it out."""
        vtable = self.at - self._number("i", self.at)
        entry = 4 + 2 * field
        offset = self._number("H", vtable + entry) if entry < self._number("H", vtable) else 0
        return self.at + offset if offset else None

    def scalar(self, field: int, code: str) -> int:
        place = self._place(field)
        return 0 if place is None else self._number(code, place)

    def pointed_to(self, place: int) -> "_Table":
        return _Table(self.data, place + self._number("I", place))

    def table(self, field: int) -> "_Table":
        return self.pointed_to(self._place(field) or len(self.data))

    def vector(self, field: int, width: int) -> range:
        """Return the offsets of a vector's entries, each of which is `width` bytes long."""
        if self._place(field) is None:
            return range(0)
        start = self.table(field).at
        return range(start + 4, start + 4 + width * self._number("I", start), width)


def _root(data: bytes) -> _Table:
    return _Table(data, 0).pointed_to(0)


def wide_integer_columns(message: bytes) -> dict[int, bool]:
    """Map each column of 128-bit integers in a serialized schema to whether it is signed."""
    schema = _root(message[8:]).table(_HEADER)  # after the continuation marker and the length
    columns = {}
    for position, field in enumerate(map(schema.pointed_to, schema.vector(_FIELDS, 4))):
        if field.scalar(_KIND_OF_TYPE, "B") == _INT:
            integer = field.table(_TYPE)
            if integer.scalar(_BIT_WIDTH, "i") == 128:
                columns[position] = bool(integer.scalar(_IS_SIGNED, "B"))
    return columns


def end_of_blocks(footer: bytes) -> int:
    """Return the offset at which the batches that an IPC file's footer lists end, or 0."""
    root = _root(footer)
    places = [*root.vector(_DICTIONARIES, _BLOCK.size), *root.vector(_RECORD_BATCHES, _BLOCK.size)]
    return max((sum(_BLOCK.unpack_from(footer, place)) for place in places), default=0)
