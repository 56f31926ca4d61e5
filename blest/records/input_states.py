"""The heaviest states of each input, by which inputs that spell their states differently show.

`tally/inspection/twins.py` collects them from the batches and compares the inputs.
"""

from collections.abc import Mapping
from typing import NamedTuple

MOST_STATES = 64  # of one input

_MOST_INPUTS = 24


class SeenState(NamedTuple):
    """One state of one input."""

    values: tuple[float, ...]  # log p, then the first few observables
    times: int  # a lower limit on how often the input came to it


class InputStates(NamedTuple):
    """The heaviest states of one input."""

    draws: int
    states: Mapping[bytes, SeenState]  # by their keys, which under --hash are digests
    unhashed: Mapping[bytes, SeenState] = {}  # under --hash: the heaviest by their written keys

    @property
    def written(self) -> Mapping[bytes, SeenState]:
        """The heaviest states by their keys as they were written, where those are known."""
        return self.unhashed or self.states

    def plus(self, later: "InputStates") -> "InputStates":
        """Return the record of this part of an input together with a later part of it."""
        return InputStates(
            self.draws + later.draws,
            heaviest_seen(self.states, later.states),
            heaviest_seen(self.unhashed, later.unhashed),
        )

    def shared_with(self, other: "InputStates") -> int:
        """Count the states that are among the heaviest of both inputs."""
        return len(self.states.keys() & other.states.keys())


def heaviest_seen(
    first: Mapping[bytes, SeenState], second: Mapping[bytes, SeenState]
) -> Mapping[bytes, SeenState]:
    """Pool two collections of states, and keep the heaviest."""
    both = {**first, **second}
    for key in first.keys() & second.keys():
        both[key] = SeenState(first[key].values, first[key].times + second[key].times)
    heaviest = sorted(both, key=lambda key: (-both[key].values[0], key))[:MOST_STATES]
    return {key: both[key] for key in heaviest}


def joined_inputs(
    earlier: Mapping[str, InputStates], later: Mapping[str, InputStates]
) -> Mapping[str, InputStates]:
    """Join two collections of inputs by their names, and bound the number that are kept.

    When there are too many, an input makes way if an earlier one has some of its heavy states. So
    one odd input among thousands stays. The last input always stays, since it may go on.
    """
    if not earlier or not later:
        return earlier or later
    inputs = dict(earlier)
    for name, part in later.items():
        inputs[name] = inputs[name].plus(part) if name in inputs else part
    if len(inputs) <= 2 * _MOST_INPUTS:
        return inputs
    *finished, last = inputs
    kept: dict[str, InputStates] = {}
    for name in finished:
        # Two spellings may coincide for one state, as ±1 and 0/1 do for all ones.
        is_new = all(inputs[name].shared_with(other) < 2 for other in kept.values())
        if is_new and len(kept) < _MOST_INPUTS:
            kept[name] = inputs[name]
    return kept | {last: inputs[last]}
