"""Results for other programs: strict JSON, and CSV that is safe to open in a spreadsheet.

A result is written in chunks, so that the text of very many groups or points is never held at once.
"""

import csv
import io
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from blest.analysis.groups.grouped_result import GroupsRecord
from blest.analysis.scan_result import ScanRecord
from blest.messages.wording import printable
from blest.report.flat_rows import flat_table
from blest.report.json_record import as_record, group_record, without_groups
from blest.report.places import AnyRecord

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")  # how a spreadsheet's formula begins
_INTEGERS = re.compile(r"-\d+(,-?\d+)*")  # such as spins: no formula can hide in them
_MOST_INDENTED_GROUPS = 100  # more get a line each, since indenting is several times slower
_ROWS_IN_A_CHUNK = 1000


def inert(text: str) -> str:
    """Return text in a form that neither a spreadsheet nor a terminal will act on."""
    text = printable(text)
    return f"'{text}" if _FORMULA.match(text) and not _INTEGERS.fullmatch(text) else text


def as_json(record: Mapping[str, Any]) -> str:
    """Write dicts and lists as strict, indented JSON."""
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def json_chunks(result: AnyRecord) -> Iterator[str]:
    """Write a result as JSON, in pieces that are to be joined."""
    if isinstance(result, GroupsRecord):
        indent = 2 if len(result.groups) <= _MOST_INDENTED_GROUPS else None
        yield from _with_list(
            without_groups(result), "groups", map(group_record, result.groups), indent
        )
    elif isinstance(result, ScanRecord):
        alone = (
            as_record(replace(result, ensembles=(), points=(point,))) for point in result.points
        )
        points = (record["points"][0] for record in alone)
        yield from _with_list(as_record(replace(result, points=())), "points", points, 2)
    else:
        yield as_json(as_record(result))


def _with_list(
    record: Mapping[str, Any], key: str, items: Iterable[Mapping[str, Any]], indent: int | None
) -> Iterator[str]:
    """Write a record, with the items one at a time in place of the empty list under its `key`."""
    # A line break never stands inside a JSON string, so this matches only the key itself.
    before, after = as_json(record).split(f'\n  "{key}": []')
    yield f'{before}\n  "{key}": ['
    for i, item in enumerate(items):
        text = json.dumps(item, indent=indent, allow_nan=False)
        yield (",\n" if i else "\n") + textwrap.indent(text, "    ")
    yield f"\n  ]{after}"


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Write a table as CSV, with all its text made inert."""
    return _csv_lines([header, *rows])


def csv_chunks(result: AnyRecord) -> Iterator[str]:
    """Write a result as CSV, in pieces that are to be joined."""
    header, rows = flat_table(result)
    yield _csv_lines([header])
    while chunk := _csv_lines(islice(rows, _ROWS_IN_A_CHUNK)):
        yield chunk


def _csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([inert(cell) if isinstance(cell, str) else cell for cell in row])
    return text.getvalue()
