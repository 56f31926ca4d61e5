"""The most probable of the sampled states. Each has the probability p/Z, and the error of log Z."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from blest.analysis.result import TopState, finite
from blest.records.keys import as_bytes
from blest.records.rows import Rows, counts_of
from blest.stats.blocks import Block
from blest.stats.targets import LogMass
from blest.tally.inspection.heaviest import heaviest
from blest.tally.sample import Sample
from blest.tally.views import ChangedStates


def top_states(
    sample: Sample, log_mass: LogMass, log_z: Mapping[str, float | None], most: int
) -> tuple[TopState, ...]:
    """Return up to `most` of the drawn states, in falling order of their mass.

    Args:
        sample: A sample of one ensemble.
        log_mass: The mass that is reported on.
        log_z: The fields of an estimate, for its log Z. Without one, no probability is known.
        most: How many states are wanted.
    """
    with_mass = partial(_with_mass, sample.blocks.reader(), log_mass)
    rows = heaviest(ChangedStates(sample.states, with_mass, needs_whole=True), most)
    texts = (_as_text(key, sample.columns.hashed) for key in as_bytes(rows.keys).to_pylist())
    states = zip(rows.values[0].tolist(), texts, counts_of(rows).tolist(), strict=True)
    value, low, high = (log_z[field] for field in ("value", "low", "high"))
    value = math.nan if value is None else value
    cumulative, records = 0.0, []
    for log_p, text, count in sorted(states, key=lambda state: (-state[0], state[1])):
        probability = _probability(log_p - value)
        cumulative += probability
        records.append(
            TopState(
                state=text,
                logp=log_p,
                count=count,
                value=finite(probability),
                stderr=finite(probability * (log_z["stderr"] or 0.0)),
                low=finite(probability if high is None else _probability(log_p - high)),
                high=finite(probability if low is None else _probability(log_p - low)),
                cumulative=finite(cumulative),
            )
        )
    return tuple(records)


def _probability(log_pi: float) -> float:
    return math.exp(min(log_pi, 0.0))


def _with_mass(read: Callable[[Rows], Block], log_mass: LogMass, rows: Rows) -> Rows:
    """Return the rows that were drawn and have some mass, with its log as their only value."""
    block = read(rows)
    log_p = log_mass(block)
    wanted = np.flatnonzero((block.c > 0) & (log_p > -np.inf))
    return Rows(rows.keys, block.c, log_p[None]).take(wanted)


def _as_text(key: bytes, hashed: bool) -> str:
    """Write a state as it was read. A digest, or bytes that are no text, are in hexadecimal."""
    try:
        return key.hex() if hashed else key.decode()
    except UnicodeDecodeError:
        return key.hex()
