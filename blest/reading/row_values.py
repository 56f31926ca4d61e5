"""The numbers of some rows: log p, β and the observables, whether or not they are finite."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Floats, Ints
from blest.reading import labels, numbers
from blest.reading.cells import Cells, Layout, repeated
from blest.reading.columns.expressions import Cell, Computed, Expression, Modulus, OwnMass, Unscaled
from blest.reading.numbers import Notation

_ENERGY_DECIMALS = 9


def _matrix(parts: list[tuple[pa.Array, int | None]], notation: Notation) -> Iterator[Floats]:
    """Rows of numbers, one for each component. A list of the wrong length gives NaNs."""
    for array, width in parts:
        if width is None:
            yield numbers.floats(array, notation, booleans=True)[None]
            continue
        whole = numbers.floats(array.value_lengths(), notation) == width
        lists = array if whole.all() else array.take(to_arrow(np.flatnonzero(whole)))
        flat = numbers.floats(lists.flatten(), notation, booleans=True)
        values = flat.reshape(len(lists), width).T
        if not whole.all():
            values, found = np.full((width, len(array)), np.nan), values
            values[:, whole] = found
        yield values


class RowValues:
    def __init__(self, cells: Cells, layout: Layout, counts: Ints | None) -> None:
        self._cells, self._layout, self._counts = cells, layout, counts
        self._notation, self._size = cells.notation or Notation(), len(cells.mass)
        self._known: dict[Expression, Floats] = {}
        self.labels: dict[float, str] = {}
        self._table = self._stacked(cells.f)
        self.stated: Floats | None = None  # in the column of β, or of temperatures
        self.beta: float | Floats | None = layout.beta
        if temperature := layout.temperature:
            self.stated = self.of(Cell(temperature.column, reading="setting"))
            if layout.beta is None and temperature.only is None:
                with np.errstate(divide="ignore", over="ignore"):
                    inverse = 1 / (temperature.boltzmann * self.stated)
                self.beta = (self.stated if temperature.is_beta else inverse) + 0.0  # no −0.0

    def parameters(self) -> Floats:
        """Return a scan's parameters, with β first if it has one, shaped (parameters, rows)."""
        values = [self.of(Cell(i, reading="setting")) for i in self._layout.parts.parameters]
        if self.beta is not None:
            values.insert(0, np.full(self._size, self.beta, np.float64))
        return np.stack(values) if values else np.zeros((0, self._size))

    def written(self, column: int) -> pa.Array:
        if column in self._layout.constants:
            return repeated(self._layout.constants[column], self._size)
        return self._cells.verbatim[column]

    def values(self) -> Floats:
        """log p above the sample's observables, in the sample's order."""
        self._table[0] = self._log_p()
        values = self._picked(self._table)
        for i, expression in self._layout.computed.items():
            values[1 + i] = self.of(expression)
        return values

    def sigma(self) -> Floats | None:
        return self._picked(self._stacked(self._cells.spreads))[1:] if self._cells.spreads else None

    def _stacked(self, parts: list[tuple[pa.Array, int | None]]) -> Floats:
        """A row to spare, the components, and zeros for the observables that are none of them."""
        found = list(_matrix(parts, self._notation))
        end = 1 + sum(map(len, found))
        table = np.empty((end + np.count_nonzero(self._layout.picks == end - 1), self._size))
        if found:
            np.concatenate(found, out=table[1:end])
        table[end:] = 0
        return table

    def _picked(self, table: Floats) -> Floats:
        picks, width = self._layout.picks, len(table) - 1
        components = sum(width or 1 for _, width in self._cells.f)
        if np.array_equal(picks, np.minimum(np.arange(width), components)):
            return table
        return table.take(np.append(0, picks + 1), axis=0)

    def _log_p(self) -> Floats:
        layout, expression = self._layout, self._layout.mass
        if layout.parts.mass_kind == "p":
            if isinstance(expression, Computed):
                return self._evaluated(expression, log=True)
            if isinstance(expression, Cell) and expression.column in layout.constants:
                return numbers.logs(self.written(expression.column), Notation())
            return numbers.logs(self._cells.mass, self._notation)
        mass = (
            self.of(expression) if expression else numbers.floats(self._cells.mass, self._notation)
        )
        if layout.parts.mass_kind == "logp":
            return mass
        with np.errstate(over="ignore", invalid="ignore"):
            return -(1.0 if self.beta is None else self.beta) * mass

    def of(self, expression: Expression) -> Floats:
        if expression not in self._known:
            with np.errstate(all="ignore"):
                self._known[expression] = self._value_of(expression)
        return self._known[expression]

    def _value_of(self, expression: Expression) -> Floats:
        match expression:
            case Computed():
                return self._evaluated(expression, log=False)
            case Modulus(real, imaginary):
                return np.asarray(np.hypot(self.of(real), self.of(imaginary)))
            case OwnMass(log):
                return np.asarray(self._table[0] if log else np.exp(self._table[0]))
            case Unscaled(log_p):
                scaled, factor = self.of(log_p), -np.asarray(self.beta)
                # Division need not undo the product, and a histogram would show the last digit.
                tidy = np.round(scaled / factor, _ENERGY_DECIMALS)
                return np.asarray(np.where(tidy * factor == scaled, tidy, scaled / factor) + 0.0)
            case Cell():
                return self._read(expression)

    def _read(self, cell: Cell) -> Floats:
        layout = self._layout
        if cell.reading == "label":
            trim = layout.trim and self._cells.notation is not None
            name = layout.columns[cell.column].name
            codes, found = labels.text_codes(self.written(cell.column), name, trim, self._counts)
            self.labels |= found
            return codes
        notation = Notation() if cell.column in layout.constants else self._notation
        if cell.reading == "setting":
            if cell.column in layout.constants:
                value = numbers.floats(repeated(layout.constants[cell.column], 1), notation)
                return np.repeat(value, self._size)
            return numbers.shortest_decimals(self.written(cell.column), notation)
        if cell.reading == "complex":
            both = numbers.complexes(self.written(cell.column), notation)
            self._known[Cell(cell.column, 1 - cell.component, "complex")] = (
                both.real if cell.component else both.imag
            )
            return both.imag if cell.component else both.real
        if cell.column in layout.constants:
            value = numbers.floats(repeated(layout.constants[cell.column], 1), notation, True)
            return np.repeat(value, self._size)
        return np.asarray(self._table[1 + layout.starts[cell.column] + cell.component])

    def _evaluated(self, expression: Computed, log: bool) -> Floats:
        inputs = dict(zip(expression.formula.columns, map(self.of, expression.inputs), strict=True))
        evaluate = expression.formula.log_evaluate if log else expression.formula.evaluate
        with np.errstate(all="ignore"):
            values = evaluate(inputs.__getitem__, self.beta, self._size)
        for one in inputs.values():  # a comparison would turn a bad cell into a good 0
            if (bad := np.isnan(one)).any():
                values = np.where(bad, np.nan, values)
        return values
