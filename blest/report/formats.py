"""Results for other programs: strict JSON, and CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from blest.analysis.result import Estimate, Result, plain, summary
from blest.wording import printable

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
_INTEGERS = re.compile(r"-\d+(,-?\d+)*")  # such as spins: no formula can hide in them


def inert(text: str) -> str:
    """Text that neither a spreadsheet nor a terminal will act on."""
    text = printable(text)
    return f"'{text}" if _FORMULA.match(text) and not _INTEGERS.fullmatch(text) else text


def as_json(record: Mapping[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in row)
    return out.getvalue()


def result_as_csv(result: Result) -> str:
    """A row for each observable, which also carries all that holds for the whole sample."""
    common = summary(result)
    solver = {f"solver_{key}": item for key, item in plain(result.solver).items() if key != "trace"}
    common |= solver | {"tau": result.chain and result.chain.tau}
    own, matrix = [field.name for field in fields(Estimate)], result.covariance or {}
    rows = [
        [name, *plain(estimate).values(), *common.values(), *matrix.get(name, {}).values()]
        for name, estimate in result.estimates.items()
    ]
    header = ["observable", *own, *common, *(f"cov[{name}]" for name in matrix)]
    return as_csv(header, rows or [[None] * (1 + len(own)) + [*common.values()]])
