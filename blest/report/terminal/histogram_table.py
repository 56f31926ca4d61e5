"""A histogram as a table: its labels, the rows worth showing, and what those leave out."""

from collections.abc import Iterator, Sequence

from blest.analysis.result import HistogramEntry
from blest.messages.wording import counted, printable
from blest.report.terminal.page import Line, Span, paragraph, table
from blest.report.terminal.rounding import told_apart
from blest.report.terminal.sections import figure

_MOST_ROWS = 40
_LABEL_DIGITS = 10
_ROUNDING = 1e-9  # of a sum of probabilities

Entries = Sequence[HistogramEntry]


def labels_of(entries: Entries) -> list[str]:
    """A bin is named by its edges. Text is quoted where its ends would not show."""
    if bins := [entry.edges for entry in entries if entry.edges]:
        edges = told_apart([*(low for low, _ in bins), bins[-1][1]], _LABEL_DIGITS)
        closers = [")"] * (len(bins) - 1) + ["]"]
        return [f"[{edges[i]}, {edges[i + 1]}{closer}" for i, closer in enumerate(closers)]
    labels = [entry.label for entry in entries]
    if floats := [label for label in labels if isinstance(label, float)]:
        return told_apart(floats, _LABEL_DIGITS)
    texts = map(printable, map(str, labels))
    return [text if text and text == text.strip() else f"'{text}'" for text in texts]


def _most_probable(histograms: Sequence[Entries]) -> list[int]:
    """The places to show, of histograms with the same labels.

    Text comes likeliest first. Numbers stay in order, and keep their two ends.
    """
    peaks = [max(e.value or 0.0 for e in same) for same in zip(*histograms, strict=True)]
    numbers = not isinstance(histograms[0][0].label, str)
    if numbers:
        peaks[0] = peaks[-1] = 2.0
    likeliest = sorted(range(len(peaks)), key=lambda i: -peaks[i])[:_MOST_ROWS]
    return sorted(likeliest) if numbers else likeliest


def states_column(entries: Entries, holds: bool) -> list[Span] | None:
    """None where Z is unknown, and so is the number of states."""
    if all(entry.states is None for entry in entries):
        return None
    cells = [figure(e.states, e.states_stderr, holds) for e in entries]
    marks = ["≥ " * entry.states_may_be_more for entry in entries]
    return [
        Span("states", "dim"),
        *(Span(a + b.text, b.style) for a, b in zip(marks, cells, strict=True)),
    ]


def histogram_table(
    name: str,
    histograms: Sequence[Entries],
    columns: Sequence[Sequence[Span]],
    together: Sequence[int] = (),
) -> Iterator[Line]:
    """Each column has a title, and then a cell for each label."""
    shown, size = _most_probable(histograms), len(histograms[0])
    names = [Span(name, "dim"), *map(Span, labels_of(histograms[0]))]
    rows = [[column[i] for column in (names, *columns)] for i in (0, *(i + 1 for i in shown))]
    yield from table(rows, together)
    if len(shown) < size:
        hidden = set(range(size)) - set(shown)
        mass = _extent([sum(own[i].value or 0.0 for i in hidden) for own in histograms])
        text = f"Not shown: {counted(len(hidden), 'rarer value')}, with {mass} of the probability."
        yield from paragraph("", f"{text} JSON and CSV have all.", "dim", 0)


def outside_lines(histograms: Sequence[Entries], remark: str = "") -> Iterator[Line]:
    outside = [1 - sum(entry.value or 0.0 for entry in own) for own in histograms]
    if histograms[0][0].edges and max(outside) > _ROUNDING:
        text = f"Outside the bins: {_extent(outside)} of the probability.{remark}"
        yield from paragraph("", text, indent=0)


def _extent(masses: Sequence[float]) -> str:
    return "up to " * (len(masses) > 1) + f"{max(masses):.3g}"
