"""The two facts in Arrow's own metadata that pyarrow does not give.

The numbers of the fields are those of Message.fbs, Schema.fbs and File.fbs in Arrow's format.
"""

import struct
from typing import NamedTuple

_INT = 2  # in the union of types
_BLOCK = struct.Struct("<qi4xq")  # offset, length of the metadata, length of the body


class _Table(NamedTuple):
    data: bytes
    at: int

    def _number(self, code: str, at: int) -> int:
        return int(struct.unpack_from(f"<{code}", self.data, at)[0])

    def _place(self, field: int) -> int | None:
        index = self.at - self._number("i", self.at)
        entry = 4 + 2 * field
        offset = self._number("H", index + entry) if entry < self._number("H", index) else 0
        return self.at + offset if offset else None

    def scalar(self, field: int, code: str) -> int:
        place = self._place(field)
        return 0 if place is None else self._number(code, place)

    def pointed_to(self, place: int) -> "_Table":
        return _Table(self.data, place + self._number("I", place))

    def table(self, field: int) -> "_Table":
        return self.pointed_to(self._place(field) or len(self.data))

    def vector(self, field: int, width: int) -> range:
        """Where each of its entries is."""
        if self._place(field) is None:
            return range(0)
        start = self.table(field).at
        return range(start + 4, start + 4 + width * self._number("I", start), width)


def _root(data: bytes) -> _Table:
    return _Table(data, 0).pointed_to(0)


def wide_integer_columns(message: bytes) -> dict[int, bool]:
    """The columns of a serialized schema that are 128-bit integers, and whether each is signed."""
    schema = _root(message[8:]).table(2)
    fields = map(schema.pointed_to, schema.vector(1, 4))
    kinds = {i: field.table(3) for i, field in enumerate(fields) if field.scalar(2, "B") == _INT}
    return {i: bool(kind.scalar(1, "B")) for i, kind in kinds.items() if kind.scalar(0, "i") == 128}


def end_of_blocks(footer: bytes) -> int:
    """Where the batches that an IPC file's footer lists end."""
    root = _root(footer)
    places = [*root.vector(2, _BLOCK.size), *root.vector(3, _BLOCK.size)]
    return max((sum(_BLOCK.unpack_from(footer, place)) for place in places), default=0)
