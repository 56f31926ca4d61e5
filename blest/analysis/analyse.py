"""The one analysis, which takes a sample with its ensembles to the results at its points.

`estimate` is the case of one ensemble and one point. The steps are:

1. Weigh and check each ensemble alone (`ensemble.py`).
2. Join the ensembles into pools, and solve for their Z together (`pooling/`).
3. Measure each point from its pool (`survey.py`).
4. Judge the whole (`advice/doubts.py`), and lay out the record (`recording.py`).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from blest.analysis.advice.doubts import Verdicts, judge
from blest.analysis.advice.false_repeats_advice import false_repeats
from blest.analysis.ensemble import Ensemble, analyse_ensemble, blank_record
from blest.analysis.features import TracedCurve, axis_of, doubts_of_peaks, peaks_of, trace_curves
from blest.analysis.pooling.connect import connect
from blest.analysis.pooling.pool import Pooler
from blest.analysis.recording import estimate_record, scan_record
from blest.analysis.request.chosen_observables import as_reported
from blest.analysis.request.distributions import Model, Setting
from blest.analysis.request.quantities import Request, request_of
from blest.analysis.request.scan_points import choose_points, varying_in
from blest.analysis.result import EstimateRecord, ZRecord, without_estimates
from blest.analysis.scan_result import ScanRecord
from blest.analysis.survey import Point, Survey
from blest.arrays.numeric import Floats
from blest.errors import InputError
from blest.messages.parts import option, parts_of
from blest.messages.warning_table import invalidating, worded
from blest.options.stages import DEFAULTS, AnalysisOptions
from blest.records.rows import Rows
from blest.stats.blocks import Block
from blest.stats.independent.grid import Grid
from blest.stats.reach import Form, Reach, Share
from blest.tally.ensemble_samples import EnsembleSample, ensembles_of
from blest.tally.sample import Sample


class Analysis(NamedTuple):
    """The result of an analysis, and what exports need of the way there.

    Attributes:
        result: The record, which is a scan's if the sample is one.
        ensembles: Each ensemble as it was analysed alone.
        points: Each point as it was measured.
        curves: In a scan, the quantities that --peak and --cross name, traced between the points.
    """

    result: EstimateRecord | ScanRecord
    ensembles: Sequence[Ensemble]
    points: Sequence[Point]
    curves: Mapping[str, TracedCurve] = {}

    @property
    def estimate(self) -> EstimateRecord:
        """The result, for a sample that is known to be no scan."""
        assert isinstance(self.result, EstimateRecord)
        return self.result

    @property
    def scan(self) -> ScanRecord:
        """The result, for a sample that is known to be a scan."""
        assert isinstance(self.result, ScanRecord)
        return self.result

    def weights(self) -> Callable[[Rows], Floats]:
        """Return the function from some states to weights for which Σ w f is the estimate."""
        (ensemble,), (point,) = self.ensembles, self.points
        weighting, read = ensemble.weighing.weighting, ensemble.weighing.blocks.reader()
        total = 1.0 if weighting.form is Form.KNOWN else point.measurement.total_weight
        return partial(_weights, read, weighting.reach, point.aim.share, total)


def _weights(
    read: Callable[[Rows], Block],
    reach_of: Callable[[Block], Reach],
    share: Share,
    total: float,
    rows: Rows,
) -> Floats:
    block = read(rows)
    reach = reach_of(block)
    return reach.effective_count * share(block, reach) / total


def analyse(
    sample: Sample, options: AnalysisOptions, grid: Grid | None = None, samples: int = 1
) -> Analysis:
    """Analyse a sample.

    Args:
        sample: The tallied states, of one ensemble or of a scan.
        options: What to report, and how to weigh.
        grid: Where an accumulator has summed the observables, if the states do not hold them.
        samples: How many samples are judged together. The checks' thresholds allow for that.
    """
    _refuse_if_empty(sample)
    sample = as_reported(sample)
    sources = ensembles_of(sample)
    model = Model(sample, options.beta, options.target)
    settings: list[Setting] = [{}]
    if sample.is_scan:
        settings = choose_points(model, [source.parameters for source in sources], options)

    survey = _survey(sample, sources, model, settings[0], options, grid, samples)
    points = survey.measure(settings)
    verdicts = judge(sample, survey, points, samples * len(sources), [])
    # A fault that the checks have found would also explain false repeats, and must stay named.
    faults = {*invalidating(verdicts.warnings)} - {"poor-overlap", "extrapolated"}
    if not (faults or grid) and (copies := false_repeats(survey, samples)):
        options = replace(options, resampled=True)
        survey = _survey(sample, sources, model, settings[0], options, grid, samples)
        points = survey.measure(settings)
        verdicts = judge(sample, survey, points, samples * len(sources), [copies])
    if not sample.is_scan:
        return Analysis(estimate_record(survey, points[0], verdicts), survey.ensembles, points)
    return _as_scan(sample, survey, points, verdicts)


def _survey(
    sample: Sample,
    sources: Sequence[EnsembleSample],
    model: Model,
    first_point: Setting,
    options: AnalysisOptions,
    grid: Grid | None,
    samples: int,
) -> Survey:
    """Analyse each ensemble alone, and pool them."""
    request = request_of(sample, model, first_point, options)
    alone_request, alone_options = request, options
    if model.target:  # The quantities are the target's, so the drawn mass is only checked.
        alone_request = Request()
        alone_options = replace(options, covariance=False, precision=None)
    if len(sources) > 1:  # The limits on the solver are for the joint one.
        alone_options = replace(alone_options, tol=DEFAULTS["tol"], max_iter=DEFAULTS["max_iter"])
    samples *= len(sources)
    ensembles = [
        analyse_ensemble(
            source, model.drawn(source.parameters), alone_request, alone_options, samples, grid
        )
        for source in sources
    ]
    is_line = len(varying_in([source.parameters for source in sources])) <= 1
    pools = connect(Pooler(sample, model, options, samples, is_line), ensembles)
    return Survey(model, ensembles, pools, request, options)


def _as_scan(sample: Sample, survey: Survey, points: list[Point], verdicts: Verdicts) -> Analysis:
    """Lay out a scan, with the peaks and the curves that were asked for."""
    options, settings = survey.options, [point.parameters for point in points]
    names_at = {name.casefold() for point in options.at for name in point}
    in_temperatures = "beta" in settings[0] and (
        options.at_temperatures
        or "temperature" in names_at - {name.casefold() for name in settings[0]}
        or (sample.columns.in_temperatures and "beta" not in names_at)
    )
    axis = axis_of(settings, in_temperatures, options.kb)
    curves = trace_curves(survey, points, axis)
    peaks = peaks_of(survey, points[0], curves)
    warnings = (*verdicts.warnings, *worded(doubts_of_peaks(peaks, curves)))
    verdicts = verdicts._replace(warnings=warnings)
    record = replace(
        scan_record(sample, survey, points, verdicts),
        axis=axis.name if axis else None,
        in_temperatures=in_temperatures,
        peaks=peaks,
    )
    return Analysis(record, survey.ensembles, points, curves)


def _refuse_if_empty(sample: Sample) -> None:
    if sample.draws:
        return
    summaries = sample.summary, *sample.summary.ensembles.values()
    if chains := next((summary.chains for summary in summaries if summary.chains), None):
        raise InputError(
            f"{option('burn_in', chains.burn_in)} leaves no draws in {sample.name}. Lower it."
        )
    skipped = [w.message for w in worded(sample.summary.findings) if w.code == "rows-skipped"]
    remedy = (
        parts_of(skipped[0]) if skipped else "Check that the job which writes the sample has run."
    )
    raise InputError(f"There are no draws in {sample.name}.\n{remedy}")


def no_draws(sample: Sample, options: AnalysisOptions) -> ZRecord:
    """Return the record for `solve-z` of a sample without draws, whose Z is 0 in the paper."""
    record = replace(blank_record(sample, options), warnings=worded(sample.summary.findings))
    return without_estimates(record)
