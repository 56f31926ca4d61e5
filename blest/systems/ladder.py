"""One spin model in several ensembles: at several temperatures, in several fields, or both."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from blest.errors import UsageError
from blest.messages.parts import option, switch
from blest.systems.lattice import Configurations
from blest.systems.spin_model import SpinModel
from blest.systems.system import Exact, batch_sizes
from blest.systems.tempering import Tempering


class Ladder:
    """A model in every combination of some inverse temperatures and some fields.

    Independent draws come one ensemble after another. If the model has `chain`, the rows are
    those of parallel tempering, in time order, and `chains` counts independent runs of it.

    Attributes:
        betas: The inverse temperatures, in rising order.
        fields: The fields, in rising order. It is empty if the model's field is kept.
        models: The model in each ensemble, ascending in β and then in the field.
    """

    def __init__(
        self, model: SpinModel, betas: Iterable[float], fields: Iterable[float] = ()
    ) -> None:
        if model.evaluated:
            raise UsageError(
                f"{switch('evaluated')} needs a Metropolis chain, but in several ensembles the "
                f"sampler is parallel tempering. Give one {option('beta')} and at most one "
                f"{option('field')}."
            )
        self._model = model
        self.betas, self.fields = _distinct(betas), _distinct(fields)
        fields_or_kept: Sequence[float | None] = self.fields or [model.field]
        self._grid = [
            [replace(model, beta=beta, field=field) for field in fields_or_kept]
            for beta in self.betas
        ]
        self.models = [model for same_beta in self._grid for model in same_beta]

    def exact(self) -> dict[float | tuple[float, float], Exact]:
        """Return the exact answers at each β, or at each (β, h) if the ladder has fields."""
        return {
            (model.beta, model.h) if self.fields else model.beta: model.exact()
            for model in self.models
        }

    def sample(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield `draws` rows for each ensemble.

        A column `beta` takes the place of `logp`, which depends on it. If the ladder has fields,
        a column `h` likewise takes the place of `energy`, which is then `bonds - h*m`.
        """
        if not self._model.chain:
            for model in self.models:
                for rows in batch_sizes(draws, model.batch_rows):
                    yield self._table(model.lattice.measure(model.draw(rows, rng)), [model])
        elif self._model.chains is None:
            yield from self._temper(draws, rng)
        else:
            for label in range(self._model.chains if draws else 1):
                for table in self._temper(draws, rng):
                    yield table.add_column(0, "chain", [np.full(len(table), label, np.int64)])

    def _temper(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield one run of parallel tempering, of `draws` sweeps."""
        # Go through the fields up and down in turn, so that every swap is between close ensembles.
        path: list[SpinModel] = []
        for row, same_beta in enumerate(self._grid):
            path += reversed(same_beta) if row % 2 else same_beta
        tempering = Tempering(
            self._model.lattice,
            betas=[model.beta for model in path],
            fields=[model.h for model in path],
            start=np.concatenate([model.start(1, rng) for model in path]),
        )
        for sweeps in batch_sizes(draws, max(1, self._model.batch_rows // len(path))):
            yield self._table(tempering.advance(sweeps, rng), path)

    def _table(self, configurations: Configurations, models: Sequence[SpinModel]) -> pa.Table:
        """Lay out configurations that come from each of `models` in turn, again and again."""
        turns = len(configurations.bits) // len(models)
        betas = np.tile([model.beta for model in models], turns)
        table = models[0].table(configurations)
        table = table.set_column(table.column_names.index("logp"), "beta", [betas])
        if not self.fields:
            return table
        fields = np.tile([model.h for model in models], turns)
        return table.set_column(table.column_names.index("energy"), "h", [fields])


def _distinct(values: Iterable[float]) -> list[float]:
    return sorted({float(value) + 0.0 for value in values})  # Adding 0.0 turns −0.0 into 0.0.
