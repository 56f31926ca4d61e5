"""`blest simulate`."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from blest.cli import flags

if TYPE_CHECKING:
    import pyarrow as pa

    from blest.systems.system import System

seed: flags.Decorator = click.option(
    "--seed",
    type=flags.Whole(0),
    default=0,
    show_default=True,
    metavar="S",
    help="The same seed gives the same draws.",
)
lattice = flags.together(
    click.option(
        "--size",
        type=int,
        default=4,
        show_default=True,
        metavar="L",
        help="The side of the lattice.",
    ),
    click.option(
        "--beta",
        type=float,
        default=0.44,
        show_default=True,
        metavar="B",
        help="The inverse temperature.",
    ),
    click.option(
        "--chain", is_flag=True, help="A Metropolis chain, in place of independent draws."
    ),
)
_drawing = flags.together(
    click.option(
        "--draws",
        type=flags.Whole(0),
        default=10_000,
        show_default=True,
        metavar="N",
        help="The number of rows.",
    ),
    seed,
    click.option(
        "--exact", is_flag=True, help="Give the exact log Z and means as JSON, and no draws."
    ),
    click.option(
        "-o",
        "--output",
        metavar="FILE",
        help="CSV, compressed CSV or Parquet, by its suffix. [default: CSV on stdout]",
    ),
    flags.quiet,
)


@click.group()
def simulate() -> None:
    """Draw samples from a system with exact answers.

    \b
    Examples:
      blest simulate power-law --a 10 --b 3 | blest estimate
      blest simulate ising --size 8 --beta 0.6 --draws 1e6 -o ising.parquet
    """


@simulate.command("power-law")
@click.option(
    "--a", type=float, default=10.0, show_default=True, metavar="A", help="The width of the head."
)
@click.option(
    "--b", type=float, default=1.0, show_default=True, metavar="B", help="The exponent of the tail."
)
@_drawing
def power_law(a: float, b: float, **drawing: Any) -> None:
    """The paper's test: p ~ (1 + x/A)^(-B-1) on 96-bit states, f = sin(pi x).

    \b
    Examples:
      blest simulate power-law --a 100 --b 0.5 --seed 1 -o tail.csv
      blest simulate power-law --a 100 --b 0.5 --exact
    """
    from blest.systems.power_law import PowerLaw

    _write(PowerLaw(a, b), **drawing)


@simulate.command()
@lattice
@_drawing
def ising(size: int, beta: float, chain: bool, **drawing: Any) -> None:
    """The Ising model on a periodic square lattice.

    Independent draws and exact answers reach L = 10, and chains L = 256.

    \b
    Examples:
      blest simulate ising --size 4 --beta 0.44 | blest estimate
      blest simulate ising --chain --draws 1e5 | blest estimate --chain
    """
    from blest.systems.ising import Ising

    _write(Ising(size, beta, chain), **drawing)


def _write(
    system: "System", draws: int, seed: int, exact: bool, output: str | None, quiet: bool
) -> None:
    import numpy as np

    from blest.cli import streams
    from blest.report import files, records, tables

    output = streams.to_file(output)
    files.check_outputs({"-o": output})
    if exact:
        streams.deliver(records.as_json(system.exact()._asdict()), output)
        return
    with streams.progress("Drawing", quiet or output is None) as report:

        def drawn() -> Iterator["pa.Table"]:
            done = 0
            for table in system.sample(draws, np.random.default_rng(seed)):
                yield table
                report(done := done + table.num_rows, draws)

        if output is None:
            tables.write_csv(drawn(), sys.stdout.buffer)
            sys.stdout.flush()
        else:
            tables.write_tables(drawn(), output)
