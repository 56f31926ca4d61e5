"""Warnings about how the ensembles of a scan fit together."""

from collections.abc import Iterator

from blest.analysis.ensemble import Ensemble
from blest.analysis.pooling.fit import Misfit
from blest.analysis.pooling.pool import Pool
from blest.analysis.request.scan_points import in_words
from blest.messages.parts import switch
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.stats.checks.scores import exceeds

IMPOSSIBLE = Finding(
    "counts-disagree",
    "The ensembles contradict each other: the draws of one are likelier under another than that "
    "one's own draws are, as when the mean energy rises on cooling. Check each ensemble's β and "
    "parameters, and that all have the same zero of energy.",
)


def advise_on_pool(pool: Pool, worst: Misfit | None, samples: int) -> Iterator[Finding]:
    """Yield what only the pooling shows, among so many ensembles that are checked in all.

    Nothing is tested if a member fails its own checks, since that fault would explain any other.
    """
    if len(pool.members) == 1 or any(member.warnings for member in pool.members):
        return
    if worst and worst.is_beyond_chance(samples):
        yield Finding(
            "counts-disagree",
            f"The draws at {in_words(worst.ensemble.parameters)} do not fit the others: their mean "
            f"{quote(worst.name)} is {worst.own_mean:.6g}, where all ensembles together give "
            f"{worst.pooled_mean:.6g} (score {worst.score:.1f}). Check that they have the right β "
            "and parameters, and were in equilibrium, or leave them out.",
        )
    # Chains that share too many states have been weighed without a common clock.
    is_independent = not pool.design.weighting.spans
    if is_independent and exceeds(pool.excess_of_shared_states, samples, two_sided=False):
        yield Finding(
            "shared-states",
            "The ensembles share more states than their own repeats explain. Give each its own "
            "seed, and check its β. If each starts from copies of the one before, as in "
            f"population annealing, give {switch('resampled')}.",
        )


def left_out(ensemble: Ensemble) -> Finding:
    """Return the finding about an ensemble that fits none of the others."""
    return Finding(
        "counts-disagree",
        f"The draws at {in_words(ensemble.parameters)} fit none of the others, which agree among "
        "themselves, and were left out. Check their β and parameters, and that their energy has "
        "no offset.",
    )
