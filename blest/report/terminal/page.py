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
ALARM, CAUTION, FAINT = "bold red", "yellow", "dim"  # styles

_GAP = 2  # between columns
_LABEL_WIDTH = 20  # a label is not folded to less than this to make room for numbers
_WIDEST_LABELS = 50  # all together, so that there is room for a column of numbers
_ASCII = str.maketrans(
    {"±": "+/-", "×": "x", "′": "'", "–": "-", "…": "~", "·": "*"}
    | {"β": "beta", "τ": "tau", "Δ": "delta", "≥": ">=", "−": "-"}
)


class Span(NamedTuple):
    """A piece of text in one style, such as a cell of a table."""

    text: str
    style: str = ""  # in rich's words


Line = list[Span]
Page = list[Line]


def heading(*titles: str) -> Line:
    """Return the title row of a table."""
    return [Span(title, FAINT) for title in titles]


def table(
    rows: Sequence[Sequence[Span]], together: Sequence[int] = (), labels: int = 1
) -> Iterator[Line]:
    """Lay out a table. Columns that do not fit go to a further table below, so no number is cut.

    Args:
        rows: The cells, row by row.
        together: Divides the columns after the labels into groups of these sizes, each of which
            stays side by side if it can.
        labels: How many columns at the left name the rows. Their text is made printable and may
            fold, and they are repeated in each further table.
    """
    from rich.cells import cell_len

    columns = [*zip(*rows, strict=True)]
    for i in range(labels):
        columns[i] = tuple(Span(shorten(cell.text, WIDTH), cell.style) for cell in columns[i])
    widths = [max(cell_len(cell.text) for cell in column) for column in columns]
    label_widths, number_widths = widths[:labels], widths[labels:]
    label_gaps = _GAP * (labels - 1)
    reserved = min(sum(min(width, _LABEL_WIDTH) for width in label_widths), _WIDEST_LABELS)
    parts = _side_by_side(number_widths, together, WIDTH - reserved - label_gaps)
    for part in parts:
        if part is not parts[0]:
            yield []
        part_widths = [number_widths[i] for i in part]
        room = WIDTH - sum(part_widths) - _GAP * len(part) - label_gaps
        cells = zip(*columns[:labels], *(columns[labels + i] for i in part), strict=True)
        yield from _lines(_grid([*_narrowed(label_widths, room), *part_widths], cells, _GAP))


def _narrowed(widths: Sequence[int], room: int) -> list[int]:
    """Narrow the widest of the columns until they fit the room. Each keeps one wide character."""
    narrowed = list(widths)
    while sum(narrowed) > room and max(narrowed) > 2:
        narrowed[narrowed.index(max(narrowed))] -= 1
    return narrowed


def _side_by_side(widths: Sequence[int], together: Sequence[int], room: int) -> list[list[int]]:
    """Divide columns among tables that fit the room, and return the indices in each table."""

    def fit(columns: Sequence[int]) -> bool:
        return sum(widths[i] + _GAP for i in columns) <= room

    parts: list[list[int]] = []
    start = 0
    for size in together or [1] * len(widths):
        group = [*range(start, start + size)]
        start += size
        for piece in [group] if fit(group) else [[i] for i in group]:
            if parts and fit(parts[-1] + piece):
                parts[-1] += piece
            else:
                parts.append(piece)
    return parts


def paragraph(label: str, text: str, style: str = "", indent: int = 9) -> Iterator[Line]:
    """Wrap text beside a label, which stands in a margin that is `indent` wide."""
    if not indent:
        return _lines(_grid([WIDTH], [[Span(text, style)]], 0))
    return _lines(_grid([indent, WIDTH - indent], [[Span(label, FAINT), Span(text, style)]], 0))


def note(text: str, style: str = FAINT) -> Iterator[Line]:
    """Wrap a remark on a table across the whole width."""
    return paragraph("", text, style, indent=0)


def stacked(*blocks: Iterable[Line]) -> Page:
    """Join the blocks that are not empty, with a blank line between each and the next."""
    page: Page = []
    for block in map(list, blocks):
        if page and block:
            page.append([])
        page += block
    return page


def _grid(widths: Sequence[int], rows: Iterable[Sequence[Span]], gap: int) -> "Table":
    from rich.table import Column, Table
    from rich.text import Text

    columns = (Column(width=width, overflow="fold") for width in widths)
    grid = Table(*columns, box=None, show_header=False, padding=(0, gap, 0, 0), pad_edge=False)
    for row in rows:
        grid.add_row(*(Text(*cell) for cell in row))
    return grid


def _lines(content: "RenderableType") -> Iterator[Line]:
    """Have rich render something, and return its lines without their trailing spaces."""
    from rich.console import Console

    # With a size of its own, nothing depends on the terminal or the environment.
    console = Console(file=io.StringIO(), width=WIDTH, height=1, force_jupyter=False)
    for segments in console.render_lines(content, pad=False):
        line = [Span(text, str(style or "")) for text, style, _ in segments]
        while line and not line[-1].text.strip():
            line.pop()
        yield [*line[:-1], *(Span(text.rstrip(), style) for text, style in line[-1:])]


def as_text(lines: Iterable[Line]) -> str:
    """Return the lines as plain text, without their styles."""
    return "".join("".join(span.text for span in line) + "\n" for line in lines)


def encodable(text: str, stream: TextIO) -> str:
    """Spell our symbols in ASCII, and escape any others, if the stream cannot encode them."""
    encoding = stream.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeError:
        return text.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    return text


def show(lines: Iterable[Line], stream: TextIO) -> None:
    """Write lines to a stream, with their styles if it is a terminal."""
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
