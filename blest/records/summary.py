"""The summary of a sample's rows: all that the checks know of them besides the tally of states.

Its size is bounded. `RowSummary.plus` joins the summaries of batches, files and Dask tasks alike.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from blest.errors import InputError
from blest.formulas import MOST_VALUES
from blest.messages.parts import option
from blest.messages.warning_table import Finding, pool_findings
from blest.records.input_states import InputStates, joined_inputs
from blest.records.sketch import Neighbours, Windows
from blest.records.zero_stays import ZeroStays
from blest.stats.blocks import add
from blest.stats.chains.time_bins import TimeSums
from blest.stats.chains.timeline import Timeline
from blest.stats.chains.visits import STEP_BITS

K = TypeVar("K")
V = TypeVar("V")
Parameters = Mapping[int, tuple[float, ...]]  # their values in each ensemble, by its key

MOST_DRAWS = 2**63 - 1
MOST_ENSEMBLES = 1000
MOST_UNHASHED = 512
_MOST_LABELS = 16 * MOST_VALUES  # in all text columns together, which bounds their memory
_MANY_ENSEMBLES = 64  # Beyond this many, their sketches share a budget.
_MOST_MARKS, _FEWEST_MARKS = 2**17, 128  # of a kind of sketch: in all ensembles, and in each
LOG_P = ""  # its name among the gaps, which no observable has


def check_total(draws: int) -> int:
    """Return a number of draws, or refuse it if it does not fit in 64 bits."""
    if draws > MOST_DRAWS:
        raise InputError(
            f"The counts overflow: their total passes {MOST_DRAWS:,}, the most that blest holds.\n"
            f"Check that {option('count')} names the column of counts."
        )
    return draws


class RowOrder(NamedTuple):
    """Totals over the batches, by the class of their order. Rearranged rows add nothing."""

    neighbours: int = 0  # the pairs of successive rows that stand as they were drawn
    repeats: int = 0  # how many of those pairs have one state twice
    in_sorted: int = 0  # the rows of batches that are sorted, have no counts and repeat no state


def check_ensembles(number: int) -> None:
    """Refuse more ensembles than a scan can hold."""
    if number > MOST_ENSEMBLES:
        raise InputError(
            f"There are more ensembles, or temperatures, than the limit of {MOST_ENSEMBLES:,}.\nA "
            "scan needs many draws in each. If β or another parameter is continuous, as in "
            "annealing, no row is in equilibrium at its value. If it is only rounded in different "
            "ways, round it in one."
        )


class RowSummary(NamedTuple):
    """What is known of some rows. In a scan, what concerns their order is in `ensembles`."""

    draws: int = 0
    order: RowOrder = RowOrder()
    findings: tuple[Finding, ...] = ()
    windows: Windows = Windows()  # runs of draws, by which copies show
    neighbours: Neighbours = Neighbours()  # pairs of draws, by which correlation shows
    # For each value, how far a state's rows differed within the tolerance, averaged over draws.
    gaps: Mapping[str, float] = {}
    labels: Mapping[float, str] = {}  # what the numbers in text columns stand for
    unhashed: Mapping[bytes, Sequence[float]] = {}  # under --hash: heavy states, with their values
    chains: TimeSums | None = None  # of Markov chains: the sums of their values over time
    series: Sequence[str] = ()  # of chains that were stored: the observables that they summed
    ensembles: Mapping[int, "RowSummary"] = {}  # of a scan: each ensemble's summary, by its key
    parameters: Mapping[int, tuple[float, ...]] = {}
    timeline: Timeline | None = None  # of the chains in one ensemble of a scan
    zero_stays: ZeroStays = ZeroStays()  # by which rows that were never written show
    inputs: Mapping[str, InputStates] = {}  # the heaviest states of each input, by its name

    def in_ensemble(self, key: int | None) -> "RowSummary":
        """Return the summary of a scan that has only these rows. Outside a scan the key is None."""
        return self if key is None else RowSummary(self.draws, ensembles={key: self})

    def plus(self, other: "RowSummary") -> "RowSummary":
        """Return the summary of these rows followed by the other's."""
        ensembles = _merged(self.ensembles, other._timed_after(self), RowSummary.plus)
        check_ensembles(len(ensembles))
        if len(ensembles) > _MANY_ENSEMBLES and other.ensembles:
            most = max(_FEWEST_MARKS, _MOST_MARKS // len(ensembles))
            ensembles = {**ensembles, **{k: ensembles[k]._thinned(most) for k in other.ensembles}}
        both = self.chains and other.chains and self.chains.followed_by(other.chains)
        # Chains that were tallied apart are numbered one after the other.
        chain_offset = len(self.chains.lengths) << STEP_BITS if self.chains and both else 0
        return RowSummary(
            draws=check_total(self.draws + other.draws),
            order=add(self.order, other.order),
            findings=pool_findings(self.findings + other.findings),
            windows=self.windows.plus(other.windows),
            neighbours=self.neighbours.plus(other.neighbours),
            gaps=_merged(self.gaps, other.gaps, max),
            labels=_checked_labels(_merged(self.labels, other.labels, min)),
            unhashed=heaviest_written(self.unhashed, other.unhashed),
            chains=both or self.chains or other.chains,
            ensembles=ensembles,
            parameters=_merged(self.parameters, other.parameters, min),
            timeline=self._joined_timeline(other, chain_offset),
            zero_stays=self.zero_stays.plus(other.zero_stays, chain_offset),
            inputs=joined_inputs(self.inputs, other.inputs),
        )

    def _thinned(self, most: int) -> "RowSummary":
        """Cut each sketch down to `most` marks, if it has grown to over twice as many."""
        windows, neighbours = self.windows, self.neighbours
        return self._replace(
            windows=windows.thinned(most) if windows.size > 2 * most else windows,
            neighbours=neighbours.thinned(most) if neighbours.size > 2 * most else neighbours,
        )

    def _timed_after(self, earlier: "RowSummary") -> Mapping[int, "RowSummary"]:
        """Return the summaries of the ensembles, with their draws placed after the earlier ones."""
        if not any(ensemble.timeline for ensemble in self.ensembles.values()):
            return self.ensembles
        timelines = (ensemble.timeline for ensemble in earlier.ensembles.values())
        before = max((int(line.places.max()) + 1 for line in timelines if line), default=0)
        return {
            key: ensemble._replace(
                timeline=ensemble.timeline and ensemble.timeline.shifted(0, before)
            )
            for key, ensemble in self.ensembles.items()
        }

    def _joined_timeline(self, other: "RowSummary", chain_offset: int) -> Timeline | None:
        """Join two timelines. If some chains have none, the whole has none."""
        if not (self.chains and other.chains):
            return self.timeline or other.timeline
        if not (self.timeline and other.timeline):
            return None
        return self.timeline.joined(other.timeline.shifted(chain_offset, 0))


def heaviest_written(*parts: Mapping[bytes, Sequence[float]]) -> Mapping[bytes, Sequence[float]]:
    """Pool the states that were noted before hashing, and keep those of greatest log p."""
    states = {key: values for part in parts for key, values in part.items()}
    if len(states) <= MOST_UNHASHED:
        return states
    return {
        key: states[key] for key in sorted(states, key=lambda k: (states[k], k))[-MOST_UNHASHED:]
    }


def _merged(a: Mapping[K, V], b: Mapping[K, V], both: Callable[[V, V], V]) -> Mapping[K, V]:
    """Join two mappings, with the function `both` for the keys that they share."""
    return {**a, **{key: both(a[key], b[key]) if key in a else b[key] for key in b}} if b else a


def _checked_labels(labels: Mapping[float, str]) -> Mapping[float, str]:
    if len(labels) > _MOST_LABELS:
        raise InputError(
            f"A histogram takes up to {MOST_VALUES:,} values, and a text column has more.\n"
            "Write a column of coarser labels, as bins would be for numbers."
        )
    return labels
