"""All that is known of a sample when it is judged."""

from typing import NamedTuple

from blest.analysis.measuring import Measurement
from blest.analysis.quantities import Request
from blest.analysis.result import EstimateRecord
from blest.analysis.weighing import Weighing
from blest.options.stages import AnalysisOptions
from blest.stats.chains.equilibrium import Drift
from blest.stats.scores import exceeds
from blest.tally.sample import Sample


class Evidence(NamedTuple):
    result: EstimateRecord  # still without its warnings
    sample: Sample
    weighing: Weighing
    measured: Measurement
    drift: Drift
    request: Request
    options: AnalysisOptions
    samples: int = 1  # that are judged together, as the temperatures of a scan are

    def fails(self, score: float | None, tests: int = 1, *, two_sided: bool = True) -> bool:
        """Whether a score is beyond chance, as the largest of so many tests."""
        return exceeds(score, tests * self.samples, two_sided=two_sided)
