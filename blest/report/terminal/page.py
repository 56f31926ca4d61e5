"""Text laid out for 80 columns, with styles that only a terminal shows.

rich does the layout. It is imported late, since JSON and CSV need none. Text reaches it only as
`Text`, in which nothing is markup.
"""

import io
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TextIO

from blest.messages.wording import shorten

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.table import Table

WIDTH = 80

_GAP = 2
_NAME_WIDTH = 20  # a name is not folded to less than this to make room for numbers
_ASCII = str.maketrans(
    {"±": "+/-", "×": "x", "′": "'", "–": "-", "…": "~", "·": "*"}
    | {"β": "beta", "τ": "tau", "Δ": "delta", "≥": ">="}
)


class Span(NamedTuple):
    text: str
    style: str = ""  # in rich's words


Line = list[Span]
Page = list[Line]


def heading(*titles: str) -> Line:
    return [Span(title, "dim") for title in titles]


def table(rows: Sequence[Sequence[Span]], together: Sequence[int] = ()) -> Iterator[Line]:
    """The first column holds names, which may fold. Columns that do not fit get a further table.

    `together` divides the other columns into groups of those sizes, to be kept side by side.
    """
    from rich.cells import cell_len

    names = [Span(shorten(row[0].text, WIDTH), row[0].style) for row in rows]
    columns = [*zip(*rows, strict=True)][1:]
    longest, *widths = (max(cell_len(cell.text) for cell in own) for own in (names, *columns))
    parts = _side_by_side(widths, together, WIDTH - min(longest, _NAME_WIDTH))
    for part in parts:
        own = [widths[i] for i in part]
        room = max(2, WIDTH - sum(own) - _GAP * len(own))
        cells = zip(names, *(columns[i] for i in part), strict=True)
        yield from [[]] * (part is not parts[0])
        yield from _lines(_grid([min(longest, room), *own], cells, _GAP))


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


def paragraph(label: str, text: str, style: str = "", indent: int = 9) -> Iterator[Line]:
    cells = [Span(label, "dim"), Span(text, style)]
    start = 0 if indent else 1
    yield from _lines(_grid([indent, WIDTH - indent][start:], [cells[start:]], 0))


def _grid(widths: Sequence[int], rows: Iterable[Sequence[Span]], gap: int) -> "Table":
    from rich.table import Column, Table
    from rich.text import Text

    columns = (Column(width=width, overflow="fold") for width in widths)
    grid = Table(*columns, box=None, show_header=False, padding=(0, gap, 0, 0), pad_edge=False)
    for row in rows:
        grid.add_row(*(Text(*cell) for cell in row))
    return grid


def _lines(content: "RenderableType") -> Iterator[Line]:
    from rich.console import Console

    # With a size of its own, nothing depends on the terminal or the environment.
    console = Console(file=io.StringIO(), width=WIDTH, height=1, force_jupyter=False)
    for segments in console.render_lines(content, pad=False):
        line = [Span(text, str(style or "")) for text, style, _ in segments]
        while line and not line[-1].text.strip():
            line.pop()
        yield [*line[:-1], *(Span(text.rstrip(), style) for text, style in line[-1:])]


def as_text(lines: Iterable[Line]) -> str:
    return "".join("".join(span.text for span in line) + "\n" for line in lines)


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
