"""Find copied draws: runs of rows that recur more exactly than chance allows.

`tally/inspection/windows.py` has taken the fingerprints of those runs.
"""

import math

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.messages.warning_table import Finding
from blest.messages.wording import counted, shorten
from blest.records.sketch import WINDOWS, recurring_bits
from blest.records.summary import RowSummary

_SURE = 11.0  # bits beyond all the chances that the sample gave a run to recur


def copied_draws(summary: RowSummary, pairs: float = math.inf, samples: int = 1) -> str | None:
    """Say where a run of draws stands twice, or return None if none does.

    Args:
        summary: The summary of the rows of one ensemble.
        pairs: The number of pairs of draws of one state, at which a run could start to recur.
        samples: How many samples are checked together.
    """
    if not (sketch := summary.windows).rows:
        return None
    marks = sketch.marks()
    chances = samples * max(1.0, min(pairs, sketch.rows**2 / 2))
    beyond = recurring_bits(marks.data) >= math.log2(chances) + _SURE
    recurring = np.flatnonzero(beyond.any(axis=1))
    if not len(recurring) or (summary.chains and _retraces(marks.data, recurring)):
        return None
    # Name the inputs of the earliest among the longest runs that recur.
    level = int(np.flatnonzero(beyond.any(axis=0))[-1])
    hits = np.flatnonzero(beyond[:, level])
    first = hits[marks.at[hits].argmin()]
    twins = hits[marks.data[hits, level] == marks.data[first, level]]
    sources = marks.source[twins[marks.at[twins].argsort()]]
    names = [shorten(name, 200) for name in dict.fromkeys(sources)]
    if len(names) == 1:
        return f"more than once in {names[0]}"
    more = f", and in {counted(len(names) - 2, 'more input')}" if len(names) > 2 else ""
    return f"in both {names[0]} and {names[1]}{more}"


def with_copies(summary: RowSummary) -> list[Finding]:
    """Return the findings of rows that are not analysed, as in a merge, with any of copies."""
    copied = copied_draws(summary)
    return [*summary.findings, *([Finding("copied-draws", copied)] if copied else [])]


def _retraces(data: Floats, recurring: Ints) -> bool:
    """Tell whether the recurring windows are paths that a chain took twice by itself.

    A chain that keeps its direction may do so. Unlike a copy it soon leaves the path, so windows
    that start alike end differently.
    """
    whole = data[data[:, -1] > 0]
    starts = np.unique(whole[:, [0, len(WINDOWS) - 1]], axis=0)[:, 0]
    families, paths = np.unique(starts, return_counts=True)
    forks = paths[np.isin(families, data[recurring, 0])] - 1
    return bool(forks.sum() >= max(1, np.count_nonzero(forks == 0)))
