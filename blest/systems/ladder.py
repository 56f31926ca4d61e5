"""One spin model at several temperatures."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from blest.systems.lattice import Configurations
from blest.systems.spin_model import SpinModel
from blest.systems.system import Exact, batch_sizes
from blest.systems.tempering import Tempering


class Ladder:
    """A model at each of `betas`, in rising order, in place of its own β.

    Independent draws come one temperature after another. If the model has `chain`, the rows are
    those of parallel tempering, in time order, and `chains` counts independent runs of it.
    """

    def __init__(self, model: SpinModel, betas: Iterable[float]) -> None:
        self._model = model
        self.betas = sorted({float(beta) + 0.0 for beta in betas})  # −0.0 becomes 0.0.
        self.models = [replace(model, beta=beta) for beta in self.betas]

    def exact(self) -> dict[float, Exact]:
        """Return the exact answers at each β."""
        return {model.beta: model.exact() for model in self.models}

    def sample(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield `draws` rows for each β, with `beta` in place of `logp`, which depends on it."""
        if not self._model.chain:
            for model in self.models:
                for rows in batch_sizes(draws, model.batch_rows):
                    yield _table(model.lattice.measure(model.draw(rows, rng)), [model.beta])
        elif self._model.chains is None:
            yield from self._temper(draws, rng)
        else:
            for label in range(self._model.chains if draws else 1):
                for table in self._temper(draws, rng):
                    yield table.add_column(0, "chain", [np.full(len(table), label, np.int64)])

    def _temper(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        start = np.concatenate([model.start(1, rng) for model in self.models])
        tempering = Tempering(self._model.lattice, self.betas, start)
        for sweeps in batch_sizes(draws, max(1, self._model.batch_rows // len(self.betas))):
            yield _table(tempering.advance(sweeps, rng), self.betas)


def _table(rows: Configurations, betas: list[float]) -> pa.Table:
    beta = np.tile(betas, len(rows.bits) // len(betas))
    return pa.table(rows.columns()).add_column(1, "beta", [beta])
