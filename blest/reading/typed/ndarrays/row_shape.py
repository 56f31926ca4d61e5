"""Which axes of a sample's arrays count its rows: the first, or those of chains and draws."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase

from blest.errors import InputError, UsageError
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.columns.masses import MASS_NAMES
from blest.reading.roles import COUNT_NAMES
from blest.reading.typed.ndarrays.named_array import Shape
from blest.records.columns import folded_name


def mentions(texts: Iterable[str | None], name: str, whole: bool = False) -> bool:
    """Whether a flag's name, glob or formula takes in this array: `whole`, or a component."""
    end = r"(?![\w\[])" if whole else r"(?!\w)"
    word = re.compile(rf"(?<![\w.]){re.escape(folded_name(name))}(_real|_imag)?{end}")
    return any(
        word.search(folded_name(text)) or fnmatchcase(folded_name(name), folded_name(text))
        for text in texts
        if text
    )


def is_asked_for(name: str, options: ReadOptions) -> bool:
    """Whether the options name this array. A bare * asks only for what is there for each row."""
    o = options
    texts = [o.count, o.logp, o.p, o.energy, o.chain_column, o.beta_column, o.temperature_column]
    texts += [*o.state, *o.f, *o.derive, *o.histogram, *(("beta", "temperature") * o.scan)]
    return mentions((text for text in texts if text != "*"), name)


def is_needed(name: str, options: ReadOptions) -> bool:
    """Whether to leave this array out would go against what the user surely means."""
    usual = {"state": options.state, "f": options.f} | dict.fromkeys(COUNT_NAMES, options.count)
    usual.pop("c", None)
    return is_asked_for(name, options) or not usual.get(folded_name(name), True)


def mass_arrays(names: Collection[str], options: ReadOptions) -> list[str]:
    if given := options.logp or options.p or options.energy:
        return [name for name in names if mentions([given], name, whole=True)]
    return [name for usual in MASS_NAMES for name in names if folded_name(name) == usual]


def leading_array(shapes: Mapping[str, Shape], options: ReadOptions) -> str | None:
    """The array whose shape is that of the rows: the mass, or else the likeliest to be it."""
    arrays = {name: shape for name, shape in shapes.items() if shape}
    if found := mass_arrays(arrays, options):
        if options.logp or options.p or options.energy:  # a formula may use each chain's β too
            return max(found, key=lambda name: len(arrays[name]))
        return found[0]
    lengths = Counter(shape[0] for shape in arrays.values())
    if not lengths:
        return None
    commonest = max(lengths, key=lambda length: (lengths[length], length))
    arrays = {name: shape for name, shape in arrays.items() if shape[0] == commonest}
    least = min(arrays, key=lambda name: len(arrays[name]))
    alike = [name for name, shape in arrays.items() if shape[:2] == arrays[least]]
    return least if len(arrays[least]) == 1 or len(alike) == len(arrays) > 1 else None


def row_shape(mass: str, shape: Shape, chain: bool, source: str) -> Shape:
    """(rows,) or (chains, draws), from the shape of the mass."""
    if len(shape) == 1 or shape[1:] == (1,):
        return shape[:1]
    if len(shape) > 2:
        raise InputError(
            f"In {source}, {quote(mass)} has the shape {shape}.\n"
            "Give it one number for each row, or for each (chain, draw)."
        )
    if not chain:
        # Flattened, a chain's draws would pass for independent ones.
        raise UsageError(
            f"In {source}, {quote(mass)} has the shape {shape}, as chains have.\nPass --chain if "
            "its axes are (chain, draw). Flatten the arrays if the draws are independent."
        )
    return shape
