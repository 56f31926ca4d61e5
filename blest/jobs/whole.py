"""The jobs. The command line and the library are both skins on these.

`output` is where the caller will put the result, so that it is checked before a long read.
"""

from blest.analysis.advice.copies import with_copies
from blest.analysis.analyse import analyse, no_draws
from blest.analysis.result import EstimateRecord, ZRecord, without_estimates
from blest.analysis.scan_result import ScanRecord
from blest.jobs.exports import check_exports, export
from blest.jobs.samples import read_sample
from blest.messages.warning_table import WarningMessage, worded
from blest.options.stages import Options
from blest.reading.inputs import Inputs


def run_estimate(inputs: Inputs, options: Options, output: str | None = None) -> EstimateRecord:
    check_exports(options.output, inputs, output)
    with read_sample(inputs, options) as sample:
        return export(sample, analyse(sample, options.analysis), options.output)


def run_solve_z(inputs: Inputs, options: Options, output: str | None = None) -> ZRecord:
    check_exports(options.output, inputs, output)
    with read_sample(inputs, options) as sample:
        if not sample.draws:
            return no_draws(sample, options.analysis)
        return without_estimates(analyse(sample, options.analysis).estimate)


def run_merge(inputs: Inputs, options: Options, output: str) -> tuple[WarningMessage, ...]:
    from blest.jobs.merging import write_merged

    check_exports(options.output, inputs, output)
    with read_sample(inputs, options) as sample:
        write_merged(sample, output, options.tally.evaluated)
    return worded(with_copies(sample.summary))


def run_scan(inputs: Inputs, options: Options, output: str | None = None) -> ScanRecord:
    check_exports(options.output, inputs, output)
    with read_sample(inputs, options) as sample:
        result = analyse(sample, options.analysis).scan
    if options.output.plot is not None:
        from blest.report.plots import plot_scan

        plot_scan(result, options.output.plot)
    return result
