"""Take f out of the rows before they are tallied, into a grid that each state enters once."""

import numpy as np

from blest.records.keys import as_bytes
from blest.records.rows import Rows, counts_of
from blest.stats.independent.grid import Grid

MIXTURE = "a mixture of the observables"


class Gridded:
    """The grid of an accumulator, and the states that have entered it."""

    def __init__(self) -> None:
        self.grid: Grid | None = None
        self._seen: set[bytes] = set()

    def absorb(self, rows: Rows) -> Rows:
        """Add the rows' observables to the grid, and return the rows with one mixture of them.

        The mixture lets a conflict between the rows of one state still show.
        """
        log_p, f = rows.values[0], rows.values[1:]
        new = np.zeros(rows.size, np.bool_)
        for i, key in enumerate(as_bytes(rows.keys).to_pylist()):
            new[i] = key not in self._seen
            self._seen.add(key)
        self.grid = self.grid or Grid(f[:, 0])
        self.grid.add(counts_of(rows), log_p, f, new)
        shares = (1 + np.cos(np.arange(len(f))) / 2) / (2 * len(f) or 1)
        return rows._replace(values=np.array([log_p, np.einsum("ki,k->i", f, shares)]))
