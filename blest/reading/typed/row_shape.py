"""Which axes of a sample's arrays count its rows: the first, or those of chains and draws."""

from collections.abc import Mapping

import numpy as np

from blest.arrays import Ints
from blest.errors import InputError, UsageError
from blest.wording import quote

CHAIN = "chain"

Shape = tuple[int, ...]


def chain_shape(shapes: Mapping[str, Shape], chain: bool, source: str) -> Shape | None:
    """(chains, draws), if the arrays have those axes. The mass has no others."""
    flat = [name for name, shape in shapes.items() if len(shape) == 2]
    if len(shapes) < 2 or not flat or any(len(shape) < 2 for shape in shapes.values()):
        return None
    rows = shapes[flat[0]]
    odd = next((name for name, shape in shapes.items() if shape[:2] != rows), None)
    if rows[1] == 1 or (odd is not None and not chain):
        return None
    if odd is not None:
        raise InputError(
            f"In {source}, {quote(flat[0])} has the shape {rows}, and {quote(odd)} has "
            f"{shapes[odd]}.\nLet every array start with the same two axes, (chain, draw)."
        )
    if not chain:
        raise UsageError(
            f"The arrays in {source} start with the axes {rows}, as those of chains do.\n"
            "Pass --chain if these are (chain, draw). Flatten them if the draws are independent."
        )
    return rows


def chain_labels(shape: Shape) -> Ints:
    return np.repeat(np.arange(shape[0]), shape[1])
