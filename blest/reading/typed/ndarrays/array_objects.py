"""Python objects that hold named arrays. Each is known by what it offers, and none is imported."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from blest.errors import InputError
from blest.messages.parts import switch
from blest.options.stages import ReadOptions
from blest.reading.column_names import natural_order
from blest.reading.typed.data_frames import as_column
from blest.reading.typed.ndarrays import netcdf
from blest.reading.typed.ndarrays.array_columns import as_columns
from blest.reading.typed.ndarrays.array_groups import ArrayGroup, tree_contents
from blest.reading.typed.ndarrays.array_table import array_contents, stacked_contents
from blest.reading.typed.ndarrays.named_array import Arrays, Index, NamedArray, in_memory
from blest.reading.typed.ndarrays.numpy_files import loaded_npz, plain_columns
from blest.reading.typed.python_values import as_numpy, is_array, is_ragged_tensor, is_single
from blest.reading.typed.typed_table import Contents


def object_contents(data: Any, options: ReadOptions, piece: int, name: str) -> Contents | None:
    """Make a table of an object that holds arrays, or return None for any other object."""
    if getattr(getattr(data, "dtype", None), "names", None):
        arrays: Arrays = {"": in_memory(data)}
    elif isinstance(data, np.ndarray) and options.names:
        arrays = plain_columns(in_memory(data), name, options)
    elif hasattr(data, "data_vars"):
        return tree_contents(_xarray_group(data), options, piece, name)
    elif hasattr(getattr(data, "posterior", None), "data_vars"):
        return tree_contents(_arviz_group(data), options, piece, name)
    elif hasattr(data, "record") and hasattr(data, "variables"):
        arrays = _dimod_arrays(data)
    elif isinstance(data, np.lib.npyio.NpzFile):
        arrays = loaded_npz(data, name, options)
    elif isinstance(data, Mapping):
        return _mapping_contents(data, options, piece, name)
    else:
        return None
    return array_contents(arrays, options, piece, name)


def _dimod_arrays(samples: Any) -> Arrays:
    """Describe a `SampleSet`. Its variables, in the order of their labels, are the state."""
    record, labels = samples.record, list(samples.variables)
    keys = [(natural_order(str(label)), isinstance(label, str)) for label in labels]
    order = sorted(range(len(labels)), key=keys.__getitem__)
    states = in_memory(record["sample"])
    vectors = {key: in_memory(record[key]) for key in record.dtype.names if key != "sample"}
    return {"state": states.mapped(lambda rows: rows[:, order], states.shape), **vectors}


def _arviz_group(data: Any) -> ArrayGroup:
    """Describe an `InferenceData`, which has its groups as attributes."""
    names = [name for name in ("posterior", "sample_stats") if hasattr(data, name)]
    children = {name: partial(_xarray_group, getattr(data, name)) for name in names}
    return ArrayGroup("", {}, children=children)


def _xarray_group(node: Any) -> ArrayGroup:
    """Describe a `Dataset`, or a node of a `DataTree` with the coordinates that it inherits."""
    is_tree = hasattr(type(node), "children")
    dataset = node.to_dataset() if is_tree else node
    arrays = {
        str(key): NamedArray(
            variable.shape,
            partial(_read_variable, variable),
            axes=tuple(map(str, variable.dims)),
            auxiliary=key in dataset.coords,
        )
        for key, variable in dataset.variables.items()
    }
    attributes = {str(key): value for key, value in dataset.attrs.items()}
    if not is_tree:
        return ArrayGroup("", arrays, attributes)
    children = {key: partial(_xarray_group, child) for key, child in node.children.items()}
    return ArrayGroup(node.name or "", arrays, attributes, children)


def _read_variable(variable: Any, index: Index) -> Any:
    """Load a slice. Of a NetCDF file's variable, apply the conventions that xarray has left."""
    values = variable[index].values
    if "source" not in variable.encoding:
        return values
    return netcdf.unpacked(values, netcdf.left_by_xarray(variable))


def _mapping_contents(
    data: Mapping[Any, Any], options: ReadOptions, piece: int, name: str
) -> Contents:
    """Make a table of a dict. Lists within lists are chains only if no column is flat."""
    is_nested = all(map(_is_nested, data.values()))
    lists = [values for values in data.values() if isinstance(values, list | tuple)]
    if not is_nested or all(len(set(map(len, chains))) == 1 for chains in lists):
        return array_contents(_arrays(data, is_nested), options, piece, name, strict=True)
    if not options.chain or len(set(map(len, data.values()))) > 1:
        raise InputError(
            "Every column holds lists, and their lengths differ.\nGive the mass as one number for "
            f"each row. Or give every column a list for each chain, and pass {switch('chain')}."
        )
    parts = []
    for number, columns in enumerate(zip(*data.values(), strict=True)):
        arrays = _arrays(dict(zip(data, columns, strict=True)), is_nested=False)
        part = as_columns(arrays, options, f"chain {number + 1} of {name}", strict=True)
        parts.append(part.with_run(number))
    return stacked_contents(parts, piece)


def _arrays(data: Mapping[Any, Any], is_nested: bool) -> Arrays:
    arrays = {}
    for key, values in data.items():
        if is_nested and isinstance(values, list | tuple):
            values = _stacked(values)
        elif _is_dense_array(values):
            values = as_numpy(values)
        elif is_single(values):
            values = np.asarray(values)
        if isinstance(values, np.ndarray):
            arrays[str(key)] = in_memory(values)
        else:
            column = as_column(values, str(key))
            arrays[str(key)] = NamedArray((len(column),), partial(_sliced, column))
    return arrays


def _is_dense_array(values: Any) -> bool:
    """Say whether NumPy can hold this as it is, unlike a series or a ragged tensor."""
    is_column = hasattr(values, "to_frame") or isinstance(values, pa.Array | pa.ChunkedArray)
    return is_array(values) and not is_column and not is_ragged_tensor(values)


def _is_nested(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return bool(values) and not is_single(values[0])
    return getattr(values, "ndim", 1) > 1


def _stacked(chains: Sequence[Any]) -> Any:
    """Make one array of shape (chain, draw, …) of chains that are equally long."""
    if all(map(is_array, chains)):
        arrays = list(map(as_numpy, chains))
        if len({(array.shape, array.dtype) for array in arrays}) == 1:
            return np.stack(arrays)
    cells = np.fromiter(chain.from_iterable(chains), object)
    return cells.reshape(len(chains), len(chains[0]))


def _sliced(column: pa.Array, index: Index) -> pa.Array:
    cells = column[index[0]]
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
