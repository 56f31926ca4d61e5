"""Take f out of the rows before they are tallied, into a grid that each state enters once."""

import numpy as np

from blest.reading.batch import Rows
from blest.reading.states import as_bytes
from blest.stats.grid import Grid
from blest.tally.reduce import counts_of


class Gridded:
    def __init__(self) -> None:
        self.grid: Grid | None = None
        self._seen: set[bytes] = set()

    def absorb(self, rows: Rows) -> Rows:
        """The same rows, without their observables."""
        log_p, f = rows.values[0], rows.values[1:]
        new = np.zeros(rows.size, np.bool_)
        for i, key in enumerate(as_bytes(rows.keys).to_pylist()):
            new[i] = key not in self._seen
            self._seen.add(key)
        self.grid = self.grid or Grid(float(log_p[0]), f[:, 0])
        self.grid.add(counts_of(rows), log_p, f, new)
        return rows._replace(values=rows.values[:1].copy())
