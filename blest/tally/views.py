"""The states of a sample, seen through a function that changes each stretch of them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from blest.records.rows import Rows
from blest.tally.states import LocalStates, States

T = TypeVar("T")


class ChangedStates(NamedTuple):
    """The same states, with each stretch changed as it is used, so that nothing is copied."""

    states: States
    change: Callable[[Rows], Rows]
    needs_whole: bool = False  # The change reads the keys or the observables.

    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        change = self.change
        return self.states.map(lambda rows: of(change(rows)), whole or self.needs_whole)


def stored_view(states: States, change: Callable[[Rows], Rows]) -> States:
    """Return the changed states, for a change that is too costly to repeat in every pass.

    Local states are changed once, and kept where they were: in memory or on disk. States on a
    cluster stay there, and are changed as they are used.
    """
    if not isinstance(states, LocalStates):
        return ChangedStates(states, change, needs_whole=True)
    keep = states.keeper()
    return states._replace(parts=[keep(rows) for rows in states.map(change) if rows.size])
