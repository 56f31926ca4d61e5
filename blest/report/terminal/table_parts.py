"""The cells and the tables of numbers that every report is built from.

There are two layouts. `quantity_table` has a row for each quantity of one place, and
`quantity_columns` serves a table with a row for each place and a column for each quantity.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from blest.messages.wording import printable, shorten
from blest.report.places import Coordinates, Place, Reported, quantities_in, symbol
from blest.report.terminal.page import ALARM, CAUTION, FAINT, Line, Span, paragraph, table
from blest.report.terminal.rounding import (
    NONE,
    interval,
    interval_title,
    ratio,
    told_apart,
    with_error,
)

Column = list[Span]  # a title, and then a cell for each row

MOST_ROWS = 40  # of a table whose length the data decide

_LONGEST_TITLE = 30
_MOST_NAMED = 3  # places in a note on their faults


def column(title: str, texts: Sequence[str]) -> Column:
    """Return a column of plain cells under a title."""
    return [Span(title, FAINT), *map(Span, texts)]


def table_of(labels: Sequence[Column], groups: Sequence[Sequence[Column]]) -> Iterator[Line]:
    """Lay out columns that name the rows, and groups of columns that should stay side by side."""
    columns = [*labels, *(member for group in groups for member in group)]
    return table([*zip(*columns, strict=True)], [*map(len, groups)], len(labels))


def visible(text: str) -> str:
    """Make users' text printable, and quote it where its ends would not show."""
    text = printable(text)
    return text if text and text == text.strip() else f"'{text}'"


def figure(value: float | None, stderr: float | None, holds: bool, style: str = "") -> Span:
    """Return the cell of a number. One that a failed check has put in doubt loses its error bar."""
    if holds or value is None:
        return Span(with_error(value, stderr), style)
    return Span(f"{value:.6g} ± ?", "red")


def beside_blue(
    title: str, numbers: Sequence[Reported], place: Place, level: float
) -> list[Column]:
    """Return the columns for numbers of one place: the estimate, BLUE, the gain and the interval.

    BLUE and the gain are left out where there is no sample mean. After a failed check, the gain
    and the interval are left out too.
    """
    has_blue = any(number.blue is not None for number in numbers)
    blue = [_blue_column(numbers)] if has_blue else []
    if not place.trust.estimate:
        texts = [NONE if n.value is None else f"{n.value:.6g} UNRELIABLE" for n in numbers]
        return [[Span(title, FAINT), *(Span(text, ALARM) for text in texts)], *blue]
    values, gains = [Span(title, FAINT)], [Span("gain", FAINT)]
    for number in numbers:
        is_worse = not place.trusted and number.gain is not None and number.gain < 1
        values.append(
            Span(with_error(number.value, number.stderr), CAUTION if is_worse else "bold")
        )
        gain = "" if number.blue is None else ratio(number.gain)
        gains.append(Span(f"{gain} WORSE", ALARM) if is_worse else Span(gain))
    intervals = column(interval_title(level), [interval(n.low, n.high, n.stderr) for n in numbers])
    return [values, *blue, gains, intervals] if has_blue else [values, intervals]


def quantity_table(
    title: str, numbers: Sequence[tuple[str, Reported]], place: Place, level: float
) -> Iterator[Line]:
    """Lay out named numbers of one place, with a row for each."""
    if numbers:
        columns = beside_blue("estimate", [number for _, number in numbers], place, level)
        names = column(title, [name for name, _ in numbers])
        yield from table_of([names], [[member] for member in columns])


def with_blue(title: Span, numbers: Sequence[Reported]) -> list[Column]:
    """Return the column of one quantity over several places, and one of BLUE if any has it."""
    values = [title, *(figure(n.value, n.stderr, n.trust.estimate, "bold") for n in numbers)]
    if any(number.blue is not None for number in numbers):
        return [values, _blue_column(numbers)]
    return [values]


def _blue_column(numbers: Sequence[Reported]) -> Column:
    cells = (
        Span("") if n.blue is None else figure(n.blue, n.blue_stderr, n.trust.blue) for n in numbers
    )
    return [Span("BLUE", FAINT), *cells]


def quantity_columns(places: Sequence[Place], show_blue: bool = True) -> list[list[Column]]:
    """Return a group of columns for each quantity, with a row for each place."""
    groups = []
    for quantity in quantities_in(places):
        title = Span(shorten(quantity.name, _LONGEST_TITLE), FAINT)
        columns = with_blue(title, [place.number(quantity) for place in places])
        groups.append(columns if show_blue else columns[:1])
    if any(place.target for place in places):
        draws = [ratio(place.target.effective_draws) if place.target else "" for place in places]
        groups.append([column("effective draws", draws)])
    return groups


def coordinate_texts(all_coordinates: Sequence[Coordinates], name: str) -> list[str]:
    """Write the values of one coordinate so that different ones look different."""
    values = [coordinates.get(name, NONE) for coordinates in all_coordinates]
    floats = [value for value in values if isinstance(value, float)]
    texts = dict(zip(floats, told_apart(floats), strict=True))
    return [texts[value] if isinstance(value, float) else visible(str(value)) for value in values]


def addresses(all_coordinates: Sequence[Coordinates], names: Sequence[str]) -> list[str]:
    """Name each place by these of its coordinates, as in "β = 0.4, h = 0.1"."""
    texts = {name: coordinate_texts(all_coordinates, name) for name in names}
    return [
        ", ".join(f"{printable(symbol(name))} = {shorten(texts[name][i], 24)}" for name in names)
        for i in range(len(all_coordinates))
    ]


def coordinate_columns(places: Sequence[Place], names: Sequence[str]) -> list[Column]:
    """Return a column for each coordinate. The last one marks the untrusted places with !."""
    all_coordinates = [place.coordinates for place in places]
    columns = [column(symbol(name), coordinate_texts(all_coordinates, name)) for name in names]
    title, *cells = columns[-1]
    columns[-1] = [title, *map(marked, cells, places)]
    return columns


def marked(label: Span, place: Place) -> Span:
    """Return the label of a place, with a ! if the place is untrusted."""
    return label if place.trusted else Span(f"{label.text} !", ALARM)


def fault_notes(places: Sequence[Place], names: Sequence[str], is_line: bool) -> Iterator[Line]:
    """Say why places are marked with !, once for each set of faults.

    Args:
        places: The rows of the table.
        names: The coordinates that tell them apart.
        is_line: They are all the points along one coordinate, so a run of them is a range.
    """
    all_coordinates = [place.coordinates for place in places]
    where = addresses(all_coordinates, names)
    last_values = coordinate_texts(all_coordinates, names[-1])
    by_faults = defaultdict(list)
    for faults, run in groupby(range(len(places)), lambda i: ", ".join(places[i].faults)):
        first, *others = run
        if is_line and others:
            by_faults[faults].append(f"{where[first]} to {last_values[others[-1]]}")
        else:
            by_faults[faults] += [where[i] for i in (first, *others)]
    for faults, texts in by_faults.items():
        if faults:
            more = f" and {len(texts) - _MOST_NAMED:,} more" if len(texts) > _MOST_NAMED else ""
            text = f"untrusted at {'; '.join(texts[:_MOST_NAMED])}{more}: {faults}"
            yield from paragraph("!", text, ALARM, indent=2)
