"""Columns and folders without a role that may explain a result which fails its checks.

These are no warnings. The analysis words them, once it has seen the whole sample.
"""

from collections.abc import Sequence

import numpy as np

from blest.arrays.numeric import Floats, count_distinct
from blest.reading.columns.doubts.count_columns import FEWEST_REPEATS
from blest.reading.columns.doubts.first_masses import FirstMasses
from blest.reading.columns.first_rows import (
    MOST_LOOKED_AT,
    FirstRows,
    comes_in_blocks,
    is_function_of,
    repeats,
)
from blest.reading.columns.known_names import CHAIN_NAMES, Named, is_counter_name, is_named
from blest.records.columns import folded_name

_SHORTEST_BLOCK = 10  # rows, on average


def labels_a_run(name: str) -> bool:
    """Say whether a name tells runs of one sample apart, as `seed` and `chain` do."""
    name = folded_name(name)
    is_run = is_named(name, Named.RUN) and name != "size"  # which may be that of the system
    return is_run or is_counter_name(name) or name in CHAIN_NAMES


def weight_column(first: FirstRows, columns: Sequence[int], masses: FirstMasses) -> int | None:
    """Return the first of these numeric columns that is named like a weight, and could be one."""
    for column in columns:
        name = first.columns[column].name
        if not is_named(name, Named.WEIGHT, Named.LOG_PRIOR):
            continue
        values = first.numbers(column)
        is_one_state = first.states is not None and not first.states.any()
        if _is_constant(values) and not is_one_state:
            continue
        if masses.log_p is not None and len(values) == len(masses.log_p) and not is_one_state:
            # It may be the mass under another name, or a prior that the mass already holds.
            terms = [np.zeros_like(values)]
            if is_named(name, Named.LOG_PRIOR):
                terms += [first.numbers(i) for i in columns[:MOST_LOOKED_AT] if i != column]
            rest = masses.log_p - values
            if any(len(term) == len(rest) and _is_constant(rest - term, 1e-3) for term in terms):
                continue
        return column
    return None


def _is_constant(values: Floats, slack: float = 0.0) -> bool:
    values = values[np.isfinite(values)]
    return not len(values) or bool(np.ptp(values) <= slack)


def group_column(first: FirstRows, columns: Sequence[int], masses: FirstMasses) -> int | None:
    """Return the one of these columns that most likely tells several samples or ensembles apart.

    Best is a column within whose values the mass is a function of the state, although it is not
    overall. Failing that, it is one that comes in blocks, even if the first rows are all in one.
    """
    columns = [i for i in columns[:MOST_LOOKED_AT] if not labels_a_run(first.columns[i].name)]
    mass, states = masses.mass, first.states
    conflicts = mass is not None and is_function_of(mass, states) is False
    ranked = []
    for column in columns:
        labels = first.groups([column])
        distinct = count_distinct(labels)
        if not len(labels) or 2 * distinct > len(labels):
            continue
        if conflicts and mass is not None and states is not None and len(states) == len(labels):
            within = states * distinct + labels
            if repeats(within) >= FEWEST_REPEATS and is_function_of(mass, within):
                ranked.append((0, distinct, column))
                continue
        values = first.numbers(column)
        is_whole = bool((values == np.floor(values))[~np.isnan(values)].all())
        if distinct == 1 and not (mass is not None and _is_constant(mass)):
            ranked.append((2, not is_whole, column))
        elif is_whole and 1 < distinct <= len(labels) / _SHORTEST_BLOCK and comes_in_blocks(labels):
            ranked.append((1, distinct, column))
    return min(ranked)[-1] if ranked else None
