"""The optional field by which a merged file remembers a little of the order of its draws."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from blest.merged.packing import decoded, encoded
from blest.records.sketch import WINDOWS, Marks, Neighbours, Sketch, Windows
from blest.records.summary import RowSummary

S = TypeVar("S", bound=Sketch)

_MOST_MARKS = 512
# Of the neighbours only log p is kept, since files may order their observables differently.
_WIDTHS = {Windows: 2 * len(WINDOWS), Neighbours: 2}


def encode_sketches(summary: RowSummary) -> dict[str, Any]:
    sketches = {"windows": summary.windows, "neighbours": summary.neighbours}
    return {name: _encoded(sketch) for name, sketch in sketches.items() if sketch.rows}


def with_sketches(summary: RowSummary, record: Mapping[str, Any], source: str) -> RowSummary:
    return summary._replace(
        windows=_decoded(Windows, record.get("windows")).named(source),
        neighbours=_decoded(Neighbours, record.get("neighbours")).named(source),
    )


def _encoded(sketch: Sketch) -> dict[str, Any]:
    marks = sketch.thinned(_MOST_MARKS).marks()
    table = np.vstack([*marks[:3], marks.data.T[: _WIDTHS[type(sketch)]]])
    return {"rows": sketch.rows, "inputs": sketch.inputs, "marks": encoded(table, "<f8")}


def _decoded(kind: type[S], record: Mapping[str, Any] | None) -> S:
    if record is None:
        return kind()
    table = decoded(record["marks"], "<f8").reshape(3 + _WIDTHS[kind], -1)
    at, place = table[1:3].astype(np.int64)
    marks = Marks(table[0], at, place, np.empty(len(at), object), table[3:].T)
    return kind((marks,), int(record["rows"]), int(record["inputs"]))
