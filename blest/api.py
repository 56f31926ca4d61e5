"""The library's functions."""

from typing import TypeVar, Unpack

from blest.analysis.result import Result, ZResult
from blest.errors import StrictError
from blest.jobs.whole import run_estimate, run_solve_z
from blest.keywords import parse_options
from blest.options import OutputOptions
from blest.reading.inputs import Inputs
from blest.signatures import EstimateKeywords, SolveZKeywords, with_keywords

R = TypeVar("R", bound=ZResult)


@with_keywords(EstimateKeywords)
def estimate(data: object, **options: Unpack[EstimateKeywords]) -> Result:
    """Estimate the mean of each observable, and Z."""
    chosen = parse_options(**options)
    return enforced(run_estimate(Inputs(data), chosen), chosen.output)


@with_keywords(SolveZKeywords)
def solve_z(data: object, **options: Unpack[SolveZKeywords]) -> ZResult:
    """Estimate Z. It takes what `estimate` takes, less the options that concern the estimates."""
    chosen = parse_options(**options)
    return enforced(run_solve_z(Inputs(data), chosen), chosen.output)


def enforced(result: R, options: OutputOptions) -> R:
    if options.strict and result.warnings:
        raise StrictError("\n".join(f"{n.code}: {n.message}" for n in result.warnings))
    return result
