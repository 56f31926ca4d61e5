"""`blest` itself."""

from typing import Any

import click

from blest.cli.estimate import estimate
from blest.cli.merge import merge
from blest.cli.scan import scan
from blest.cli.simulate import simulate
from blest.cli.solve_z import solve_z
from blest.cli.study import study
from blest.version import __version__


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # from stdout, as any other output reports its own
            return None  # click would make it exit code 1


@click.group(
    cls=_Group,
    commands=[estimate, scan, solve_z, merge, simulate, study],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
)
@click.version_option(__version__, message="blest %(version)s")
def blest() -> None:
    """Better averages, and Z, from samples whose unnormalized p is known.

    \b
    Examples:
      blest estimate samples.csv
      blest simulate ising --size 4 --beta 0.44 | blest estimate
    """
