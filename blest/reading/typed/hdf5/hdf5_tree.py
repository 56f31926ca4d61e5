"""The groups of an HDF5 or NetCDF-4 file, with their datasets as named arrays."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

from blest.errors import InputError
from blest.machine.signals import may_hang
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.files.sources import raise_if_out_of_memory
from blest.reading.typed.hdf5.hdf5_dataset import as_named_array, text_attribute
from blest.reading.typed.hdf5.hdf5_file import open_hdf5, path_of
from blest.reading.typed.ndarrays import netcdf
from blest.reading.typed.ndarrays.array_groups import ArrayGroup, lineage_contents, tree_contents
from blest.reading.typed.ndarrays.array_names import (
    given_mass,
    has_role_by_default,
    is_needed,
    is_setting,
    is_state,
    mass_arrays,
)
from blest.reading.typed.ndarrays.named_array import NamedArray
from blest.reading.typed.typed_table import Contents

_KEPT_OPEN = 16  # groups and datasets
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
# NetCDF puts this before a variable that is named like a dimension, and is not its coordinate.
_NOT_A_COORDINATE = "_nc4_non_coord_"


def hdf5_contents(
    file: IO[bytes], name: str, options: ReadOptions, piece: int, stack: ExitStack
) -> Contents:
    """Make a table of the sample in an HDF5 file, which stays open until `stack` closes."""
    with may_hang(holds_gil=True):
        root = stack.enter_context(open_hdf5(file, name))
    return group_contents(root, name, options, piece, path_of(file))


def group_contents(
    group: Any, name: str, options: ReadOptions, piece: int, path: Path | None = None
) -> Contents:
    """Make a table of the sample in or below an `h5py.Group`. `path` is that of its file.

    An option may name a dataset by its path, and the path of the mass then chooses the group.
    """
    with may_hang(holds_gil=True):
        tree = _Tree(group, name, options, path)
        named = (given_mass(options), options.count, *options.state, *options.f)
        by_path = {text: array for text in named if text and (array := tree.array_at(text))}
        mass = given_mass(options) or ""
        if mass not in by_path:
            return tree_contents(tree.group(group), options, piece, name, by_path)
        home = mass.rpartition("/")[0]
        *above, chosen = tree.lineage(home, absolute=mass.startswith("/"))
        renamed = {text.strip("/").removeprefix(f"{home.strip('/')}/") for text in by_path}
        arrays = {key: array for key, array in chosen.arrays.items() if key not in renamed}
        return lineage_contents(
            (*above, chosen._replace(arrays=arrays | by_path)), options, piece, name
        )


def _opener(root: Any, path: Path | None) -> Callable[[Any, str], Any]:
    """Return a function that opens a group's member by its key, also through links.

    It gives a group, a dataset, or None for a named type, and raises KeyError as h5py does.
    `path` is that of the file to which `root` belongs.
    """
    import h5py

    # In a file that Python has opened, HDF5 would take that same file for every link's target.
    links = None
    if root.file.driver == "fileobj":
        access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        access.set_file_locking(False, ignore_when_disabled=True)
        links = h5py.h5p.create(h5py.h5p.LINK_ACCESS)
        links.set_elink_fapl(access)
        links.set_elink_prefix(os.fsencode(path.parent if path else os.devnull))
    first_file = root.id.fileno

    @lru_cache(_KEPT_OPEN)
    def open_member(group: Any, key: str) -> Any:
        encoded = key.encode(errors="surrogateescape")
        link_access = links if group.id.fileno == first_file else None
        member = h5py.h5o.open(group.id, encoded, lapl=link_access)
        if links is not None and path is None and member.fileno != first_file:
            raise KeyError(key)  # HDF5 has guessed where the target of a piped file lies
        if isinstance(member, h5py.h5d.DatasetID):
            return h5py.Dataset(member, readonly=True)
        return h5py.Group(member) if isinstance(member, h5py.h5g.GroupID) else None

    return open_member


class _Tree:
    """Describes the groups of one file, and those to which its links lead."""

    def __init__(self, root: Any, source: str, options: ReadOptions, path: Path | None) -> None:
        self._root, self._source, self._options = root, source, options
        self._open = _opener(root, path)
        self._seen: set[Any] = set()  # groups, since links may run in a circle
        self._is_growing = root.file.swmr_mode

    def _array(self, group: Any, key: str, dataset: Any) -> NamedArray:
        holds_states = is_state(key.removeprefix(_NOT_A_COORDINATE), self._options)
        return as_named_array(dataset, partial(self._open, group, key), self._source, holds_states)

    def array_at(self, path: str) -> NamedArray | None:
        """Return the dataset that an option names by a path with a slash, if there is one."""
        try:
            dataset = self._open(self._root, path) if "/" in path else None
        except KeyError:
            return None
        if getattr(dataset, "shape", None) is None:
            return None
        return self._array(self._root, path, dataset)._replace(auxiliary=False)

    def lineage(self, path: str, absolute: bool) -> list[ArrayGroup]:
        """Return the groups on the way to `path`, from the top of the file if it is `absolute`."""
        group = self._open(self._root, "/") if absolute else self._root
        groups = [self.group(group)]
        for key in filter(None, path.split("/")):
            group = self._open(group, key)
            groups.append(self.group(group, key))
        return groups

    def group(self, group: Any, name: str | None = None) -> ArrayGroup:
        """Describe an `h5py.Group`, which was reached under `name`."""
        import h5py

        self._seen.add(group.id)
        datasets, children, findings = {}, {}, []
        for key in group:
            key = key.decode(errors="surrogateescape") if isinstance(key, bytes) else key
            link = group.id.links.get_info(key.encode(errors="surrogateescape")).type
            try:
                member = self._open(group, key)
            except KeyError as error:
                findings += self._unreadable(group, key, link == h5py.h5l.TYPE_HARD, error)
                continue
            if isinstance(member, h5py.Group):
                is_alias = link == h5py.h5l.TYPE_SOFT and key not in ("posterior", "sample_stats")
                if member.id not in self._seen and not is_alias:
                    self._seen.add(member.id)
                    children[key] = partial(self.group, member, key)
            elif member is not None and member.shape is not None:
                datasets[key] = member
        name = group.name.rpartition("/")[2] if name is None else name
        return ArrayGroup(name, self._arrays(group, datasets), group.attrs, children, findings)

    def _unreadable(self, group: Any, key: str, is_damaged: bool, error: KeyError) -> list[Finding]:
        """Refuse a member that cannot be opened, unless the result can do without it."""
        raise_if_out_of_memory(error)
        options, path = self._options, quote(f"{group.name.rstrip('/')}/{key}")
        matters = is_needed(key, options) or has_role_by_default(key) or is_setting(key, options)
        if is_damaged and (matters or not options.f):
            raise OSError(f"{path} cannot be opened: {error.args[0]}")
        if matters:
            raise InputError(
                f"In {self._source}, {path} is a link whose target cannot be opened.\nKeep linked "
                "files where the link expects them, and name this one without a pipe or "
                "compression."
            )
        text = f"{self._source}, {path}, a link whose target cannot be opened,"
        return [] if options.f else [Finding("column-ignored", text)]

    def _arrays(self, group: Any, datasets: dict[str, Any]) -> dict[str, NamedArray]:
        """Describe a group's datasets, as NetCDF would where its marks are present."""
        coordinates = {
            name
            for member in (group, *datasets.values())
            for name in text_attribute(member, "coordinates").split()
        }
        arrays, unlimited_axes = {}, {}
        for key, dataset in datasets.items():
            if not text_attribute(dataset, "NAME").startswith(_BARE_DIMENSION):
                name, array = key.removeprefix(_NOT_A_COORDINATE), self._array(group, key, dataset)
                arrays[name] = array._replace(auxiliary=array.auxiliary or name in coordinates)
                if self._is_growing and None in dataset.maxshape:
                    unlimited_axes[name] = dataset.maxshape.index(None)
        return _with_text(_cut_alike(arrays, unlimited_axes, self._options))


def _cut_alike(
    arrays: dict[str, NamedArray], unlimited_axes: dict[str, int], options: ReadOptions
) -> dict[str, NamedArray]:
    """Cut growing datasets to the rows that all of them have, since a writer extends them in turn.

    `unlimited_axes` has the axis along which each grows. One that is not about as long as the
    mass, such as a log with a line for every tenth draw, is left as it is.
    """
    if not (masses := mass_arrays(unlimited_axes, options)):
        return arrays
    lengths = {name: arrays[name].shape[axis] for name, axis in unlimited_axes.items()}
    draws = lengths[masses[0]]
    lengths = {name: length for name, length in lengths.items() if draws < 2 * length < 4 * draws}
    cut = dict(arrays)
    for name in lengths:
        shape = list(arrays[name].shape)
        shape[unlimited_axes[name]] = min(lengths.values())
        cut[name] = arrays[name]._replace(shape=tuple(shape))
    return cut


def _with_text(arrays: dict[str, NamedArray]) -> dict[str, NamedArray]:
    """Join NetCDF's arrays of characters along their last axis, unless others have that axis."""
    characters = {name: array for name, array in arrays.items() if array.dtype == "S1"}
    taken = {axis for name in arrays.keys() - characters.keys() for axis in arrays[name].axes}
    result = dict(arrays)
    for name, array in characters.items():
        if array.axes and array.axes[-1] not in taken and array.shape[-1]:
            text = array.mapped(netcdf.joined_characters, array.shape[:-1])
            result[name] = text._replace(axes=array.axes[:-1])
        else:
            result[name] = array.mapped(netcdf.as_text, array.shape)
    return result
