"""Flags that several commands share. Their values are checked by `Options`."""

from collections.abc import Callable
from typing import Any

import click

from blest.options import SOLVERS, STARTS, Options

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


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


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def option(name: str, metavar: str | None, text: str, **more: Any) -> Decorator:
    """A flag of `Options`, with its default from there. Without a metavar it is a switch."""
    default = getattr(Options, name[2:].replace("-", "_"), None)
    if metavar is None and "type" not in more:
        more["is_flag"] = True
    elif default:
        more |= {"default": default, "show_default": True}
    return click.option(name, metavar=metavar, help=text, **more)


files: Decorator = click.argument("files", nargs=-1, metavar="[FILE]...")
reading = together(
    option(
        "--state",
        "NAME",
        "The state's column. Repeat it, or give a glob, for several.",
        multiple=True,
    ),
    option("--count", "NAME", "The column of counts. Without one, each row is a draw."),
    option("--logp", "NAME", "The column of log p."),
    option("--p", "NAME", "The column of p, which need not be normalized."),
    option("--energy", "NAME", "The column of the energy E. Needs --beta."),
    option("--beta", "B", "The inverse temperature, for log p = -B*E.", type=float),
    option(
        "--f",
        "NAME",
        "An observable. Repeat it, or give a glob. [default: every other numeric column]",
        multiple=True,
    ),
    option(
        "--tolerance",
        "X",
        "How far a state's rows may differ, relatively. [default: 1e-5]",
        type=float,
    ),
    option("--varying-f", None, "Let f vary within a state, as in a cell or with noise."),
    option("--hash", None, "Keep a 128-bit digest in place of each state."),
    option("--names", "A,B,...", "The columns of text files that have no header."),
    option("--delimiter", "MARK", "Such as ';', tab or space. [default: found]"),
    option("--decimal", "MARK", "'.' or ','. [default: found]"),
    option("--encoding", "NAME", "Such as cp1251. [default: found]"),
    option("--no-comments", None, "Read lines that start with # as rows."),
    option("--keep-padding", None, "Keep the spaces around a state."),
    option("--skip-bad-rows", None, "Drop bad rows and count them, instead of stopping."),
)
solving = together(
    option("--chain", None, "Each file is a Markov chain, in time order."),
    option(
        "--stride",
        "K",
        "Deal chains into K strands. [default: from the autocorrelation]",
        type=Whole(1),
    ),
    option("--burn-in", "N", "Drop the first N draws of each chain.", type=Whole(0)),
    option("--solver", None, "The iteration for Z.", type=click.Choice(SOLVERS)),
    option("--start", None, "Its first Z.", type=click.Choice(STARTS)),
    option("--tol", "X", "Its tolerance on log Z.", type=float),
    option("--max-iter", "N", "Its limit on iterations.", type=Whole(1)),
    option("--trace", None, "Show the iterations."),
    option("--level", "X", "The confidence level of intervals.", type=float),
)
quiet: Decorator = click.option(
    "-q", "--quiet", is_flag=True, help="No progress or warnings on stderr."
)
running = together(
    option("--strict", None, "Exit with code 4 if there is a warning."),
    quiet,
    option(
        "--threads", "N", "[default: what Slurm, the cgroup or the machine allows]", type=Whole(1)
    ),
    option("--memory", "SIZE", "The budget, such as 2G. [default: half of what is allowed]"),
    option("--scratch", "DIR", "Where to spill beyond the budget. [default: TMPDIR]"),
    option("--scheduler", "ADDRESS", "Run on a Dask cluster: its address, or a scheduler file."),
)
formats = together(
    click.option(
        "--format",
        "form",
        type=click.Choice(["table", "json", "csv"]),
        help="[default: from the suffix of -o, else table]",
    ),
    click.option("--json", "as_json", is_flag=True, help="The same as --format json."),
    click.option("-o", "--output", metavar="FILE", help="Write to FILE instead of stdout."),
)
