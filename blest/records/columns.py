"""The columns of a whole sample, and their names."""

import re
from dataclasses import dataclass, field

from blest.formulas import Formula
from blest.formulas.namespace import PADDING as PADDING
from blest.formulas.namespace import folded_name as folded_name

_COMPONENT = re.compile(r"(.*)\[(?:(0|[1-9]\d*)|[^\[\]]+)\]", re.DOTALL)


def split_component(name: str) -> tuple[str, int | None]:
    """Split 'f[2]' into ('f', 2). Both 'f' and a labelled component 'f[a]' give ('f', None)."""
    match = _COMPONENT.fullmatch(name)
    if match is None:
        return name, None
    return match[1], int(match[2]) if match[2] else None


@dataclass
class SampleColumns:
    """As the first input with rows has them."""

    state: list[str] = field(default_factory=list)
    count: str | None = None
    mass: str = "logp"
    mass_kind: str = "logp"
    beta: float | None = None
    # The names of a scan's parameters, in the order of their values. "beta" is first, if given.
    parameters: list[str] = field(default_factory=list)
    # A scan's energy or log p, as `mass_kind` says, in terms of the observables and parameters.
    mass_formula: Formula | None = None
    in_temperatures: bool = False  # the inputs state temperatures, and not β
    constants: dict[str, float] = field(default_factory=dict)  # such as the key of its group
    observables: list[str] = field(default_factory=list)  # the rows' values, after log p
    hidden: set[str] = field(default_factory=set)  # those that only formulas and histograms use
    textual: set[str] = field(default_factory=set)  # those whose numbers stand for text
    needed: set[str] = field(default_factory=set)  # those that a scan's mass or a target reads
    ignored: list[str] = field(default_factory=list)
    left_out: set[str] = field(default_factory=set)  # folded names that a merge found to vary
    hashed: bool = False
    varying: bool = False
    chosen: bool = False  # the user named the observables, with --f
    from_accumulator: bool = False  # whose caller names them with every batch

    def insisted_on(self, observable: str) -> bool:
        """Whether the user meant this column to be used, and did not merely have it."""
        named = self.from_accumulator or self.chosen or observable in self.hidden | self.needed
        return named or folded_name(split_component(observable)[0]) == "f"
