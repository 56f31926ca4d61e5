"""`blest merge`."""

from typing import Any

import click

from blest.cli import flags
from blest.errors import UsageError
from blest.options.keywords import parse_options

_TEXT = (".csv", ".tsv", ".txt", ".json", ".gz", ".bz2", ".zst")


@click.command(cls=flags.Command)
@flags.files
@click.option("-o", "--output", required=True, metavar="FILE", help="The Parquet file to write.")
@flags.reading
@flags.option(
    flags.COLUMNS,
    "--histogram",
    "NAME",
    "Keep this column, even if it is text, for a later --histogram.",
    multiple=True,
)
@flags.running
def merge(files: tuple[str, ...], output: str, quiet: bool, **given: Any) -> None:
    """Reduce samples to one Parquet file with a row per state.

    That file is itself a sample, which needs no flags and can be merged again.

    \b
    Examples:
      blest merge runs/*.csv -o all.parquet
      ./simulation | blest merge --hash --beta 0.44 -o shard7.parquet
    """
    options = parse_options(**given)
    if output == "-" or output.lower().endswith(_TEXT):
        raise UsageError("merge writes a Parquet file. Give -o a name such as merged.parquet.")

    from blest.cli import console
    from blest.jobs.whole import run_merge

    with console.opened(files, quiet) as inputs:
        warnings = run_merge(inputs, options, output)
    console.warn(warnings, quiet, options.output)
