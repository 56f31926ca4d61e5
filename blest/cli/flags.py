"""Flags that several commands share. Their values are checked by `parse_options`."""

from collections.abc import Callable
from typing import Any

import click

from blest.errors import UsageError
from blest.options.points import numbers_in
from blest.options.stages import BOLTZMANN, DEFAULTS, SOLVERS, STARTS

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

_SECTIONS = ("Columns", "Quantities", "Method", "Chains", "Output", "Text files", "Resources")
COLUMNS, QUANTITIES, METHOD, CHAINS, OUTPUT, TEXT, RESOURCES = _SECTIONS


class Whole(click.ParamType):  # type: ignore[type-arg]
    """A whole number, also as 1e6."""

    name = "integer"

    def __init__(self, least: int) -> None:
        self.least = least

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            number = int(value) if str(value).isdecimal() else float(value)
            if number == int(number) >= self.least:
                return int(number)
        except (ValueError, OverflowError):
            pass
        problem = f"{value!r} is not a whole number of at least {self.least}."
        raise click.BadParameter(problem, ctx, param)


class Numbers(click.ParamType):  # type: ignore[type-arg]
    """Numbers and ranges LOW:HIGH:COUNT, with commas between them."""

    name = "numbers"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> list[float]:
        try:
            return numbers_in(value)
        except UsageError as error:
            raise click.BadParameter(str(error), ctx, param) from None


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


class _Flag(click.Option):
    def __init__(self, *names: Any, section: str, **more: Any) -> None:
        super().__init__(*names, **more)
        self.section = section


class Command(click.Command):
    """A command whose help lists its flags in sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [f for f in self.get_params(ctx) if isinstance(f, click.Option)]
        for section in _SECTIONS:
            flags = [f for f in options if getattr(f, "section", OUTPUT) == section]
            if rows := [row for flag in flags if (row := flag.get_help_record(ctx))]:
                with formatter.section(section):
                    formatter.write_dl(rows, col_max=26)


def option(section: str, names: str, metavar: str | None, text: str, **more: Any) -> Decorator:
    """A flag, with its default from the options. Without a metavar or a type it is a switch."""
    default = DEFAULTS.get(names[2:].replace("-", "_"))
    if metavar is None and "type" not in more:
        more["is_flag"] = True
    elif default:
        more |= {"default": default, "show_default": True}
    return click.option(
        *names.split(), cls=_Flag, section=section, metavar=metavar, help=text, **more
    )


files: Decorator = click.argument("files", nargs=-1, metavar="[FILE]...")
columns = together(
    option(
        COLUMNS,
        "--state",
        "NAME",
        "The state's column. Repeat it, or give a glob, for several.",
        multiple=True,
    ),
    option(COLUMNS, "--count", "NAME", "The column of counts. Without one, each row is a draw."),
    option(COLUMNS, "--energy", "NAME", "The column of the energy E, or a formula."),
    option(
        COLUMNS,
        "--f",
        "NAME",
        "An observable: a column, a glob or 'NAME=FORMULA'. Repeatable. "
        "[default: every other numeric column]",
        multiple=True,
    ),
    option(
        COLUMNS,
        "--tolerance",
        "X",
        "How far a state's rows may differ, relatively. [default: 1e-5]",
        type=float,
    ),
    option(COLUMNS, "--hash", None, "Keep a 128-bit digest in place of each state."),
    option(COLUMNS, "--logp", "NAME", "The column of log p, or a formula such as '-bic/2'."),
    option(
        COLUMNS,
        "--kb",
        "K",
        f"Boltzmann's constant, for temperatures in kelvin: a number, or {', '.join(BOLTZMANN)}.",
    ),
    option(
        COLUMNS,
        "--by",
        "NAME",
        "A column or a folder's label. Each of its values is a sample of its own. Repeatable.",
        multiple=True,
    ),
)
mass = together(
    option(COLUMNS, "--beta", "B", "The inverse temperature, for log p = -B*E.", type=float),
    option(COLUMNS, "--p", "NAME", "The column of p, which need not be normalized, or a formula."),
    option(COLUMNS, "--varying-f", None, "Let f vary within a state, as in a cell or with noise."),
)
text_files = together(
    option(TEXT, "--names", "A,B,...", "The names of the columns, in place of any header."),
    option(TEXT, "--delimiter", "MARK", "Such as ';', tab or space. [default: found]"),
    option(TEXT, "--decimal", "MARK", "'.' or ','. [default: found]"),
    option(TEXT, "--encoding", "NAME", "Such as cp1251. [default: found]"),
    option(TEXT, "--no-comments", None, "Read lines that start with # as rows."),
    option(TEXT, "--keep-padding", None, "Keep the spaces around a state."),
    option(TEXT, "--skip-bad-rows", None, "Drop bad rows and count them, instead of stopping."),
)
chains = together(
    option(
        CHAINS,
        "--chain",
        None,
        "The rows are Markov chains, in time order: one in each file, unless a column labels them.",
    ),
    option(
        CHAINS,
        "--chain-column",
        "NAME",
        "That column, or '' for none. [default: chain, chain__, .chain or walker]",
    ),
    option(CHAINS, "--burn-in", "N", "Drop the first N draws of each chain.", type=Whole(0)),
    option(
        CHAINS,
        "--evaluated",
        None,
        "A row with count 0 is a state that was evaluated but not visited, such as a rejected "
        "proposal.",
    ),
)
reading = together(columns, mass, text_files, chains)
level = option(METHOD, "--level", "X", "The confidence level of intervals.", type=float)
convergence = together(
    option(
        QUANTITIES,
        "--target",
        "FORMULA",
        "The log of the unnormalized mass to report on. [default: the mass that was drawn]",
    ),
    option(
        METHOD,
        "--resampled",
        None,
        "Repeats may be copies, as in population annealing or SMC: set them aside.",
    ),
    option(
        CHAINS,
        "--stride",
        "K",
        "The least gap between visits that count as independent. [default: N/32]",
        type=Whole(1),
    ),
    option(METHOD, "--tol", "X", "The solver's tolerance on log Z.", type=float),
    option(METHOD, "--max-iter", "N", "Its limit on iterations.", type=Whole(1)),
    option(OUTPUT, "--trace", None, "Show the solver's iterations."),
    level,
)
solving = together(
    option(
        METHOD,
        "--solver",
        "NAME",
        f"The iteration for Z: {', '.join(SOLVERS)}.",
        type=click.Choice(SOLVERS),
    ),
    option(
        METHOD, "--start", "NAME", f"Its first Z: {' or '.join(STARTS)}.", type=click.Choice(STARTS)
    ),
    convergence,
)
quantities = together(
    option(
        QUANTITIES,
        "--derive",
        "NAME=FORMULA",
        "A function of mean(x), var(x), std(x), cov(x, y), log_z and beta. Repeatable.",
        multiple=True,
    ),
    option(
        QUANTITIES,
        "--histogram",
        "NAME",
        "The probability of each value of a column or formula. "
        "NAME:LOW:HIGH:COUNT bins it. Repeatable.",
        multiple=True,
    ),
)
quiet = option(OUTPUT, "-q --quiet", None, "No progress or warnings on stderr.")
running = together(
    option(OUTPUT, "--strict", None, "Exit with code 4 on a warning."),
    option(
        OUTPUT,
        "--allow",
        "CODE",
        "A warning that does not fail --strict. Repeatable.",
        multiple=True,
    ),
    quiet,
    option(
        RESOURCES,
        "--threads",
        "N",
        "Threads to use. [default: what Slurm, the cgroup or the machine allows]",
        type=Whole(1),
    ),
    option(
        RESOURCES, "--memory", "SIZE", "The budget, such as 2G. [default: half of what is allowed]"
    ),
    option(RESOURCES, "--scratch", "DIR", "Where to spill beyond the budget. [default: TMPDIR]"),
    option(
        RESOURCES,
        "--scheduler",
        "ADDRESS",
        "Run on a Dask cluster: its address, or a scheduler file.",
    ),
)
formats = together(
    option(
        OUTPUT,
        "--format form",
        None,
        "[default: from the suffix of -o, else table]",
        type=click.Choice(["table", "json", "csv"]),
    ),
    option(OUTPUT, "--json as_json", None, "The same as --format json."),
    option(OUTPUT, "-o --output", "FILE", "Write to FILE instead of stdout."),
)
