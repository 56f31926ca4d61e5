"""What is known of a sample's rows besides their states."""

from collections.abc import Mapping
from typing import NamedTuple

from blest.errors import InputError
from blest.stats.blocks import add
from blest.warning_table import Finding, pool_findings

MOST_DRAWS = 2**63 - 1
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


class RowSummary(NamedTuple):
    draws: int = 0
    order: RowOrder = RowOrder()
    findings: tuple[Finding, ...] = ()
    # For each value, how far a state's rows differed within the tolerance, averaged over draws.
    gaps: Mapping[str, float] = {}
    labels: Mapping[float, str] = {}  # what the numbers in text columns stand for

    def plus(self, other: "RowSummary") -> "RowSummary":
        """The summary of these rows, followed by the other's."""
        return RowSummary(
            check_total(self.draws + other.draws),
            add(self.order, other.order),
            pool_findings(self.findings + other.findings),
            {
                name: max(self.gaps.get(name, 0.0), other.gaps.get(name, 0.0))
                for name in (*self.gaps, *other.gaps)
            },
            {**self.labels, **other.labels},
        )
