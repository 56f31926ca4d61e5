"""All that is known of one ensemble's draws when they are judged."""

from typing import NamedTuple

from blest.analysis.request.quantities import Request
from blest.analysis.result import EstimateRecord
from blest.analysis.weighing.one_ensemble import Weighing
from blest.options.stages import AnalysisOptions
from blest.stats.chains.equilibrium import Drift
from blest.stats.checks.scores import exceeds
from blest.tally.sample import Sample


class Evidence(NamedTuple):
    """What each check in this folder is given."""

    result: EstimateRecord  # for the mass that was drawn, and still without warnings
    sample: Sample
    weighing: Weighing
    drift: Drift
    request: Request
    options: AnalysisOptions
    samples: int  # how many are judged together: the ensembles of a scan, in all groups

    def fails(self, score: float | None, tests: int = 1, *, two_sided: bool = True) -> bool:
        """Tell whether a score is beyond chance, as the largest of so many tests in each sample."""
        return exceeds(score, tests * self.samples, two_sided=two_sided)
