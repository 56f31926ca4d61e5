"""A sample seen in another way, with no copy of its states."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from blest.records.rows import Rows
from blest.tally.states import States

T = TypeVar("T")


class ChangedStates(NamedTuple):
    """The same states, with each stretch of them changed as it is used."""

    states: States
    change: Callable[[Rows], Rows]
    needs_whole: bool = False  # the change reads the keys or the observables

    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        change = self.change
        return self.states.map(lambda rows: of(change(rows)), whole or self.needs_whole)
