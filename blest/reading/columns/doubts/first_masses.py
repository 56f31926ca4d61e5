"""The masses of an input's first rows, against which the other columns are judged."""

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.reading.cells import Layout
from blest.reading.columns.expressions import Cell, Computed, Expression
from blest.reading.columns.first_rows import FirstRows


class FirstMasses:
    """Each of these arrays has a value for each first row, or is None if that is unknown."""

    def __init__(self, first: FirstRows, layout: Layout) -> None:
        self._first, self._beta = first, np.asarray(np.nan if layout.beta is None else layout.beta)
        settings = [*layout.parts.parameters, *layout.parts.by]
        if layout.beta is None and layout.has_beta and (temperature := layout.temperature):
            stated, kb = first.numbers(temperature.column), temperature.boltzmann or 1.0
            with np.errstate(all="ignore"):
                self._beta = stated if temperature.is_beta else 1 / (kb * stated)
            settings.append(temperature.column)
        self.mass = self._evaluated(layout.mass or Cell(layout.parts.mass))  # p, log p or energy
        self.log_p = None if self.mass is None else self._log_of(self.mass, layout.parts.mass_kind)
        # A number for each row's ensemble and group. Only within one are masses comparable.
        self.ensembles: Ints | None = first.groups(settings) if settings else None
        if self.ensembles is None and self.mass is not None:
            self.ensembles = np.zeros(len(self.mass), np.int64)

    def _log_of(self, mass: Floats, kind: str) -> Floats | None:
        with np.errstate(all="ignore"):
            log_p = {"p": np.log(mass), "logp": mass, "energy": -self._beta * mass}[kind]
        return log_p if np.isfinite(log_p).all() else None

    def _evaluated(self, expression: Expression) -> Floats | None:
        """Evaluate a column or a formula of plain columns. Lists and complex cells are not read."""
        if isinstance(expression, Cell) and expression.reading != "complex":
            values = self._first.numbers(expression.column)
            return values if len(values) else None
        if not isinstance(expression, Computed) or not expression.inputs:
            return None
        inputs = {}
        for name, operand in zip(expression.formula.columns, expression.inputs, strict=True):
            if (column := self._evaluated(operand)) is None:
                return None
            inputs[name] = column
        sizes = set(map(len, inputs.values()))
        if len(sizes) > 1:
            return None
        return expression.formula.evaluate(inputs.__getitem__, self._beta, sizes.pop())
