"""`blest simulate`."""

import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from blest.cli import flags
from blest.errors import UsageError
from blest.options.points import MOST_POINTS

if TYPE_CHECKING:
    import pyarrow as pa

    from blest.systems.ladder import Ladder
    from blest.systems.system import Exact, System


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
        type=flags.Numbers(),
        multiple=True,
        default=["0.44"],
        show_default=True,
        metavar="B",
        help="The inverse temperature. For several, repeat it, or give A,B,... or LOW:HIGH:COUNT.",
    ),
    click.option(
        "--chain",
        is_flag=True,
        help="A Metropolis chain, or for several B parallel tempering.",
    ),
    click.option(
        "--chains",
        type=flags.Whole(1),
        metavar="K",
        help="With --chain, run K independent chains, and label them in a column.",
    ),
)
_drawing = flags.together(
    click.option(
        "--draws",
        type=flags.Whole(0),
        default=10_000,
        show_default=True,
        metavar="N",
        help="The number of rows, for each chain and temperature if there are several.",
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
    """The paper's test: a power law on 96-bit states.

    p ~ (1 + x/A)^(-B-1), and f = sin(pi x).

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
def ising(
    size: int, beta: tuple[list[float], ...], chain: bool, chains: int | None, **drawing: Any
) -> None:
    """The Ising model on a periodic square lattice.

    Independent draws and exact answers reach L = 10, and chains L = 256. Up to L = 10, chains
    start in equilibrium. With several temperatures, a beta column takes the place of logp.

    \b
    Examples:
      blest simulate ising --size 4 --beta 0.44 | blest estimate
      blest simulate ising --chain --draws 1e5 | blest estimate --chain
      blest simulate ising --chain --chains 512 --draws 40 -o short.csv
      blest simulate ising --size 8 --beta 0.25:0.7:10 --chain -o ladder.parquet
    """
    system, betas = ising_system(size, beta, chain, chains)
    _write(system, series=len(betas) * (chains or 1), **drawing)


def ising_system(
    size: int, beta: tuple[list[float], ...], chain: bool, chains: int | None
) -> tuple["System | Ladder", list[float]]:
    """From the flags of `lattice`. Also its temperatures."""
    from blest.systems.ising import Ising
    from blest.systems.ladder import Ladder

    betas = list(dict.fromkeys(value for values in beta for value in values))
    if len(betas) > MOST_POINTS:
        raise UsageError(f"--beta has {len(betas):,} values. Give at most {MOST_POINTS:,}.")
    model = Ising(size, betas[0], chain, chains)
    return Ladder(model, betas) if len(betas) > 1 else model, betas


def _write(
    system: "System | Ladder",
    draws: int,
    seed: int,
    exact: bool,
    output: str | None,
    quiet: bool,
    series: int = 1,
) -> None:
    import numpy as np

    from blest.cli import console
    from blest.report import formats, output_files, table_files

    output = console.to_file(output)
    output_files.check_outputs({"-o": output})
    if exact:
        console.deliver(formats.as_json(_record(system.exact())), output)
        return
    with console.progress("Drawing", quiet or output is None) as report:

        def drawn() -> Iterator["pa.Table"]:
            done = 0
            for table in system.sample(draws, np.random.default_rng(seed)):
                yield table
                report(done := done + table.num_rows, draws * series)

        if output is None:
            table_files.write_csv(drawn(), sys.stdout.buffer)
            sys.stdout.flush()
        else:
            table_files.write_tables(drawn(), output)


def _record(exact: "Exact | dict[float, Exact]") -> dict[str, Any]:
    if isinstance(exact, dict):
        return {"points": [{"beta": beta, **_record(point)} for beta, point in exact.items()]}
    derived = {name: x if math.isfinite(x) else None for name, x in exact.derived.items()}
    return {"log_z": exact.log_z, "means": exact.means} | ({"derived": derived} if derived else {})
