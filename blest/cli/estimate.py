"""`blest estimate`."""

from typing import Any

import click

from blest.cli import flags
from blest.cli.flags import option
from blest.options.keywords import parse_options
from blest.options.stages import METHODS


@click.command(cls=flags.Command)
@flags.files
@flags.reading
@option(flags.METHOD, "--z", "Z", "A known Z, in place of the solved one.")
@option(flags.METHOD, "--log-z", "L", "A known log Z.", type=float)
@option(
    flags.METHOD,
    "--method",
    "NAME",
    f"The estimator: {', '.join(METHODS)}.",
    type=click.Choice(METHODS),
)
@option(
    flags.METHOD, "--normalized", None, "p adds up to 1: the same as --z 1 --method calibrated."
)
@option(
    flags.METHOD,
    "--without-replacement",
    None,
    "The rows are distinct by design, as from stochastic beam search. It needs Z.",
)
@flags.solving
@flags.formats
@flags.quantities
@option(
    flags.QUANTITIES,
    "--precision",
    "X",
    "Add the draws needed for a standard error of X.",
    type=float,
)
@option(flags.QUANTITIES, "--top", "K", "Add the K most probable states.", type=flags.Whole(1))
@option(flags.QUANTITIES, "--covariance", None, "Add the covariance between the estimates.")
@option(flags.OUTPUT, "--weights", "FILE", "Write each state's weight, as CSV or Parquet.")
@option(
    flags.OUTPUT, "--plot", "FILE", "Draw the estimates, checks and histograms (.png, .svg, .pdf)."
)
@flags.running
def estimate(
    files: tuple[str, ...],
    form: str | None,
    as_json: bool,
    output: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Estimate means with error bars, beside the sample mean (BLUE).

    FILE is delimited text (also compressed), Parquet, NumPy, HDF5, Arrow, JSON Lines, a folder of
    them, or - for stdin, which is the default. All files form one sample.

    \b
    Examples:
      blest estimate samples.csv
      blest estimate runs/ --energy E --beta 0.44 --state 's*' --json
      blest estimate --chain --burn-in 1000 chain1.csv chain2.csv
      ./simulation | blest estimate --strict -o result.json
    """
    options = parse_options(**given)

    from blest.cli import console
    from blest.jobs.whole import run_estimate

    destination = console.Destination(form, as_json, output)
    with console.opened(files, quiet) as inputs:
        result = run_estimate(inputs, options, destination.file)
    destination.deliver_result(result, quiet)
    console.warn(result.warnings, quiet, options.output)
