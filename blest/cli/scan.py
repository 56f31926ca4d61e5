"""`blest scan`."""

from typing import Any

import click

from blest.cli import flags
from blest.cli.flags import option
from blest.options.keywords import parse_scan_options

_NUMBERS: dict[str, Any] = {"type": flags.Numbers(), "multiple": True}


@click.command(cls=flags.Command)
@flags.files
@flags.columns
@option(flags.COLUMNS, "--beta", "B", "The β of all files, or repeated, of each FILE.", **_NUMBERS)
@option(flags.COLUMNS, "--beta-column", "NAME", "The column of β. [default: beta]")
@option(flags.COLUMNS, "--temperature-column", "NAME", "The column of 1/β. [default: temperature]")
@option(
    flags.COLUMNS,
    "--parameter",
    "NAME",
    "A column or a folder's label that tells ensembles apart, as β does. Repeatable.",
    multiple=True,
)
@option(
    flags.QUANTITIES,
    "--at",
    "POINTS",
    "A β to estimate at, LOW:HIGH:COUNT, or a grid such as 'beta=0.3:0.4:2,h=0,0.1'. Repeatable. "
    "[default: those sampled]",
    multiple=True,
)
@option(flags.QUANTITIES, "--at-temperature", "T", "The same, as temperatures.", **_NUMBERS)
@flags.quantities
@option(
    flags.QUANTITIES,
    "--peak",
    "NAME",
    "Find where this quantity is greatest, between the points. Repeatable.",
    multiple=True,
)
@option(
    flags.QUANTITIES,
    "--cross",
    "NAME",
    "With --by, find where this quantity's curves for neighbouring groups meet. Repeatable.",
    multiple=True,
)
@flags.text_files
@flags.chains
@flags.convergence
@flags.formats
@option(flags.OUTPUT, "--plot", "FILE", "Draw the curves and the overlaps (.png, .svg, .pdf).")
@flags.running
def scan(
    files: tuple[str, ...],
    form: str | None,
    as_json: bool,
    output: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Pool temperatures, for log Z and curves at any β.

    The rows need an energy. Their β comes from a column, a folder such as beta=0.44/, a merged
    file, or --beta.

    \b
    Examples:
      blest scan ladder.parquet
      blest scan runs/ --chain --at 0.25:0.7:46 --plot curves.png
      blest scan warm.csv cold.csv --beta 0.3 --beta 0.5 --histogram energy
    """
    options = parse_scan_options(**given)

    from blest.cli import console
    from blest.jobs.whole import run_scan

    destination = console.Destination(form, as_json, output)
    with console.opened(files, quiet) as inputs:
        result = run_scan(inputs, options, destination.file)
    destination.deliver_result(result, quiet)
    console.warn(result.warnings, quiet, options.output)
