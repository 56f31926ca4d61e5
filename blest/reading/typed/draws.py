"""Convert the arguments of `Accumulator.add`: a batch of arrays, or one draw at a time."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.arrow import from_bytes, to_arrow
from blest.arrays.numeric import LARGEST_LOG_P, Floats
from blest.errors import InputError, UsageError
from blest.merged.metadata import new_metadata
from blest.messages.wording import listing, quote
from blest.reading.state_keys import digests, key_of
from blest.reading.typed.data_frames import as_table
from blest.reading.typed.python_values import as_array, as_numpy, is_array, without_tensors
from blest.records.rows import Rows
from blest.records.summary import MOST_DRAWS

CHAIN_COLUMN = "(chain)"  # where a batch keeps its chains' labels

_LARGEST_COUNT = MOST_DRAWS >> 32  # of a single draw, so that their sum cannot overflow
_SCALARS = (float, int, np.floating, np.integer, np.bool_)

# The name and size of each observable; None for a scalar.
Sizes = tuple[tuple[object, int | None], ...]
Draw = tuple[Any, float, Mapping[Any, Any], Any]  # its state, log p, observables and count


def observables(f: Any, single: bool) -> Mapping[Any, Any]:
    """Return the observables by name, with a complex one as its two parts.

    A dict or a DataFrame names them, and so does a Series if it is of a `single` draw. Anything
    else is one observable, named f.
    """
    if not isinstance(f, dict):
        if hasattr(f, "items") and (single or getattr(f, "ndim", 2) == 2):
            f = dict(f.items())
        else:
            f = {} if f is None else {"f": f}
    return _real_parts(f) if any(map(_is_complex, f.values())) else f


def _is_complex(values: Any) -> bool:
    if isinstance(values, _SCALARS):
        return False
    try:
        return as_numpy(values).dtype.kind == "c"
    except (TypeError, ValueError, RuntimeError):
        return False  # `numeric` says what is wrong


def _real_parts(f: Mapping[Any, Any]) -> dict[Any, Any]:
    parts = []
    for name, values in f.items():
        if _is_complex(values):
            array = as_numpy(values)
            parts += [(f"{name}_real", array.real), (f"{name}_imag", array.imag)]
        else:
            parts.append((name, values))
    if len(dict(parts)) < len(parts):
        raise _same_names([name for name, _ in parts])
    return dict(parts)


def _same_names(names: Iterable[object]) -> InputError:
    return InputError(
        f"The observables are named {listing([*map(str, names)])}. Give each its own name."
    )


def unwrapped(states: Any, log_p: Any, f: Mapping[Any, Any], count: Any) -> Draw | None:
    """Return the arguments of `add` as one draw, or None unless they are one or a batch of one."""
    if isinstance(log_p, float):
        return _plain_state(states), log_p, f, count
    columns = [states, *f.values(), [None] if count is None else count]
    if log_p.shape != (1,) or not all(map(_holds_one, columns)):
        return None
    state, *values, count = (column[0] for column in columns)
    return _plain_state(state), float(log_p[0]), dict(zip(f, values, strict=True)), count


def _plain_state(state: Any) -> Any:
    """Return one state without any other library's tensors."""
    if is_array(state):
        return as_numpy(state)
    starts_with_array = isinstance(state, list | tuple) and state and is_array(state[0])
    return without_tensors(state) if starts_with_array else state


def _holds_one(column: Any) -> bool:
    if type(column) is np.ndarray:
        return bool(column.shape[:1] == (1,))
    return isinstance(column, list | tuple) and len(column) == 1


def numeric(values: Any, name: object) -> Floats:
    """Convert to doubles of the same shape, with NaN where masked. Messages call them `name`."""
    try:
        array = as_numpy(values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{quote(str(name))} must hold real numbers, equally many for each state."
        ) from None


def log_mass(logp: Any, p: Any) -> Any:
    """Return log p from whichever was given: a float for one draw, and an array for a batch."""
    if (logp is None) == (p is None):
        raise UsageError("Give either logp or p.")
    if isinstance(logp, _SCALARS):
        return float(logp)
    if isinstance(p, float) and p > 0:
        return math.log(p)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = numeric(logp, "logp") if p is None else np.log(numeric(p, "p"))
    return values if np.ndim(values) else float(values)


def batch_table(
    states: Any, log_p: Floats, f: Mapping[Any, Any], count: Any, chain: Any = None
) -> pa.Table:
    """Make a table of a batch, with a row for each entry of `log_p`.

    The table is marked as merged, so that observables may have any name, even `count` or `p`.

    `chain` is one label, or one for each row. With a `log_p` of shape (chain, draw), every array
    starts with those axes, and `chain` has a label for each chain: by default, its index.
    The labels go in CHAIN_COLUMN.
    """
    columns = {str(name).strip(): numeric(values, name) for name, values in f.items()}
    if len(columns) < len(f) or "" in columns or CHAIN_COLUMN in columns:
        raise _same_names(f)
    metadata = new_metadata(list(columns), varying=False)
    if log_p.ndim not in (1, 2):
        raise InputError(f"logp has the shape {log_p.shape}. Give one number for each state.")
    if np.ndim(count) == 0:
        count = np.full(log_p.shape, 1 if count is None else count)
    arrays = {
        metadata.state_column: states,
        metadata.count_column: count,
        metadata.logp_column: log_p,
        **columns,
    }
    if log_p.ndim == 2:
        arrays = {name: _by_rows(values, name, log_p.shape) for name, values in arrays.items()}
        chain = np.arange(len(log_p)) if chain is None else chain
    if chain is not None:
        arrays[CHAIN_COLUMN] = _labels(chain, log_p.shape)
    return as_table(arrays).replace_schema_metadata(metadata.to_arrow())


def _by_rows(values: Any, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """Join the two axes (chain, draw), whose lengths are `shape`, into one."""
    array = as_numpy(values) if is_array(values) else np.array(values, object)
    if array.shape[:2] != shape:
        raise InputError(
            f"logp has the shape {shape}, and {quote(name)} has {array.shape}. Give one logp for "
            "each state, or let every array start with the same two axes, (chain, draw)."
        )
    return array.reshape(math.prod(shape), *array.shape[2:])


def _labels(chain: Any, shape: tuple[int, ...]) -> pa.Array:
    """Return a chain's label for each row. `shape` is that of log p."""
    labels, rows = as_numpy(chain), math.prod(shape)
    one_for_several_chains = labels.ndim == 0 and len(shape) == 2 and shape[0] > 1
    if labels.shape != shape[: labels.ndim] or one_for_several_chains:
        raise InputError(
            f"logp has the shape {shape}, and chain has {labels.shape}. Give one label for each "
            f"{'chain' if len(shape) > 1 else 'state, or one for all'}."
        )
    label_of_row = np.repeat(np.arange(labels.size), rows // max(labels.size, 1))
    return as_array(labels.reshape(-1), "chain").take(to_arrow(label_of_row))


def single_table(
    state: Any, log_p: float, f: Mapping[Any, Any], count: Any, chain: Any = None
) -> pa.Table:
    """Make a table of one draw, as `batch_table` does of many."""
    batch = {name: numeric(value, name)[None] for name, value in f.items()}
    return batch_table(from_bytes([key_of(state)]), np.array([log_p]), batch, count, chain)


class Singles:
    """Single draws of one shape, gathered in Python lists until they are worth an array."""

    def __init__(
        self, f: Mapping[Any, Any], order: list[int], hashed: bool, evaluated: bool = False
    ) -> None:
        """Prepare for draws with observables like `f`, which are those of an accepted draw.

        `order` puts their values in the sample's order. With `hashed`, states become digests.
        With `evaluated`, a count may be 0.
        """
        self._shape, _ = _flattened(f)
        self._order, self._hashed = [0, *(i + 1 for i in order)], hashed
        self._least_count = 0 if evaluated else 1
        self._keys: list[bytes] = []
        self._counts: list[int] = []
        self._values: list[float] = []
        self.nbytes = 0

    def append(self, state: Any, log_p: float, f: Mapping[Any, Any], count: Any) -> bool:
        """Keep a plainly good draw. Return False for any other, which must be judged as a batch."""
        try:
            shape, values = _flattened(f)
        except OverflowError:
            return False
        count = 1 if count is None else count
        if shape != self._shape or not isinstance(count, int | np.integer):
            return False
        if not self._least_count <= count < _LARGEST_COUNT:
            return False
        if not (abs(log_p) <= LARGEST_LOG_P and math.isfinite(sum(values))):
            return False
        key = key_of(state)
        self._keys.append(key)
        self._counts.append(int(count))
        self._values.append(log_p)
        self._values += values
        self.nbytes += len(key) + 32 * (3 + len(values))
        return True

    def drain(self) -> Rows:
        """Return the gathered draws as rows, and forget them."""
        keys = from_bytes(self._keys)
        values = np.array(self._values, np.float64).reshape(len(keys), -1).T[self._order]
        rows = Rows(
            digests(keys) if self._hashed else keys, np.array(self._counts, np.int64), values
        )
        self._keys, self._counts, self._values, self.nbytes = [], [], [], 0
        return rows


def _flattened(f: Mapping[Any, Any]) -> tuple[Sizes, list[float]]:
    """Return the names and sizes of one draw's observables, and all their values in one list."""
    shape, values = [], []
    for name, value in f.items():
        size = None
        if isinstance(value, _SCALARS):
            values.append(float(value))
        else:
            array = numeric(value, name)
            values += array.ravel().tolist()
            size = array.size if array.ndim else None
        shape.append((name, size))
    return tuple(shape), values
