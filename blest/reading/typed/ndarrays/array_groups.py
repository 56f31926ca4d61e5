"""The sample in a tree of groups, such as an HDF5 file or an xarray DataTree.

It is the root's arrays, or one group's, or a ladder with a group for each ensemble.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from blest.errors import InputError
from blest.messages.parts import option, placeholder
from blest.messages.warning_table import Finding
from blest.messages.wording import listing, quote
from blest.options.stages import ReadOptions
from blest.reading.columns.known_names import BETA_NAMES, TEMPERATURE_NAMES
from blest.reading.files.folders import folders_of
from blest.reading.typed.ndarrays.array_columns import (
    ArrayColumns,
    as_columns,
    run_numbers,
    with_fields,
)
from blest.reading.typed.ndarrays.array_names import (
    given_mass,
    has_role_by_default,
    is_asked_for,
    is_setting,
    is_spelt_out,
    is_temperature,
    mass_arrays,
    mentions,
    named_settings,
)
from blest.reading.typed.ndarrays.array_table import stacked_contents
from blest.reading.typed.ndarrays.named_array import Arrays, NamedArray, in_memory
from blest.reading.typed.ndarrays.row_axes import refuse_several_temperatures
from blest.reading.typed.typed_table import Contents
from blest.records.columns import folded_name

_NUMBER = re.compile(r"-?\d+(\.\d*)?([eE][-+]?\d+)?")


class ArrayGroup(NamedTuple):
    """One node of the tree."""

    name: str  # empty for the root of a file
    arrays: Arrays
    attributes: Mapping[str, Any] = {}
    children: Mapping[str, Callable[[], "ArrayGroup"]] = {}  # each is opened only when called
    findings: Sequence[Finding] = ()


Lineage = tuple[ArrayGroup, ...]  # a group, after all those above it


def tree_contents(
    root: ArrayGroup, options: ReadOptions, piece: int, source: str, by_path: Arrays | None = None
) -> Contents:
    """Find the sample among the groups, and make a table of it.

    `by_path` has the arrays that the options name by their paths, wherever those are.
    """
    samples: list[Lineage] = []
    others: list[Lineage] = []
    for lineage, is_sample in _walk((root,), options):
        (samples if is_sample else others).append(lineage)
    if len(samples) > 1:
        parts = _ladder(samples, options, source)
        searched = dict.fromkeys(f for lineage in samples for g in lineage for f in g.findings)
        contents = stacked_contents(parts, piece)
        return contents._replace(findings=[*searched, *contents.findings])
    # Without a mass anywhere, a later message lists the columns of the fullest group.
    chosen = samples[0] if samples else max(others, key=lambda lineage: len(lineage[-1].arrays))
    if by_path:
        renamed = {path.lstrip("/") for path in by_path} if len(chosen) == 1 else set()
        arrays = {name: array for name, array in chosen[-1].arrays.items() if name not in renamed}
        chosen = (*chosen[:-1], chosen[-1]._replace(arrays={**arrays, **by_path}))
    return lineage_contents(chosen, options, piece, source)


def lineage_contents(lineage: Lineage, options: ReadOptions, piece: int, source: str) -> Contents:
    """Make a table of the last group's arrays, with the settings that the user's options need."""
    # An attribute named temperature may mean anything, so it counts only if nothing else gives β.
    folders = (folder.name for folder in getattr(options, "folders", ()))
    is_stated = any(is_temperature(name, options) for name in (*lineage[-1].arrays, *folders))
    is_given = options.beta is not None or bool(options.betas)
    seeks_beta = bool(options.scan or options.kb) and not (is_stated or is_given)

    def is_wanted(name: str) -> bool:
        if is_temperature(name, options):
            return seeks_beta or mentions((*named_settings(options), *options.f), name)
        return _is_constant_asked_for(name, options)

    arrays = _with_constants(lineage, _constants(lineage, options, is_wanted))
    contents = stacked_contents([as_columns(arrays, options, source)], piece)
    return contents._replace(findings=[*lineage[-1].findings, *contents.findings])


def _walk(lineage: Lineage, options: ReadOptions) -> Iterator[tuple[Lineage, bool]]:
    """Yield each group with whether it holds a sample. Below a root that does, none is opened."""
    group = lineage[-1]
    is_sample = _holds_mass(group.arrays, options)
    if not is_sample and "posterior" in group.children:
        yield (*lineage[:-1], _with_posterior(group, options)), True
        return
    yield lineage, is_sample
    if len(lineage) > 1 or not is_sample:
        for child in group.children.values():
            yield from _walk((*lineage, child()), options)


def _holds_mass(arrays: Arrays, options: ReadOptions) -> bool:
    """Say whether a group has draws of the mass, and not just a constant of its formula."""
    arrays = with_fields(arrays, options)
    names = [name for name, array in arrays.items() if array.shape]
    return bool(mass_arrays([name for name in names if not is_setting(name, options)], options))


def _with_posterior(group: ArrayGroup, options: ReadOptions) -> ArrayGroup:
    """Join ArviZ's two groups. The sampler's `energy` is a Hamiltonian, and never the mass."""
    posterior = group.children["posterior"]()
    has_statistics = "sample_stats" in group.children
    statistics = group.children["sample_stats"]().arrays if has_statistics else {}
    if "lp" in statistics and not given_mass(options):
        statistics = {"logp": statistics["lp"], **statistics}  # ahead of a parameter named p
    arrays = dict(posterior.arrays)
    for name, array in statistics.items():
        if name not in arrays and (name != "energy" or is_asked_for(name, options)):
            arrays[name] = array._replace(auxiliary=True)
    return group._replace(arrays=arrays, findings=posterior.findings)


def _is_constant_asked_for(name: str, options: ReadOptions) -> bool:
    """Say whether the options ask for an attribute or a label of this name."""
    if folded_name(name) in map(folded_name, named_settings(options)):
        return True
    return is_spelt_out(name, options) and not has_role_by_default(name)


def _constants(
    lineage: Lineage, options: ReadOptions, is_wanted: Callable[[str], bool]
) -> dict[str, Any]:
    """Return the wanted values that a group and those above it state for all its rows.

    An inner group wins over an outer one. Within a group, a dataset wins over an attribute, and
    that over the group's name, which may be rounded.
    """
    constants: dict[str, tuple[str, Any]] = {}  # each name and value, by the folded name
    for group in lineage:
        stated = dict(_labels_in(group.name, options))
        for name in filter(is_wanted, group.attributes):
            stated[name] = group.attributes[name]
        for name, array in group.arrays.items():
            if math.prod(array.shape) == 1 and is_wanted(name):
                stated[name] = array.whole()
        stated = {n: value for n, value in stated.items() if is_wanted(n) and np.size(value) == 1}
        if any(is_temperature(name, options) for name in stated):  # under whichever name
            constants = {k: v for k, v in constants.items() if not is_temperature(v[0], options)}
        for name, value in stated.items():
            constants[folded_name(name)] = name, _as_value(np.ravel(value).tolist()[0])
    return dict(constants.values())


def _labels_in(group_name: str, options: ReadOptions) -> Iterator[tuple[str, str]]:
    """Yield the names and values in `L=8_beta=0.3`, as for a folder, and those in `beta_0.3`."""
    for name in (*BETA_NAMES, *TEMPERATURE_NAMES, *named_settings(options)):
        # Without a decimal point, as in beta_3, the number is likelier a position than a value.
        pattern = rf"(?:^|[_ -]){re.escape(name)}[_ ]?(-?\d+\.\d+(?:e[-+]?\d+)?)(?![\d.])"
        if match := re.search(pattern, group_name, re.IGNORECASE):
            yield name, match[1]
    for label in folders_of([f"{group_name}/arrays"])[0]:
        yield label.name, label.value


def _as_value(value: Any) -> Any:
    """Return text that spells a number as that number, and anything else as it is."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        if not value.lstrip("-").isdecimal():
            return float(value)
        if str(int(value)) == value:  # 007 is a label
            return int(value)
    return value


def _with_constants(lineage: Lineage, constants: Mapping[str, Any]) -> dict[str, NamedArray]:
    """Return the last group's arrays, with these constants and the coordinates that it inherits."""
    arrays = dict(lineage[-1].arrays)
    axes = {axis for array in arrays.values() for axis in array.axes}
    for group in reversed(lineage[:-1]):
        for name, array in group.arrays.items():
            if name in axes and array.axes == (name,) and not has_role_by_default(name):
                arrays.setdefault(name, array)
    present = set(map(folded_name, arrays))
    for name, value in constants.items():
        if folded_name(name) not in present:
            arrays[name] = in_memory(np.array(value))._replace(auxiliary=True)
    return arrays


def _ladder(samples: Sequence[Lineage], options: ReadOptions, source: str) -> list[ArrayColumns]:
    """Return the columns of each of several groups, which must differ in some setting."""

    def is_wanted(name: str) -> bool:
        return is_setting(name, options) or _is_constant_asked_for(name, options)

    paths = ["/".join(group.name for group in lineage[1:]) for lineage in samples]
    arrays = [_with_constants(each, _constants(each, options, is_wanted)) for each in samples]
    settings = [_settings_of(each, options) for each in arrays]
    ensembles = [tuple(sorted(each.items())) for each in settings]
    _refuse_unrelated(paths, ensembles, source)
    for name in settings[0]:
        if is_temperature(name, options):
            values = [each.get(name) for each in settings]
            refuse_several_temperatures(name, values, options, source)

    parts = [
        as_columns(each, options, f"{source}, group {quote(path)}")
        for path, each in zip(paths, arrays, strict=True)
    ]
    _refuse_other_columns(paths, parts, options, source)
    runs = run_numbers(ensembles)
    if options.chain and any(runs):
        return [part.with_run(run) for part, run in zip(parts, runs, strict=True)]
    return parts


def _settings_of(arrays: Arrays, options: ReadOptions) -> dict[str, Any]:
    """Return the values that place a group in a ladder."""
    settings = {name: array for name, array in arrays.items() if is_setting(name, options)}
    stated = {name: array for name, array in settings.items() if math.prod(array.shape) == 1}
    if not stated and (options.scan or options.by):  # a column may repeat it in every row
        stated = {name: array for name, array in settings.items() if math.prod(array.shape)}
    return {
        name: np.ravel(array.read((slice(0, 1),) * len(array.shape))).tolist()[0]
        for name, array in stated.items()
    }


def _refuse_unrelated(paths: Sequence[str], ensembles: Sequence[Any], source: str) -> None:
    """Refuse groups that are no ladder, or are not numbered runs where they share an ensemble.

    Groups such as `warmup` and `production`, or `raw` and `thinned`, must not be pooled.
    """
    kinds = {(each, _NUMBER.sub("#", path)) for path, each in zip(paths, ensembles, strict=True)}
    distinct = set(ensembles)
    if () in distinct and len(distinct) > 1:
        stating = next(i for i, ensemble in enumerate(ensembles) if ensemble)
        raise InputError(
            f"In {source}, the group {quote(paths[stating])} states its "
            f"{quote(ensembles[stating][0][0])}, and {quote(paths[ensembles.index(())])} does "
            "not.\nGive it to every group that holds a sample: as an attribute, as a dataset, or "
            "in the group's name, as in beta=0.3."
        )
    if len(distinct) == 1 or len(kinds) > len(distinct):
        raise InputError(
            f"{source} has samples in several groups: {listing(paths)}.\n"
            f"Choose one by the path of its mass, as in {placeholder('logp', 'GROUP/logp')}. To "
            "read them all, give each its own beta or temperature, as an attribute, a dataset or "
            "in its name, such as beta=0.3. Or name what tells them apart with "
            f"{option('parameter')} or {option('by')}."
        )


def _refuse_other_columns(
    paths: Sequence[str], parts: Sequence[ArrayColumns], options: ReadOptions, source: str
) -> None:
    """Refuse a column that only some groups have, unless it would not be used."""
    filled = {path: part for path, part in zip(paths, parts, strict=True) if math.prod(part.rows)}
    owners = {name: path for path, part in filled.items() for name in part.arrays}
    for name, owner in owners.items():
        is_observable = not (options.f or filled[owner].arrays[name].auxiliary)
        is_used = is_observable or has_role_by_default(name) or is_setting(name, options)
        if not (is_used or is_asked_for(name, options)):
            continue
        for path, part in filled.items():
            if name not in part.arrays or part.labels.get(name) != filled[owner].labels.get(name):
                raise InputError(
                    f"In {source}, the group {quote(owner)} has {quote(name)}, and {quote(path)} "
                    "has no such array that fits its rows.\nGive every group the same arrays, or "
                    f"name the observables that they share with {option('f')}."
                )
