"""The numbers of some rows: counts, log p, parameters and observables, be they finite or not."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Floats
from blest.reading import labels, numbers
from blest.reading.cells import Cells, Layout, repeated
from blest.reading.columns.expressions import (
    Cell,
    Computed,
    Expression,
    Floored,
    Modulus,
    RowMass,
    Unscaled,
)
from blest.reading.numbers import Notation

_ENERGY_DECIMALS = 9
_LOG_OF_ZERO = -1e30  # its exponential is 0, and its fourth power is still finite


class RowValues:
    """Evaluates a layout's expressions on some cells. A bad cell gives NaN, and never an error."""

    def __init__(self, cells: Cells, layout: Layout) -> None:
        self._cells, self._layout, self._size = cells, layout, len(cells.mass)
        self.notation = cells.notation or Notation()
        self.counts = None if cells.counts is None else numbers.counts(cells.counts, self.notation)
        self.labels: dict[float, str] = {}  # the text that each code read so far stands for
        self._evaluated: dict[Expression, Floats] = {}
        self._table = self._stacked(cells.f)
        self.beta: float | Floats | None = layout.beta  # for all rows, or for each
        if layout.beta is None and layout.has_beta and (temperature := layout.temperature):
            beta = self.setting(temperature.column)
            if not temperature.is_beta:
                with np.errstate(divide="ignore", over="ignore"):
                    beta = 1 / ((temperature.boltzmann or 1.0) * beta)
            self.beta = beta + 0.0  # no −0.0

    def written(self, column: int) -> pa.Array:
        """Return a column that the layout reads verbatim, or a folder's value for each row."""
        if column in self._layout.constants:
            return repeated(self._layout.constants[column], self._size)
        return self._cells.verbatim[column]

    def setting(self, column: int) -> Floats:
        """Return a column of parameters or temperatures."""
        return self.of(Cell(column, reading="setting"))

    def mass_column(self) -> Floats:
        """Return the column that the reader took for the mass, as it stands."""
        return numbers.floats(self._cells.mass, self.notation)

    def parameters(self) -> Floats:
        """Return a scan's parameters, with β first if it has one, shaped (parameters, rows)."""
        values = [self.setting(column) for column in self._layout.parts.parameters]
        if self.beta is not None:
            values.insert(0, np.full(self._size, self.beta, np.float64))
        return np.stack(values) if values else np.zeros((0, self._size))

    def log_p_and_observables(self) -> Floats:
        """Return log p and then the sample's observables, shaped (1 + observables, rows)."""
        self._table[0] = self._log_p()
        values = self._in_sample_order(self._table)
        for i, expression in self._layout.computed.items():
            values[1 + i] = self.of(expression)
        return values

    def spreads(self) -> Floats | None:
        """Return a merged file's spreads within states, shaped (observables, rows), or None."""
        if not self._cells.spreads:
            return None
        return self._in_sample_order(self._stacked(self._cells.spreads))[1:]

    def of(self, expression: Expression) -> Floats:
        """Return an expression's value in each row."""
        if expression not in self._evaluated:
            with np.errstate(all="ignore"):
                self._evaluated[expression] = self._evaluate(expression)
        return self._evaluated[expression]

    def _stacked(self, columns: list[tuple[pa.Array, int | None]]) -> Floats:
        """Stack a spare line for log p, the columns' components, and zeros for the rest."""
        blocks = list(_components(columns, self.notation))
        end = 1 + sum(map(len, blocks))
        table = np.empty((end + np.count_nonzero(self._layout.picks == end - 1), self._size))
        if blocks:
            np.concatenate(blocks, out=table[1:end])
        table[end:] = 0
        return table

    def _in_sample_order(self, table: Floats) -> Floats:
        """Pick the sample's observables from a stacked table. That usually takes no copy."""
        picks, lines = self._layout.picks, len(table) - 1
        components = sum(width or 1 for _, width in self._cells.f)
        if np.array_equal(picks, np.minimum(np.arange(lines), components)):
            return table
        return table.take(np.append(0, picks + 1), axis=0)

    def _log_p(self) -> Floats:
        layout, expression = self._layout, self._layout.mass
        if layout.parts.mass_kind == "p":
            if isinstance(expression, Computed):
                return self._formula(expression, log=True)
            if isinstance(expression, Cell) and expression.column in layout.constants:
                return numbers.logs(self.written(expression.column), Notation())
            return numbers.logs(self._cells.mass, self.notation)
        mass = self.of(expression) if expression else self.mass_column()
        if layout.parts.mass_kind == "logp":
            return mass
        with np.errstate(over="ignore", invalid="ignore"):
            return -(1.0 if self.beta is None else self.beta) * mass

    def _evaluate(self, expression: Expression) -> Floats:
        match expression:
            case Computed():
                return self._formula(expression, log=False)
            case Modulus(real, imaginary):
                return np.asarray(np.hypot(self.of(real), self.of(imaginary)))
            case RowMass(log):
                return np.asarray(self._table[0] if log else np.exp(self._table[0]))
            case Unscaled(log_p):
                scaled, factor = self.of(log_p), -np.asarray(self.beta)
                # Division need not undo the product, and a histogram would show the last digit.
                tidy = np.round(scaled / factor, _ENERGY_DECIMALS)
                return np.asarray(np.where(tidy * factor == scaled, tidy, scaled / factor) + 0.0)
            case Floored(log_mass):
                return np.where(self.of(log_mass) == -np.inf, _LOG_OF_ZERO, self.of(log_mass))
            case Cell():
                return self._read(expression)

    def _read(self, cell: Cell) -> Floats:
        layout, column = self._layout, cell.column
        is_folder = column in layout.constants
        notation = Notation() if is_folder else self.notation
        if cell.reading == "label":
            trim = layout.trim and self._cells.notation is not None
            counts = None if layout.evaluated else self.counts
            name = layout.columns[column].name
            codes, texts = labels.text_codes(self.written(column), name, trim, counts)
            self.labels |= texts
            return codes
        if cell.reading == "complex":
            values = numbers.complexes(self.written(column), notation)
            self._evaluated[Cell(column, 0, "complex")] = values.real
            self._evaluated[Cell(column, 1, "complex")] = values.imag
            return self._evaluated[cell]
        if is_folder:
            value = numbers.floats(repeated(layout.constants[column], 1), notation, booleans=True)
            return np.repeat(value, self._size)
        if cell.reading == "setting":
            return numbers.shortest_decimals(self.written(column), notation)
        return np.asarray(self._table[1 + layout.starts[column] + cell.component])

    def _formula(self, expression: Computed, log: bool) -> Floats:
        formula = expression.formula
        inputs = dict(zip(formula.columns, map(self.of, expression.inputs), strict=True))
        evaluate = formula.log_evaluate if log else formula.evaluate
        with np.errstate(all="ignore"):
            values = evaluate(inputs.__getitem__, self.beta, self._size)
        for operand in inputs.values():  # a comparison would turn a bad cell into a good 0
            if (bad := np.isnan(operand)).any():
                values = np.where(bad, np.nan, values)
        return values


def _components(columns: list[tuple[pa.Array, int | None]], notation: Notation) -> Iterator[Floats]:
    """Yield each column's numbers, shaped (components, rows). A list of a wrong length is NaN."""
    for array, width in columns:
        if width is None:
            yield numbers.floats(array, notation, booleans=True)[None]
            continue
        fits = numbers.floats(array.value_lengths(), notation) == width
        lists = array if fits.all() else array.take(to_arrow(np.flatnonzero(fits)))
        flat = numbers.floats(lists.flatten(), notation, booleans=True)
        values = flat.reshape(len(lists), width).T
        if fits.all():
            yield values
        else:
            padded = np.full((width, len(array)), np.nan)
            padded[:, fits] = values
            yield padded
