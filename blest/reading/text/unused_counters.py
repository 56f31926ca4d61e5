"""Overwrite a column such as `step` with zeros, so that lines which differ only there are equal.

This is done only to columns that nothing reads. A digit is replaced by a digit, so every line
splits into the same cells as before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bytes, Ints, stretches
from blest.reading.cells import Layout
from blest.reading.roles import Column
from blest.reading.text.dialect import Dialect

_NEWLINE, _SPACE, _TAB = b"\n \t"
_MOST_COUNTERS = 3
_SCAN_BYTES = 2**19
_WORD = 8  # bytes that are tested at once
_EACH_BYTE = 0x0101010101010101
_ZEROS, _TOP_BITS = np.uint64(ord("0") * _EACH_BYTE), np.uint64(0x80 * _EACH_BYTE)
_LIFTS_TEN = np.uint64((0x80 - 10) * _EACH_BYTE)  # added to a byte of 10 or more, sets its top bit


class Counters(NamedTuple):
    """The unused columns of a file that hold whole numbers, and not always the same."""

    columns: Sequence[int]
    delimiter: str

    def zeroed(self, data: bytes, edges: Ints) -> Bytes | bytes:
        """Return some lines with each digit of the counters replaced by 0.

        `edges` has the start of each line, and then the end of the last.
        """
        columns = self.columns
        if b'"' in data:  # a delimiter may then stand inside a cell
            columns = [column for column in columns if column == 0]
        if not columns:
            return data
        text = np.empty(len(data) + _WORD, np.uint8)
        text[: len(data)], text[len(data) :] = np.frombuffer(data, np.uint8), _NEWLINE
        if columns == [0] and self.delimiter != " ":
            _zero_digits(text, edges[:-1])
            return text
        cell_starts = self._cell_starts(text[: len(data)])
        first_cells = np.searchsorted(cell_starts, edges)
        for column in columns:
            cells = first_cells[:-1] + column
            _zero_digits(text, cell_starts.take(cells[cells < first_cells[1:]]))
        return text

    def _cell_starts(self, text: Bytes) -> Ints:
        """Return the position of the first byte of every cell."""
        starts = [np.zeros(0, np.int64)]
        if self.delimiter != " " or text[0] not in (_SPACE, _TAB, _NEWLINE):
            starts.append(np.zeros(1, np.int64))
        for part in stretches(len(text) - 1, _SCAN_BYTES):
            window = text[part.start : part.stop + 1]
            if self.delimiter == " ":
                blank = (window == _SPACE) | (window == _TAB) | (window == _NEWLINE)
                before_cell = blank[:-1] & ~blank[1:]
            else:
                before_cell = (window[:-1] == ord(self.delimiter)) | (window[:-1] == _NEWLINE)
            starts.append(np.flatnonzero(before_cell) + (part.start + 1))
        return np.concatenate(starts)


def find_counters(dialect: Dialect, layout: Layout) -> Counters:
    """Return the first few counters among the columns that the layout leaves unused."""
    used = set(layout.used)
    columns = [
        i for i, column in enumerate(dialect.columns) if i not in used and _is_counter(column)
    ]
    if dialect.delimiter.isdigit() or not dialect.delimiter.isascii():
        columns = []
    return Counters(columns[:_MOST_COUNTERS], dialect.delimiter)


def _is_counter(column: Column) -> bool:
    cells = [str(cell) for cell in column.first_cells()]
    return all(map(str.isdecimal, cells)) and len(set(cells)) > 1


def _zero_digits(text: Bytes, starts: Ints) -> None:
    """Overwrite the run of digits at each start, eight bytes at a time. `text` ends in padding."""
    words = np.ndarray(len(text) - _WORD + 1, "<u8", text, strides=(1,))
    while len(starts):
        original = words[starts]
        digit_values = original ^ _ZEROS
        non_digits = ((digit_values + _LIFTS_TEN) | digit_values) & _TOP_BITS
        # All bits below the first byte that is no digit: the whole word, if there is none.
        leading = ((non_digits & -non_digits) >> np.uint64(7)) - np.uint64(1)
        words[starts] = original ^ (digit_values & leading)
        starts = starts[non_digits == 0] + _WORD
