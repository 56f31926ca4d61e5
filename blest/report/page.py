"""Text laid out for 80 columns, with styles that only a terminal shows."""

import os
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TextIO

from blest.wording import shorten

WIDTH = 80

_GAP = 2
_LONGEST_NAME = 24
_ASCII = str.maketrans(
    {"±": "+/-", "×": "x", "′": "'", "–": "-", "…": "~", "β": "beta", "τ": "tau", "·": "*"}
    | {"Δ": "delta"}
)


class Span(NamedTuple):
    text: str
    style: str = ""  # in rich's words


Line = list[Span]
Page = list[Line]


def _width(text: str) -> int:
    if all(ord(char) < 0x300 or ord(char) in _ASCII for char in text):
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _fitted(text: str, width: int) -> str:
    room = width
    while _width(short := shorten(text, room)) > width:
        room -= 1
    return short


def heading(*titles: str) -> Line:
    return [Span(title, "dim") for title in titles]


def table(rows: Sequence[Sequence[Span]], together: Sequence[int] = ()) -> Iterator[Line]:
    """Columns that do not fit get a further table. `together` has the sizes of their groups."""
    longest, *widths = (max(_width(cell.text) for cell in own) for own in zip(*rows, strict=True))
    parts = _side_by_side(widths, together, WIDTH - min(longest, _LONGEST_NAME))
    for part in parts:
        yield from [[]] * (part is not parts[0])
        yield from _grid([[row[0], *(row[i + 1] for i in part)] for row in rows])


def _side_by_side(widths: Sequence[int], together: Sequence[int], room: int) -> list[list[int]]:
    """The columns of each table."""

    def fit(columns: Sequence[int]) -> bool:
        return sum(widths[i] + _GAP for i in columns) <= room

    parts: list[list[int]] = []
    end = 0
    for size in together or [1] * len(widths):
        group, end = [*range(end, end + size)], end + size
        for piece in [group] if fit(group) else [[i] for i in group]:
            if parts and fit(parts[-1] + piece):
                parts[-1] += piece
            else:
                parts.append(piece)
    return parts


def _grid(rows: Sequence[Sequence[Span]]) -> list[Line]:
    """The first column holds names. A long one gets its own line; what does not fit wraps."""
    names = [_fitted(row[0].text, WIDTH) for row in rows]
    indent = (
        max((width for width in map(_width, names) if width <= _LONGEST_NAME), default=0) + _GAP
    )
    widths = [max(_width(row[i].text) for row in rows) for i in range(1, len(rows[0]))]
    indent = max(_GAP, min(indent, WIDTH - max(widths, default=0)))
    lines: list[Line] = []
    for name, row in zip(names, rows, strict=True):
        lines.append([Span(name, row[0].style)])
        end, start = _width(name), indent
        for cell, width in zip(row[1:], widths, strict=True):
            if end + _GAP > start or start + width > WIDTH:
                lines.append([])
                end, start = 0, indent
            lines[-1] += [Span(" " * (start - end)), cell]
            end, start = start + _width(cell.text), start + width + _GAP
    return lines


def paragraph(label: str, text: str, style: str = "", indent: int = 9) -> Iterator[Line]:
    width = WIDTH - indent
    while True:  # some characters take two cells
        parts = textwrap.wrap(text, width, break_on_hyphens=False) or [""]
        if max(map(_width, parts)) <= WIDTH - indent:
            break
        width -= 1
    labels = [label, *[""] * (len(parts) - 1)]
    for a, b in zip(labels, parts, strict=True):
        yield [Span(a.ljust(indent), "dim"), Span(b, style)]


def as_text(lines: Iterable[Line]) -> str:
    return "".join("".join(span.text for span in line).rstrip() + "\n" for line in lines)


def encodable(text: str, stream: TextIO) -> str:
    """Plain ASCII in place of the symbols that a stream's encoding lacks."""
    encoding = stream.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeError:
        return text.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    return text


def show(lines: Iterable[Line], stream: TextIO) -> None:
    if not stream.isatty():
        stream.write(encodable(as_text(lines), stream))
        return
    from rich.console import Console
    from rich.text import Text

    plain = bool(os.environ.get("NO_COLOR"))
    console = Console(
        file=stream, soft_wrap=True, no_color=plain, color_system=None if plain else "auto"
    )
    for line in lines:
        console.print(Text.assemble(*((encodable(text, stream), style) for text, style in line)))
