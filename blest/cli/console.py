"""Where a command's input comes from, and where its results, warnings and progress go."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from blest.errors import StrictError, UsageError
from blest.messages.warning_table import WarningMessage, failing_strict
from blest.messages.wording import quote
from blest.options.stages import OutputOptions
from blest.reading.inputs import Inputs, Progress
from blest.report.output_files import written
from blest.report.terminal import page
from blest.report.terminal.page import Line

if TYPE_CHECKING:
    from blest.report.places import AnyRecord

Content = str | Iterator[str] | list[Line]  # text, whole or in pieces, or lines with styles

_PATIENCE = 1.0  # seconds before progress is shown
_FORMATS = {".json": "json", ".csv": "csv"}
_OTHER_TABLES = ".parquet", ".pq", ".tsv", ".xlsx", ".xls"
_NOT_REPORTS = *_OTHER_TABLES, ".gz", ".bz2", ".zst", ".png", ".pdf", ".svg"


@contextmanager
def progress(label: str, quiet: bool) -> Iterator[Progress]:
    """Give a function that shows a bar on stderr, if that is a terminal and the work is long."""
    wanted, due = not quiet and sys.stderr.isatty(), time.monotonic() + _PATIENCE
    update: list[Progress] = []

    def report(done: int, total: int | None) -> None:
        if wanted and not update and time.monotonic() > due:
            from rich.console import Console
            from rich.progress import Progress as Bar

            bar = stack.enter_context(
                Bar(console=Console(stderr=True), transient=True, redirect_stdout=False)
            )
            task = bar.add_task(label, total=total)
            update.append(lambda done, total: bar.update(task, completed=done, total=total))
        for show in update:
            show(done, total)

    with ExitStack() as stack:
        yield report


@contextmanager
def opened(files: Sequence[str], quiet: bool) -> Iterator[Inputs]:
    """Give the named inputs, or else stdin, with a bar that shows how much has been read."""
    if not files and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("No input. Name a FILE, or pipe samples in. --help has examples.")
    with progress("Reading", quiet) as report:
        yield Inputs(list(files) or ["-"], report)


def to_file(output: str | None) -> str | None:
    """Return the path that -o names, or None for stdout."""
    return None if output == "-" else output


class Destination:
    """Where a result goes, and in which form. Made before the work, so that it fails early."""

    def __init__(self, form: str | None, as_json: bool, output: str | None) -> None:
        if as_json and form not in (None, "json"):
            raise UsageError(f"Give --json or --format {form}, not both.")
        self.file, suffix = to_file(output), Path(output or "").suffix.lower()
        if suffix in _NOT_REPORTS:
            name = quote(str(output))
            raise UsageError(f"-o {name} cannot hold a report. Use .json, .csv or .txt.")
        self._form = "json" if as_json else form or _FORMATS.get(suffix, "table")

    def deliver(self, **forms: Callable[[], Content]) -> None:
        """Write a result. `forms` says how to make each of `json`, `csv` and `table`."""
        deliver(forms[self._form](), self.file)

    def deliver_result(
        self, result: "AnyRecord", quiet: bool, table: Callable[[], Content] | None = None
    ) -> None:
        """Write the record of estimate, solve-z or scan.

        Args:
            result: The record.
            quiet: No warnings go to stderr, so the report has to give them in full.
            table: Makes what a person reads, if that is not the usual report.
        """
        from blest.report.formats import csv_chunks, json_chunks

        def usual_table() -> Content:
            from blest.report.terminal.layout import report

            return report(result, messages=quiet or bool(self.file))

        self.deliver(
            json=partial(json_chunks, result),
            csv=partial(csv_chunks, result),
            table=table or usual_table,
        )


def deliver(content: Content, output: str | None) -> None:
    """Write to the file `output`, or with None to stdout, where a terminal gets colours."""
    if output is not None:
        with written(output) as file:
            file.writelines(_encoded(content))
        return
    with suppress(BrokenPipeError):  # the warnings and the exit code still count
        if isinstance(content, list):
            page.show(content, sys.stdout)
        else:
            sys.stdout.buffer.writelines(_encoded(content))
        sys.stdout.flush()


def _encoded(content: Content) -> Iterator[bytes]:
    if isinstance(content, list):
        content = page.as_text(content)
    return map(str.encode, [content] if isinstance(content, str) else content)


def warn(warnings: Sequence[WarningMessage], quiet: bool, options: OutputOptions) -> None:
    """Print the warnings to stderr, and then fail if --strict says so."""
    for warning in () if quiet else warnings:
        text = f"Warning ({warning.code}): {warning.message}"
        with suppress(OSError):
            lines = page.note(text, "yellow") if sys.stderr.isatty() else [[page.Span(text)]]
            page.show(lines, sys.stderr)
    if options.strict and (warnings := failing_strict(warnings, options.allow)):
        codes = ", ".join(warning.code for warning in warnings)
        raise StrictError(f"--strict was given, and there are warnings: {codes}.")
