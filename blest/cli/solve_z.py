"""`blest solve-z`."""

import sys
from dataclasses import replace
from functools import partial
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
    With --by it prints a table of the groups, and exits so only if none of them has a Z.

    \b
    Examples:
      blest solve-z samples.parquet
      blest solve-z --log --beta 0.44 energies.csv
      blest solve-z --json samples.csv
    """
    options = parse_options(**given)

    from blest.analysis.groups.grouped_result import GroupsRecord
    from blest.cli import console
    from blest.jobs.whole import run_solve_z

    destination = console.Destination(form, as_json, output)
    with console.opened(files, quiet) as inputs:
        result = run_solve_z(inputs, options, destination.file)
    if isinstance(result, GroupsRecord):
        destination.deliver_result(result, quiet)
        has_z = any(group.log_z is not None for group in result.groups)
    else:
        destination.deliver_result(result, quiet, table=partial(_number_line, result, log))
        has_z = result.log_z is not None
    # Having no Z is the greater failure, so it decides the exit code.
    strict = options.output.strict and has_z
    console.warn(result.warnings, quiet, replace(options.output, strict=strict))
    if not has_z:
        sys.exit(_NO_FINITE_Z)


def _number_line(result: "ZRecord", log: bool) -> str:
    """Return Z or log Z as a line of text. The solver's trace, if there is one, goes to stderr."""
    from blest.report.terminal import page
    from blest.report.terminal.sections import trace_table

    page.show(trace_table(result.solver), sys.stderr)
    if result.log_z is None:
        return _BOUNDS[result.regime][log] + "\n"
    return (repr(result.log_z) if log else exponential(result.log_z)) + "\n"
