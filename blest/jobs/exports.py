"""The files that a job writes besides its report."""

from pathlib import Path

from blest.analysis.analyse import Analysis
from blest.analysis.result import EstimateRecord
from blest.errors import UsageError
from blest.options.stages import OutputOptions, flag
from blest.reading.inputs import Inputs
from blest.report.output_files import check_outputs
from blest.tally.sample import Sample


def check_exports(options: OutputOptions, inputs: Inputs | None, output: str | None = None) -> None:
    """Before a long read. `output` is where the caller will put the report."""
    outputs = {"-o": output, flag("weights"): options.weights, flag("plot"): options.plot}
    sources, paths = (inputs.sources, inputs.paths) if inputs else ([], [])
    check_outputs(outputs, [source.path for source in sources], folders=paths)
    if Path(options.weights or "").suffix.lower() in (".json", ".xlsx", ".npy", ".h5"):
        raise UsageError("--weights writes a table. Give it a .csv, .tsv or .parquet file.")
    if options.plot is not None:
        from blest.report.plots import check_plot

        check_plot(options.plot)


def export(sample: Sample, analysis: Analysis, options: OutputOptions) -> EstimateRecord:
    if options.weights is not None:
        from blest.report.weights_file import write_weights

        write_weights(sample, analysis, options.weights)
    if options.plot is not None:
        from blest.report.plots import plot_analysis

        plot_analysis(analysis, options.plot)
    return analysis.estimate
