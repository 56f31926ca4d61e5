"""The files that a job writes besides its report."""

from pathlib import Path

from blest.analysis.analyse import Analysis
from blest.analysis.result import EstimateRecord
from blest.errors import UsageError
from blest.messages.parts import option
from blest.options.stages import OutputOptions
from blest.reading.files.outputs import without_outputs
from blest.reading.inputs import Inputs
from blest.report.output_files import check_outputs
from blest.tally.sample import Sample


def check_exports(options: OutputOptions, inputs: Inputs | None, output: str | None = None) -> None:
    """Refuse outputs that cannot be written, and keep them from being read as a folder's inputs.

    Call it before anything is read.

    Args:
        options: They name the files of weights and of the plot.
        inputs: What the job will read, if anything.
        output: Where the caller will put the report.
    """
    outputs = {"-o": output, option("weights"): options.weights, option("plot"): options.plot}
    if inputs:
        inputs.sources = without_outputs(inputs.sources, outputs.values())
    check_outputs(outputs, [source.path for source in inputs.sources] if inputs else [])
    if Path(options.weights or "").suffix.lower() in (".json", ".xlsx", ".npy", ".h5"):
        raise UsageError(
            f"{option('weights')} writes a table. Give it a .csv, .tsv or .parquet file."
        )
    if options.plot is not None:
        from blest.report.plots import check_plot

        check_plot(options.plot)


def export(sample: Sample, analysis: Analysis, options: OutputOptions) -> EstimateRecord:
    """Write the weights and the plot, where they were asked for, and return the result."""
    if options.weights is not None:
        from blest.report.weights_file import write_weights

        write_weights(sample, analysis, options.weights)
    if options.plot is not None:
        from blest.report.plots import plot_analysis

        plot_analysis(analysis, options.plot)
    return analysis.estimate
