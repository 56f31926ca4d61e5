"""The library's functions."""

from typing import Unpack

from blest.jobs.whole import run_estimate, run_solve_z
from blest.keywords import parse_options
from blest.library.keyword_wording import in_library_words
from blest.library.results import Result, ZResult, handed_over
from blest.library.signatures import EstimateKeywords, SolveZKeywords, with_keywords
from blest.reading.inputs import Inputs


@with_keywords(EstimateKeywords)
@in_library_words
def estimate(data: object, **options: Unpack[EstimateKeywords]) -> Result:
    """Estimate the mean of each observable, and Z."""
    chosen = parse_options(**options)
    return handed_over(Result, run_estimate(Inputs(data), chosen), chosen.output)


@with_keywords(SolveZKeywords)
@in_library_words
def solve_z(data: object, **options: Unpack[SolveZKeywords]) -> ZResult:
    """Estimate Z. It takes what `estimate` takes, less the options that concern the estimates."""
    chosen = parse_options(**options)
    return handed_over(ZResult, run_solve_z(Inputs(data), chosen), chosen.output)
