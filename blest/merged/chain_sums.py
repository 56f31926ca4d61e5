"""The field `chains` of a stored summary: the chains' lengths, and their sums over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from blest.merged.packing import Pack, Unpack
from blest.stats.chains.time_bins import MOST_SQUARED, BinSums, TimeSums
from blest.stats.frame import Frame


def stored_bytes(chains: TimeSums) -> int:
    """Return the size of the arrays that `encode_chains` stores, before compression."""
    arrays = chains.lengths, *chains.compacted().by_time, *chains.by_step
    return sum(array.nbytes for array in arrays)


def encode_chains(chains: TimeSums, observables: Sequence[str], pack: Pack) -> dict[str, Any]:
    """Return the field for these sums, whose series are log p and then the `observables`."""

    def encode_bins(bins: BinSums) -> dict[str, Any]:
        return {"starts": pack(bins.starts, "<i8"), "sums": pack(bins.sums, "<f8")}

    return {
        "burn_in": chains.burn_in,
        "lengths": pack(chains.lengths, "<i8"),
        "observables": list(observables),
        "centre": chains.frame.centre.tolist(),
        "unit": chains.frame.unit.tolist(),
        "by_time": encode_bins(chains.compacted().by_time),
        "by_step": encode_bins(chains.by_step),
    }


def decode_chains(field: Mapping[str, Any], unpack: Unpack) -> tuple[TimeSums, list[str]]:
    """Return the sums and the observables' names that `encode_chains` was given."""
    observables = list(map(str, field["observables"]))
    series = 1 + len(observables)
    rows = 1 + series + min(series, MOST_SQUARED)

    def decode_bins(bins: Mapping[str, Any]) -> BinSums:
        starts = unpack(bins["starts"], "<i8")
        return BinSums(starts, unpack(bins["sums"], "<f8").reshape(rows, len(starts)))

    frame = Frame(*(np.array(field[key], float).reshape(series) for key in ("centre", "unit")))
    by_time, by_step = decode_bins(field["by_time"]), decode_bins(field["by_step"])
    lengths = unpack(field["lengths"], "<i8")
    return TimeSums(lengths, frame, by_time, by_step, int(field["burn_in"])), observables
