"""Do runs of draws recur more exactly than chance allows?"""

import math

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.messages.warning_table import Finding
from blest.messages.wording import counted, shorten
from blest.records.sketch import WINDOWS, recurring_bits
from blest.records.summary import RowSummary

_SURE = 11.0  # bits beyond all the chances that the sample gave a run to recur


def copied_draws(summary: RowSummary, pairs: float = math.inf, samples: int = 1) -> str | None:
    """`pairs` is the number of pairs of draws of one state, at which a run could start to recur."""
    if not (sketch := summary.windows).rows:
        return None
    marks = sketch.marks()
    chances = samples * max(1.0, min(pairs, sketch.rows**2 / 2))
    beyond = recurring_bits(marks.data) >= math.log2(chances) + _SURE
    found = np.flatnonzero(beyond.any(axis=1))
    if not len(found) or (summary.chains and _retraces(marks.data, found)):
        return None
    level = int(np.flatnonzero(beyond.any(axis=0))[-1])
    hits = np.flatnonzero(beyond[:, level])
    first = hits[marks.at[hits].argmin()]
    twins = hits[marks.data[hits, level] == marks.data[first, level]]
    names = [
        shorten(name, 200) for name in dict.fromkeys(marks.source[twins[marks.at[twins].argsort()]])
    ]
    where = f"more than once in {names[0]}"
    if len(names) > 1:
        where = f"in both {names[0]} and {names[1]}"
        where += f", and in {counted(len(names) - 2, 'more input')}" * (len(names) > 2)
    return where


def with_copies(summary: RowSummary) -> list[Finding]:
    """The findings of rows that are not analysed as one sample, as in a merge."""
    copied = copied_draws(summary)
    return [*summary.findings, *([Finding("copied-draws", copied)] if copied else [])]


def _retraces(data: Floats, found: Ints) -> bool:
    """A chain that keeps its direction may take a path twice. Unlike a copy, it soon leaves it."""
    whole = data[data[:, -1] > 0]
    starts = np.unique(whole[:, [0, len(WINDOWS) - 1]], axis=0)[:, 0]
    families, paths = np.unique(starts, return_counts=True)
    forks = paths[np.isin(families, data[found, 0])] - 1
    return bool(forks.sum() >= max(1, np.count_nonzero(forks == 0)))
