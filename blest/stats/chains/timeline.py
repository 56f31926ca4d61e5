"""When the draws of one ensemble were made, by the clocks that all ensembles of a scan share.

An ensemble's own steps say nothing of the others. So a few of its draws, the *knots*, are noted
with their place among all the draws that were read, and with the sampler's counter if there is one.
Any other draw's time is interpolated between them.
"""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints


class Timeline(NamedTuple):
    visits: Ints  # of the knots, ascending; see `visits.py`
    places: Floats  # how many draws of any ensemble were read before each knot
    counters: Floats  # the sampler's own count of steps at each knot, or NaN
    arrivals: int = 0  # how often a row of this ensemble came right after a row of another

    def joined(self, other: "Timeline") -> "Timeline":
        """Return the timeline with the knots of both, whose visits are numbered alike."""
        order = np.argsort(np.append(self.visits, other.visits), kind="stable")
        visits, places, counters = (
            np.append(ours, theirs).take(order)
            for ours, theirs in zip(self[:3], other[:3], strict=True)
        )
        return Timeline(visits, places, counters, self.arrivals + other.arrivals)

    def shifted(self, visits: int, places: int) -> "Timeline":
        """Return the timeline with so much added to its visits and to its places."""
        return self._replace(visits=self.visits + visits, places=self.places + places)

    def thinned(self, width_bits: int) -> "Timeline":
        """Keep the first and the last knot in each stretch of 2^width_bits steps of a chain."""
        changes = np.diff(self.visits >> width_bits) != 0
        kept = np.flatnonzero(np.append(True, changes) | np.append(changes, True))
        return Timeline(self.visits[kept], self.places[kept], self.counters[kept], self.arrivals)
