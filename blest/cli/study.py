"""The command `blest study`, which measures the estimators on systems with exact answers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from blest.cli import flags
from blest.cli.simulate import ising_system, lattice, seed
from blest.errors import UsageError

if TYPE_CHECKING:
    from blest.study.trials import Subject

_studying = flags.together(
    click.option(
        "--draws",
        type=flags.Whole(2),
        multiple=True,
        default=[10_000],
        show_default=True,
        metavar="N",
        help="The draws in each run. Repeat it for several sizes.",
    ),
    click.option(
        "--runs",
        type=flags.Whole(2),
        default=200,
        show_default=True,
        metavar="R",
        help="How often to repeat the simulation.",
    ),
    seed,
    flags.level,
    flags.formats,
    click.option("--plot", metavar="FILE", help="Draw the error against N (.png, .svg, .pdf)."),
    flags.quiet,
)


@click.group()
def study() -> None:
    """Tabulate bias, error, gain and coverage over many runs.

    \b
    Examples:
      blest study power-law
      blest study ising --size 4 --beta 0.3 --runs 1000 --json
    """


@study.command("power-law")
@click.option("--a", type=float, metavar="A", help="The width of the head.")
@click.option("--b", type=float, metavar="B", help="The exponent of the tail.")
@_studying
def power_law(a: float | None, b: float | None, **studying: Any) -> None:
    """The paper's test. Without --a and --b, in each of its three regimes.

    \b
    Examples:
      blest study power-law --a 10 --b 3 --runs 3000
      blest study power-law --draws 100 --draws 1e3 --draws 1e4 --plot error.png
    """
    if (a is None) != (b is None):
        raise UsageError("Give both --a and --b, or neither for the paper's three regimes.")
    from blest.study.trials import REGIMES, Subject
    from blest.systems.power_law import PowerLaw

    cases = REGIMES if a is None or b is None else {"power law": (a, b)}
    _run(
        [
            Subject(f"{name}, a = {a:g}, b = {b:g}", PowerLaw(a, b))
            for name, (a, b) in cases.items()
        ],
        **studying,
    )


@study.command()
@lattice
@click.option(
    "--at",
    multiple=True,
    metavar="POINTS",
    help="With several --beta or --field, the points of the scan, as for blest scan: 0.35, "
    "LOW:HIGH:COUNT or 'beta=0.35,h=0:0.1:3'. [default: those sampled]",
)
@_studying
def ising(
    size: int,
    beta: tuple[list[float], ...],
    field: tuple[list[float], ...],
    chain: bool,
    chains: int | None,
    evaluated: bool,
    at: tuple[str, ...],
    **studying: Any,
) -> None:
    """The Ising model on a periodic square lattice, up to L = 10, or L = 8 in a field.

    With several --beta or --field it studies the scan, and the gain is over MBAR. --draws is for
    each chain, temperature and field.

    \b
    Examples:
      blest study ising --size 4 --beta 0.44
      blest study ising --chain --beta 0.3 --draws 2e5 --runs 100
      blest study ising --chain --chains 512 --draws 40
      blest study ising --beta 0.2:0.6:5 --draws 3000 --at 0.35 --at 0.44
      blest study ising --beta 0.4 --field -0.2:0.2:3 --draws 3000 --at h=0.1
    """
    from blest.study.trials import Subject

    system, models = ising_system(size, beta, field, chain, chains, evaluated)
    if at and len(models) == 1:
        raise UsageError("--at needs several --beta or --field, such as --beta 0.2:0.6:5.")
    name = f"Ising {size}×{size}"
    if chain:
        name += f", {chains:,} chains" if chains else " chain"
    if evaluated:
        name += " with evaluated states"
    name += f", β = {_span([model.beta for model in models])}"
    if field:
        name += f", h = {_span([model.h for model in models])}"
    _run([Subject(name, system, chain, at)], **studying)


def _span(values: Sequence[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _run(
    subjects: "Sequence[Subject]",
    draws: Sequence[int],
    runs: int,
    seed: int,
    level: float,
    form: str | None,
    as_json: bool,
    output: str | None,
    plot: str | None,
    quiet: bool,
) -> None:
    """Run a study, and deliver it in the form that was asked for."""
    from blest.cli import console
    from blest.jobs.exports import check_exports
    from blest.options.keywords import parse_options
    from blest.report import formats
    from blest.study import presentation
    from blest.study.trials import Row, run_study

    destination = console.Destination(form, as_json, output)
    check_exports(parse_options(level=level, plot=plot).output, None, destination.file)
    with console.progress("Studying", quiet) as report:
        rows = run_study(subjects, sorted(set(draws)), runs, seed, level, report)
    if plot is not None:
        presentation.plot_study(rows, plot)
    record = {"runs": runs, "seed": seed, "level": level, "rows": [row._asdict() for row in rows]}
    destination.deliver(
        json=lambda: formats.as_json(record),
        csv=lambda: formats.as_csv(Row._fields, rows),
        table=lambda: presentation.report(rows, runs),
    )
