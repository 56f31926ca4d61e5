"""`blest solve-z`."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from blest.cli import flags
from blest.messages.wording import exponential
from blest.options.keywords import parse_options

if TYPE_CHECKING:
    from blest.analysis.result import ZRecord

_NO_FINITE_Z = 3
# Z and log Z, in the paper's boundary cases.
_BOUNDS = {"no-draws": ("0", "-inf"), "single-draw": ("nan", "nan"), "no-repeats": ("inf", "inf")}


@click.command("solve-z", cls=flags.Command)
@flags.files
@click.option("--log", is_flag=True, help="Print log Z.")
@flags.reading
@flags.solving
@flags.formats
@flags.running
def solve_z(
    files: tuple[str, ...],
    log: bool,
    form: str | None,
    as_json: bool,
    output: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Print Z, the sum of p over all states.

    If the sample gives no finite positive Z, it prints 0, nan or inf, and exits with code 3.

    \b
    Examples:
      blest solve-z samples.parquet
      blest solve-z --log --beta 0.44 energies.csv
      blest solve-z --json samples.csv
    """
    options = parse_options(**given)

    from blest.cli import console
    from blest.jobs.whole import run_solve_z
    from blest.report import formats
    from blest.report.flat_rows import as_record, summary_row
    from blest.report.terminal import estimate_table, page

    destination = console.Destination(form, as_json, output)
    with console.opened(files, quiet) as inputs:
        result = run_solve_z(inputs, options, destination.file)

    def number() -> str:
        page.show(estimate_table.trace(result), sys.stderr)
        return _number(result, log) + "\n"

    row = summary_row(result)
    destination.deliver(
        json=lambda: formats.as_json(as_record(result)),
        csv=lambda: formats.as_csv(list(row), [row.values()]),
        table=number,
    )
    # Having no Z is the greater failure, so it decides the exit code.
    strict = options.output.strict and result.log_z is not None
    console.warn(result.warnings, quiet, replace(options.output, strict=strict))
    if result.log_z is None:
        sys.exit(_NO_FINITE_Z)


def _number(result: "ZRecord", log: bool) -> str:
    if result.log_z is None:
        return _BOUNDS[result.regime][log]
    return repr(result.log_z) if log else exponential(result.log_z)
