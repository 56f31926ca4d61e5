"""The library's functions."""

import warnings
from typing import Any, Unpack, overload

from blest.arrays.numeric import Floats
from blest.errors import UsageError
from blest.jobs.row_weights import run_row_weights
from blest.jobs.whole import run_estimate, run_scan, run_solve_z
from blest.library.keyword_wording import in_library_words
from blest.library.results import GroupsResult, Result, ScanResult, ZResult, handed_over
from blest.library.signatures import (
    EstimateKeywords,
    Names,
    ScanKeywords,
    SolveZKeywords,
    WeightsKeywords,
    with_keywords,
)
from blest.messages.parts import option
from blest.messages.warning_table import invalidating
from blest.options.keywords import parse_options, parse_scan_options
from blest.reading.inputs import Inputs


@overload
def estimate(data: object, *, by: Names, **options: Any) -> GroupsResult: ...


@overload
def estimate(data: object, **options: Unpack[EstimateKeywords]) -> Result: ...


@with_keywords(EstimateKeywords)
@in_library_words
def estimate(data: object, **options: Any) -> Any:
    """Estimate the mean of each observable, and Z.

    Nothing is printed: read the result's `trusted` and `warnings`, or pass `strict=True`.

    Args:
        data: A path or a list of them. Or a table: a pandas or Polars frame, a dict of arrays, an
            Arrow table or stream, a list of records, a dimod SampleSet, or an xarray or ArviZ
            posterior. A list of tables is one sample, and under `chain` a list of chains.
        state: The state's column, or several of them as a list or a glob.
        count: The column of counts. Without one, each row is a draw.
        logp, p, energy: The column of the mass in that form, or a formula such as "psi**2".
        beta: The inverse temperature: for log p = −βE, and for formulas.
        f: The observables: columns, globs or "NAME=FORMULA". By default, all other numbers.
        target: The log of the unnormalized mass to report on, as a formula, if it is not the
            mass that was drawn.
        kb: Boltzmann's constant, as a number or a unit such as "eV", for temperatures in kelvin.
        by: A column or a folder's label, or a list. Each of its values is a sample of its own.
        tolerance: How far the rows of one state may differ, relatively.
        varying_f: Let f vary within a state, as in a cell of a continuous domain or with noise.
        hash: Keep a 128-bit digest in place of each state.
        derive: "NAME=FORMULA" of mean(x), var(x), std(x), cov(x, y), log_z and beta, or a list.
        histogram: A column or formula, or a list of them. "NAME:LOW:HIGH:COUNT" bins it.
        precision: Give each estimate the `draws_needed` for this standard error.
        top: Add this many of the most probable states, with their probabilities.
        covariance: Add the covariance between the estimates.
        chain: The rows are Markov chains, in time order. Arrays may start with (chain, draw).
        chain_column: The column that labels the chains, or "" for none.
        burn_in: Drop this many draws from the start of each chain.
        evaluated: A row with count 0 is a state that the chain evaluated but did not visit.
        stride: The least gap between two visits that count as independent.
        z, log_z: A known Z, in place of the solved one.
        method: "paper", "exact" (strictly unbiased), or with Z known "ratio" or "calibrated".
        normalized: p adds up to 1. This is z=1 with method="calibrated".
        without_replacement: The rows are distinct by design, as from stochastic beam search.
        resampled: Repeats may be copies, as in population annealing, and are set aside.
        solver, start, tol, max_iter: The iteration for Z, its first Z, and when it stops.
        trace: Keep the solver's iterations.
        level: The confidence level of intervals.
        strict: Raise StrictError on a warning.
        allow: The code of a warning that does not raise it, or a list of them.
        weights, plot: Files to write each state's weight to, and a picture.
        names, delimiter, decimal, encoding: How a text file is written, where that is not found.
        no_comments, keep_padding: Read lines that start with # as rows; keep spaces around states.
        skip_bad_rows: Drop bad rows and count them, instead of stopping.
        threads, memory, scratch: The budget, and the folder to spill to beyond it.
        scheduler: The address or scheduler file of a Dask cluster to run on.

    Returns:
        A `Result`. With `by`, or for a file that was merged with it, a `GroupsResult`.

    Raises:
        InputError: The data cannot be used.
        UsageError: A keyword is out of range, or two conflict.
        ConvergenceError: The solver ran out of iterations.
    """
    chosen = parse_options(**options)
    return handed_over(run_estimate(Inputs(data), chosen), chosen.output)


@overload
def solve_z(data: object, *, by: Names, **options: Any) -> GroupsResult: ...


@overload
def solve_z(data: object, **options: Unpack[SolveZKeywords]) -> ZResult: ...


@with_keywords(SolveZKeywords)
@in_library_words
def solve_z(data: object, **options: Any) -> Any:
    """Estimate Z, the sum of p over all states.

    Args:
        data: As in `estimate`.
        **options: Those of `estimate` for the columns, text files, chains, the solver and the
            resources, and `level` and `strict`.

    Returns:
        A result whose `log_z` is None if no state repeats.
    """
    chosen = parse_options(**options)
    return handed_over(run_solve_z(Inputs(data), chosen), chosen.output)


@overload
def scan(data: object, *, by: Names, **options: Any) -> GroupsResult: ...


@overload
def scan(data: object, **options: Unpack[ScanKeywords]) -> ScanResult: ...


@with_keywords(ScanKeywords)
@in_library_words
def scan(data: object, **options: Any) -> Any:
    """Pool samples at several temperatures, for log Z and every mean at any temperature.

    Args:
        data: As in `estimate`, with an energy. Each row's β comes from a column `beta` or
            `temperature`, a folder such as beta=0.44/, a merged file, or these keywords.
        beta: The β of all the data, or a list with that of each path or table.
        beta_column, temperature_column: The column of β, or of 1/β.
        parameter: A column or a folder's label that tells ensembles apart, as β does, or a list.
            `energy` or `logp` is then a formula of the state's columns and the parameters.
        at, at_temperature: The points: a list, or a grid such as "beta=0.3:0.4:2,h=0,0.1" or a
            dict of the same. By default they are the sampled ones.
        peak: A quantity whose greatest value is found between the points, or a list.
        cross: With `by`, a quantity whose curves are crossed for neighbouring groups, or a list.
        **options: Those of `estimate` for the other columns, text files, chains and resources,
            and `derive`, `histogram`, `tol`, `max_iter`, `trace`, `level`, `strict` and `plot`.

    Returns:
        A result whose `points` each have their own `trusted`.
    """
    chosen = parse_scan_options(**options)
    return handed_over(run_scan(Inputs(data), chosen), chosen.output)


@with_keywords(WeightsKeywords)
@in_library_words
def weights(data: object, **options: Unpack[WeightsKeywords]) -> Floats:
    """Return a weight for each row of the data, so that `weights @ f` is the estimate of any f.

    A check that fails gives a UserWarning, or with `strict=True` a warning raises StrictError.

    Args:
        data: As in `estimate`. Several inputs have their rows one after another.
        **options: Those of `estimate` for the columns, text files, chains, the method and the
            resources, except `skip_bad_rows` and `scheduler`.

    Returns:
        The weights in the order and shape of the rows, with 0 for those of the burn-in. With
        `by`, those of each group's rows give that group's estimate.
    """
    for name in ("skip_bad_rows", "scheduler"):
        if options.get(name):
            raise UsageError(
                f"{option(name)} cannot be used here, where every row needs its weight."
            )
    chosen = parse_options(**options)
    row_weights, record = run_row_weights(Inputs(data), chosen)
    for warning in handed_over(record, chosen.output).warnings:
        if invalidating([warning]):
            warnings.warn(f"{warning.code}: {warning.message}", stacklevel=4)
    return row_weights
