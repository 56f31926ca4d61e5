"""The runs of rows that have a log p of exactly 0, as rows that were never written do.

A *stay* is a run of successive draws of one state. Only the stays at log p = 0 are listed here.
`tally/inspection/unwritten.py` collects them, and judges those that end an input or a chain.
"""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Ints

# The times are rows counted over all inputs, or in chains they are visits. `stop` is exclusive.
STAY = np.dtype([("start", "i8"), ("stop", "i8"), ("state_hash", "u8"), ("ends_input", "?")])

_MOST_STAYS = 2048


class ZeroStays(NamedTuple):
    """The longest and the latest stays at log p = 0, and the totals to compare them with."""

    stays: np.ndarray = np.zeros(0, STAY)
    draws: int = 0  # that were examined
    moves: int = 0  # the number of stays among them, at any log p
    zero_draws: int = 0  # how many of `draws` have log p = 0
    arranged_draws: int = 0  # in the batches that were counted, sorted or grouped
    rows: int = 0  # of independent draws, in all batches. It is 0 for chains.
    inputs: int = 0
    first_input: str = ""
    last_input: str = ""

    def plus(self, later: "ZeroStays", chain_offset: int = 0) -> "ZeroStays":
        """Return the record of these rows followed by the `later` ones.

        Args:
            later: The record of the rows that come next.
            chain_offset: What to add to the later visits, if their chains were numbered apart.
        """
        if not later.inputs or not self.inputs:
            return self if self.inputs else later
        same_input = self.last_input == later.first_input
        stays = self.stays if same_input else self.ended().stays
        if len(later.stays):
            shifted = later.stays.copy()
            for time in ("start", "stop"):
                shifted[time] += self.rows + chain_offset
            stays = np.concatenate([stays, shifted])
        return ZeroStays(
            stays=thinned(joined(stays)) if len(stays) > 2 * _MOST_STAYS else stays,
            draws=self.draws + later.draws,
            moves=self.moves + later.moves,
            zero_draws=self.zero_draws + later.zero_draws,
            arranged_draws=self.arranged_draws + later.arranged_draws,
            rows=self.rows + later.rows,
            inputs=self.inputs + later.inputs - same_input,
            first_input=self.first_input,
            last_input=later.last_input,
        )

    def ended(self) -> "ZeroStays":
        """Return the record once its last input is known to have no more rows."""
        stays = self.stays.copy()
        stays["ends_input"] |= stays["stop"] == self.rows
        return self._replace(stays=stays)


def joined(stays: np.ndarray) -> np.ndarray:
    """Sort the stays by time, and join the parts of any that the end of a batch cut in two."""
    if not len(stays):
        return stays
    stays = stays[np.argsort(stays["start"], kind="stable")]
    before, after = stays[:-1], stays[1:]
    goes_on = (before["stop"] == after["start"]) & (before["state_hash"] == after["state_hash"])
    goes_on &= ~before["ends_input"]
    whole: np.ndarray = stays[np.append(~goes_on, True)]
    whole["start"] = stays["start"][np.append(True, ~goes_on)]
    return whole


def thinned(stays: np.ndarray) -> np.ndarray:
    """Keep a bounded number of stays, which are in order of time."""
    return stays[worth_keeping(stays["stop"] - stays["start"])]


def worth_keeping(lengths: Ints) -> Ints:
    """Return the positions of the longest stays, and of the last one, which may yet go on."""
    if len(lengths) <= _MOST_STAYS:
        return np.arange(len(lengths))
    longest = np.argpartition(lengths[:-1], -_MOST_STAYS)[-_MOST_STAYS:]
    return np.append(np.sort(longest), len(lengths) - 1)
