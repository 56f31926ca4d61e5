"""The field `sketches` of a stored summary, which remembers a little of the order of the draws."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from blest.merged.packing import Pack, Unpack
from blest.records.sketch import WINDOWS, Marks, Neighbours, Sketch, Windows
from blest.records.summary import RowSummary

S = TypeVar("S", bound=Sketch)

_MOST_MARKS = 512
# The numbers kept for each mark. Of neighbouring draws only log p is kept, since files may order
# their observables differently.
_WIDTHS = {Windows: 2 * len(WINDOWS), Neighbours: 2}


def encode_sketches(summary: RowSummary, pack: Pack) -> dict[str, Any]:
    """Return the field for a summary's sketches, each thinned to a few hundred marks."""
    sketches = {"windows": summary.windows, "neighbours": summary.neighbours}
    return {name: _encoded(sketch, pack) for name, sketch in sketches.items() if sketch.rows}


def with_sketches(
    summary: RowSummary, field: Mapping[str, Any], unpack: Unpack, source: str
) -> RowSummary:
    """Return the summary with the stored sketches, whose marks name the merged file `source`."""
    return summary._replace(
        windows=_decoded(Windows, field.get("windows"), unpack).named(source),
        neighbours=_decoded(Neighbours, field.get("neighbours"), unpack).named(source),
    )


def _encoded(sketch: Sketch, pack: Pack) -> dict[str, Any]:
    marks = sketch.thinned(_MOST_MARKS).marks()
    table = np.vstack([marks.rank, marks.at, marks.place, marks.data.T[: _WIDTHS[type(sketch)]]])
    return {"rows": sketch.rows, "inputs": sketch.inputs, "marks": pack(table, "<f8")}


def _decoded(kind: type[S], field: Mapping[str, Any] | None, unpack: Unpack) -> S:
    if field is None:
        return kind()
    table = unpack(field["marks"], "<f8").reshape(3 + _WIDTHS[kind], -1)
    at, place = table[1:3].astype(np.int64)
    marks = Marks(table[0], at, place, np.empty(len(at), object), table[3:].T)
    return kind((marks,), int(field["rows"]), int(field["inputs"]))
