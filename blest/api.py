"""The jobs that blest does, whole. The command line and the library are both skins on these."""

from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from blest.analysis.analyse import Analysis, analyse, no_draws
from blest.analysis.remarks import notices_of
from blest.analysis.result import Notice, Result, ZResult, without_estimates
from blest.errors import StrictError, UsageError
from blest.options import Options, flag
from blest.reading.inputs import Inputs
from blest.reading.roster import Roster
from blest.reading.sources import is_read_with
from blest.report.files import check_outputs, written
from blest.resources import find_resources
from blest.tally.sample import Sample, read_sample
from blest.wording import printable

R = TypeVar("R", bound=ZResult)

_OPTIONS = {field.name for field in fields(Options)}


def estimate(data: object, **options: Any) -> Result:
    """Estimate the mean of each observable, and Z.

    `data` is a path or a list of them, a pandas DataFrame, an Arrow table or a dict of arrays.
    The keywords are the flags of `blest estimate`, such as `beta=0.44` or `method="exact"`.
    Warnings are in the result; with `strict=True` they raise `StrictError`.
    """
    check_keywords(options, _OPTIONS)
    chosen = Options(**options)
    return enforced(estimate_inputs(Inputs(data), chosen), chosen)


def solve_z(data: object, **options: Any) -> ZResult:
    """Estimate Z. It takes what `estimate` takes, less the options that concern the estimates."""
    check_keywords(options, _OPTIONS - {"z", "log_z", "method", "covariance", "weights", "plot"})
    chosen = Options(**options)
    return enforced(solve_inputs(Inputs(data), chosen), chosen)


def check_keywords(given: Iterable[str], known: Iterable[str]) -> None:
    if unknown := sorted(set(given).difference(known)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def enforced(result: R, options: Options) -> R:
    if options.strict and result.warnings:
        raise StrictError("\n".join(f"{n.code}: {n.message}" for n in result.warnings))
    return result


def check_exports(options: Options, inputs: Inputs | None, output: str | None = None) -> None:
    outputs = {"-o": output, flag("weights"): options.weights, flag("plot"): options.plot}
    check_outputs(outputs, inputs.sources if inputs and any(outputs.values()) else ())
    if Path(options.weights or "").suffix.lower() in (".json", ".xlsx", ".npy", ".h5"):
        raise UsageError("--weights writes a table. Give it a .csv, .tsv or .parquet file.")
    if options.plot is not None:
        from blest.report.plots import check_plot

        check_plot(options.plot)


def export(sample: Sample, analysis: Analysis, options: Options) -> Result:
    if options.weights is not None:
        from blest.report.weights import write_weights

        write_weights(sample, analysis, options.weights)
    if options.plot is not None:
        from blest.report.plots import plot_analysis

        plot_analysis(analysis, options.plot)
    return analysis.result


def estimate_inputs(inputs: Inputs, options: Options, output: str | None = None) -> Result:
    """`output` is where the caller will put the result, so that it is checked in time."""
    check_exports(options, inputs, output)
    with read_sample(inputs, Roster(options), find_resources(options)) as sample:
        return export(sample, analyse(sample, options), options)


def solve_inputs(inputs: Inputs, options: Options, output: str | None = None) -> ZResult:
    check_exports(options, inputs, output)
    with read_sample(inputs, Roster(options), find_resources(options)) as sample:
        if not sample.draws:
            return no_draws(sample, options)
        return without_estimates(analyse(sample, options).result)


def merge_inputs(inputs: Inputs, options: Options, output: str) -> tuple[Notice, ...]:
    from blest.report.merged import write_merged

    check_exports(options, inputs, output)
    if any(is_read_with(output, path) for path in inputs.paths):
        raise UsageError(
            f"-o {printable(output)} is inside an input folder, so the next read of that folder "
            "would count every draw twice. Write it elsewhere."
        )
    with (
        read_sample(inputs, Roster(options), find_resources(options)) as sample,
        written(output) as file,
    ):
        write_merged(sample, file)
    return tuple(notices_of(sample))
