"""The memory that chains take. Their sums over time cannot spill, as the states can."""

from blest.errors import InputError
from blest.machine.limits import MIB
from blest.machine.resources import Resources
from blest.messages.parts import option
from blest.stats.chains.time_bins import MOST_SQUARED
from blest.stats.chains.visits import MOST_CHAINS

_COPIES = 3  # of the sums, which exist at once while more draws are added to them
_BOOKKEEPING = 80  # bytes for each chain's label, number and length, with their copies
_ALWAYS_ALLOWED = 128 * MIB  # No budget that leaves less than this can be met anyway.
_OWN_PROCESS = 128 * MIB  # what a budget needs besides


def check_room_for_chains(chains: int, series: int, resources: Resources) -> None:
    """Refuse to go on if the chains read so far do not fit the memory budget.

    Args:
        chains: How many there are so far. Each has at least one bin of sums.
        series: How many values are summed: log p and the observables.
        resources: The budget.
    """
    each = _COPIES * 8 * (1 + series + min(series, MOST_SQUARED)) + _BOOKKEEPING
    if chains * each <= max(resources.memory, _ALWAYS_ALLOWED):
        return

    def budget_for(number: int) -> str:
        return option("memory", f"{-(-(number * each + _OWN_PROCESS) // MIB)}M")

    more = min(4 * chains, MOST_CHAINS - 1)
    raise InputError(
        f"The {chains:,} chains read so far need {budget_for(chains)}, which is more than the "
        f"budget: each takes {each:,} bytes.\nRaise it to cover all of them ({budget_for(more)} "
        f"holds {more:,}), or name fewer observables with {option('f')}."
    )
