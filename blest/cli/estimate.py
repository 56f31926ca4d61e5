"""`blest estimate`."""

from typing import Any

import click

from blest.cli import flags
from blest.cli.flags import option
from blest.options import METHODS, Options


@click.command()
@flags.files
@flags.reading
@option("--z", "Z", "A known Z, in place of the solved one.")
@option("--log-z", "L", "A known log Z.", type=float)
@option("--method", None, "The estimator.", type=click.Choice(METHODS))
@flags.solving
@flags.formats
@option("--covariance", None, "Add the covariance between the estimates.")
@option("--weights", "FILE", "Write each state's weight, as CSV or Parquet.")
@option("--plot", "FILE", "Draw the estimates, counts and convergence (.png, .svg, .pdf).")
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

    FILE is delimited text (also compressed), Parquet, a folder of them, or - for stdin, which is
    the default. All files form one sample.

    \b
    Examples:
      blest estimate samples.csv
      blest estimate runs/ --energy E --beta 0.44 --state 's*' --json
      blest estimate --chain --burn-in 1000 chain1.csv chain2.csv
      ./simulation | blest estimate --strict -o result.json
    """
    options = Options(**given)

    from blest import api
    from blest.cli import streams
    from blest.report import records, terminal

    output = streams.to_file(output)
    form = streams.format_of(form, as_json, output)
    with streams.opened(files, quiet) as inputs:
        result = api.estimate_inputs(inputs, options, output)
    if form == "json":
        streams.deliver(records.as_json(result.to_dict()), output)
    elif form == "csv":
        streams.deliver(records.result_as_csv(result), output)
    else:
        streams.deliver(terminal.report(result, messages=quiet or output is not None), output)
    streams.warn(result.warnings, quiet, options.strict)
