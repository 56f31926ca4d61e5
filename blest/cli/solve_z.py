"""`blest solve-z`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from blest.cli import flags
from blest.options import Options
from blest.wording import exponential

if TYPE_CHECKING:
    from blest.analysis.result import ZResult

_NO_FINITE_Z = 3
# Z and log Z, in the paper's boundary cases.
_BOUNDS = {"no-draws": ("0", "-inf"), "single-draw": ("nan", "nan"), "no-repeats": ("inf", "inf")}


@click.command("solve-z")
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
    options = Options(**given)

    from blest import api
    from blest.analysis.result import summary
    from blest.cli import streams
    from blest.report import page, records, terminal

    output = streams.to_file(output)
    form = streams.format_of(form, as_json, output)
    with streams.opened(files, quiet) as inputs:
        result = api.solve_inputs(inputs, options, output)
    if form == "json":
        streams.deliver(records.as_json(result.to_dict()), output)
    elif form == "csv":
        row = summary(result)
        streams.deliver(records.as_csv(list(row), [row.values()]), output)
    else:
        page.show(terminal.trace(result), sys.stderr)
        streams.deliver(_number(result, log) + "\n", output)
    # Having no Z is the greater failure, so it decides the exit code.
    streams.warn(result.warnings, quiet, options.strict and result.log_z is not None)
    if result.log_z is None:
        sys.exit(_NO_FINITE_Z)


def _number(result: "ZResult", log: bool) -> str:
    if result.log_z is None:
        return _BOUNDS[result.regime][log]
    return repr(result.log_z) if log else exponential(result.log_z)
