"""The command `blest simulate`, and the flags of the test systems, which `blest study` shares."""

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
    from blest.systems.spin_model import SpinModel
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
        type=flags.Numbers(),
        multiple=True,
        default=["0.44"],
        show_default=True,
        metavar="B",
        help="The inverse temperature. For several, repeat it, or give A,B,... or LOW:HIGH:COUNT.",
    ),
    click.option(
        "--field",
        type=flags.Numbers(),
        multiple=True,
        metavar="H",
        help="An external field, which adds the columns bonds and m: the energy is bonds-h*m. "
        "Give several as for --beta.",
    ),
    click.option(
        "--chain",
        is_flag=True,
        help="Run a Metropolis chain, or parallel tempering for several B or H.",
    ),
    click.option(
        "--chains",
        type=flags.Whole(1),
        metavar="K",
        help="With --chain, run K independent chains, and label them in a column.",
    ),
    click.option(
        "--evaluated",
        is_flag=True,
        help="With --chain, follow each draw by the other state of its move, with a count of 0.",
    ),
)
_drawing = flags.together(
    click.option(
        "--draws",
        type=flags.Whole(0),
        default=10_000,
        show_default=True,
        metavar="N",
        help="The number of draws, for each chain, temperature and field if there are several.",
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
    size: int,
    beta: tuple[list[float], ...],
    field: tuple[list[float], ...],
    chain: bool,
    chains: int | None,
    evaluated: bool,
    **drawing: Any,
) -> None:
    """The Ising model on a periodic square lattice.

    Independent draws reach L = 10, and chains L = 256. Up to L = 10, chains start in equilibrium.
    Exact answers reach L = 10, or L = 8 in a field. With several temperatures, a beta column takes
    the place of logp. With several fields, an h column also takes the place of energy.

    \b
    Examples:
      blest simulate ising --size 4 --beta 0.44 | blest estimate
      blest simulate ising --chain --draws 1e5 | blest estimate --chain
      blest simulate ising --chain --chains 512 --draws 40 -o short.csv
      blest simulate ising --size 8 --beta 0.25:0.7:10 --chain -o ladder.parquet
      blest simulate ising --beta 0.3,0.4 --field -0.2:0.2:3 -o fields.parquet
      blest simulate ising --chain --evaluated -o moves.csv
    """
    system, models = ising_system(size, beta, field, chain, chains, evaluated)
    _write(system, series=len(models) * (chains or 1), **drawing)


def ising_system(
    size: int,
    beta: tuple[list[float], ...],
    field: tuple[list[float], ...],
    chain: bool,
    chains: int | None,
    evaluated: bool,
) -> tuple["System | Ladder", list["SpinModel"]]:
    """Build the system that the flags of `lattice` describe, and its model in each ensemble."""
    from blest.systems.ising import Ising
    from blest.systems.ladder import Ladder

    betas, fields = _distinct_numbers(beta), _distinct_numbers(field)
    ensembles = len(betas) * max(len(fields), 1)
    if ensembles > MOST_POINTS:
        cause = "--beta and --field make {:,} pairs" if fields else "--beta has {:,} values"
        raise UsageError(f"{cause.format(ensembles)}. Give at most {MOST_POINTS:,}.")
    first_field = fields[0] if fields else None
    model = Ising(size, betas[0], chain, chains, field=first_field, evaluated=evaluated)
    if ensembles == 1:
        return model, [model]
    ladder = Ladder(model, betas, fields if len(fields) > 1 else ())
    return ladder, ladder.models


def _distinct_numbers(repeated_flag: tuple[list[float], ...]) -> list[float]:
    return list(dict.fromkeys(number for numbers in repeated_flag for number in numbers))


def _write(
    system: "System | Ladder",
    draws: int,
    seed: int,
    exact: bool,
    output: str | None,
    quiet: bool,
    series: int = 1,
) -> None:
    """Write a system's draws, or its exact answers. It has `series` runs of `draws` draws."""
    import numpy as np

    from blest.cli import console
    from blest.report import formats, output_files, table_files

    output = console.to_file(output)
    output_files.check_outputs({"-o": output})
    if exact:
        console.deliver(formats.as_json(_exact_record(system)), output)
        return
    with console.progress("Drawing", quiet or output is None) as report_progress:

        def drawn() -> Iterator["pa.Table"]:
            done = 0
            for table in system.sample(draws, np.random.default_rng(seed)):
                yield table
                has_counts = "count" in table.column_names
                done += int(np.sum(table["count"])) if has_counts else table.num_rows
                report_progress(done, draws * series)

        if output is None:
            table_files.write_csv(drawn(), sys.stdout.buffer)
            sys.stdout.flush()
        else:
            table_files.write_tables(drawn(), output)


def _exact_record(system: "System | Ladder") -> dict[str, Any]:
    """Lay out a system's exact answers for JSON. Those of a ladder are points, as in a scan."""
    from blest.systems.ladder import Ladder

    if isinstance(system, Ladder):
        points = []
        for model in system.models:
            parameters = {"parameters": {"h": model.h}} if system.fields else {}
            points.append({"beta": model.beta, **parameters, **_exact_record(model)})
        return {"points": points}
    exact = system.exact()
    record: dict[str, Any] = {"log_z": exact.log_z, "means": exact.means}
    if exact.derived:
        record["derived"] = {
            name: value if math.isfinite(value) else None for name, value in exact.derived.items()
        }
    return record
