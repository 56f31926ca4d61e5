"""What is known of a sample's rows besides their states."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from blest.errors import InputError
from blest.formulas import MOST_VALUES
from blest.messages.warning_table import Finding, pool_findings
from blest.records.sketch import Neighbours, Windows
from blest.stats.blocks import add
from blest.stats.chains.time_bins import TimeSums
from blest.stats.chains.timeline import Timeline

K = TypeVar("K")
V = TypeVar("V")
Parameters = Mapping[int, tuple[float, ...]]  # their values in each ensemble, by its key

MOST_DRAWS = 2**63 - 1
MOST_ENSEMBLES = 1000
MOST_UNHASHED = 512
_MOST_LABELS = 16 * MOST_VALUES  # in all text columns together, which bounds their memory
LOG_P = ""  # its name among the gaps, which no observable has


def check_total(draws: int) -> int:
    if draws > MOST_DRAWS:
        raise InputError(
            f"The counts overflow: their total passes {MOST_DRAWS:,}, the most that blest holds.\n"
            "Check that --count names the column of counts."
        )
    return draws


class RowOrder(NamedTuple):
    neighbours: int = 0  # pairs of adjacent single draws
    repeats: int = 0  # those of one state
    in_sorted: int = 0  # single draws in sorted rows, no two of them alike


def check_ensembles(number: int) -> None:
    if number > MOST_ENSEMBLES:
        raise InputError(
            f"There are more ensembles, or temperatures, than the limit of {MOST_ENSEMBLES:,}.\nA "
            "scan needs many draws in each. If β or another parameter is continuous, as in "
            "annealing, no row is in equilibrium at its value. If it is only rounded in different "
            "ways, round it in one."
        )


class RowSummary(NamedTuple):
    draws: int = 0
    order: RowOrder = RowOrder()
    findings: tuple[Finding, ...] = ()
    windows: Windows = Windows()
    neighbours: Neighbours = Neighbours()
    # For each value, how far a state's rows differed within the tolerance, averaged over draws.
    gaps: Mapping[str, float] = {}
    labels: Mapping[float, str] = {}  # what the numbers in text columns stand for
    unhashed: Mapping[bytes, Sequence[float]] = {}  # under --hash: heavy states, with their values
    chains: TimeSums | None = None
    series: Sequence[str] = ()  # of chains that were stored: the observables that they summed
    ensembles: Mapping[int, "RowSummary"] = {}  # of a scan: each ensemble's summary, by its key
    parameters: Mapping[int, tuple[float, ...]] = {}
    timeline: Timeline | None = None  # of the chains in one ensemble of a scan

    def in_ensemble(self, key: int | None) -> "RowSummary":
        """Return the summary of a scan that has only these rows. Outside a scan the key is None."""
        return self if key is None else RowSummary(self.draws, ensembles={key: self})

    def plus(self, other: "RowSummary") -> "RowSummary":
        """The summary of these rows, followed by the other's."""
        ensembles = _merged(self.ensembles, other.ensembles, RowSummary.plus)
        check_ensembles(len(ensembles))
        both = self.chains and other.chains and self.chains.followed_by(other.chains)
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
            timeline=self.timeline or other.timeline,
        )


def heaviest_written(*parts: Mapping[bytes, Sequence[float]]) -> Mapping[bytes, Sequence[float]]:
    states = {key: values for part in parts for key, values in part.items()}
    if len(states) <= MOST_UNHASHED:
        return states
    return {
        key: states[key] for key in sorted(states, key=lambda k: (states[k], k))[-MOST_UNHASHED:]
    }


def _merged(a: Mapping[K, V], b: Mapping[K, V], both: Callable[[V, V], V]) -> Mapping[K, V]:
    return {**a, **{key: both(a[key], b[key]) if key in a else b[key] for key in b}} if b else a


def _checked_labels(labels: Mapping[float, str]) -> Mapping[float, str]:
    if len(labels) > _MOST_LABELS:
        raise InputError(
            f"A histogram takes up to {MOST_VALUES:,} values, and a text column has more.\n"
            "Write a column of coarser labels, as bins would be for numbers."
        )
    return labels
