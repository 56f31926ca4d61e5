"""A result as a pandas frame. pandas is imported only when one is asked for."""

from typing import TYPE_CHECKING, Any

from blest.analysis.groups.grouped_result import GroupsRecord
from blest.analysis.result import EstimateRecord
from blest.report.flat_rows import (
    ESTIMATE_KEYS,
    codes_of,
    estimate_rows,
    flat_table,
    further_keys,
    summary_row,
)
from blest.report.places import AnyRecord

if TYPE_CHECKING:
    import pandas as pd

_FLOAT_COLUMNS = ("beta", "temperature", "sampling_stderr", *ESTIMATE_KEYS)


def as_frame(result: AnyRecord) -> "pd.DataFrame":
    """Return the rows of CSV as a frame. That of one `estimate` is indexed by observable."""
    import pandas as pd

    if isinstance(result, EstimateRecord):
        return _frame_of_estimate(result)
    header, rows = flat_table(result)
    cells = list(rows)
    frame = pd.DataFrame(cells, columns=header)
    keys = result.by if isinstance(result, GroupsRecord) else ()
    for i, name in enumerate(keys):
        # The average has no key. That gap must not turn whole numbers into floats.
        labels = [row[i] for row in cells]
        if all(label is None or isinstance(label, int) for label in labels):
            frame[name] = pd.array(labels)
    return frame.astype({name: float for name in header[len(keys) :] if name in _FLOAT_COLUMNS})


def _frame_of_estimate(result: EstimateRecord) -> "pd.DataFrame":
    import pandas as pd

    rows = estimate_rows(result)
    index = pd.Index([name for name, _ in rows], name="observable")
    numbers = [[cells.get(key) for key in ESTIMATE_KEYS] for _, cells in rows]
    further: dict[str, Any] = {"trusted": result.trusted, "warnings": codes_of(result.warnings)}
    further |= {key: [cells.get(key) for _, cells in rows] for key in further_keys(result)}
    further |= {key: item for key, item in summary_row(result).items() if key.startswith("target_")}
    return pd.DataFrame(numbers, index, ESTIMATE_KEYS, float).assign(**further)
