"""What format version 2 adds to the metadata: the chains' lengths, and their sums over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from blest.merged.packing import decoded, encoded
from blest.stats.chains.time_bins import MOST_SQUARED, BinSums, TimeSums
from blest.stats.frame import Frame


def encode_chains(chains: TimeSums, observables: Sequence[str]) -> dict[str, Any]:
    def bins(of: BinSums) -> dict[str, str]:
        return {"starts": encoded(of.starts, "<i8"), "sums": encoded(of.sums, "<f8")}

    return {
        "burn_in": chains.burn_in,
        "lengths": encoded(chains.lengths, "<i8"),
        "observables": list(observables),
        "centre": chains.frame.centre.tolist(),
        "unit": chains.frame.unit.tolist(),
        "by_time": bins(chains.compacted().by_time),
        "by_step": bins(chains.by_step),
    }


def decode_chains(record: Mapping[str, Any]) -> tuple[TimeSums, list[str]]:
    observables = list(map(str, record["observables"]))
    series = 1 + len(observables)

    def bins(of: Mapping[str, str]) -> BinSums:
        starts, rows = decoded(of["starts"], "<i8"), 1 + series + min(series, MOST_SQUARED)
        return BinSums(starts, decoded(of["sums"], "<f8").reshape(rows, len(starts)))

    frame = Frame(*(np.array(record[key], float).reshape(series) for key in ("centre", "unit")))
    by_time, by_step = bins(record["by_time"]), bins(record["by_step"])
    lengths = decoded(record["lengths"], "<i8")
    return TimeSums(lengths, frame, by_time, by_step, int(record["burn_in"])), observables
