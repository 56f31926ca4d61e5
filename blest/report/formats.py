"""Results for other programs: strict JSON, and CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from blest.analysis.result import EstimateRecord, plain
from blest.analysis.scan.scan_result import ScanRecord
from blest.messages.wording import printable
from blest.report.flat_rows import (
    ESTIMATE_KEYS,
    further_keys,
    quantity_rows,
    scan_rows,
    summary_row,
)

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


def result_as_csv(result: EstimateRecord) -> str:
    """A row for each quantity, which also carries all that holds for the whole sample."""
    solver = {f"solver_{key}": item for key, item in plain(result.solver).items() if key != "trace"}
    common = summary_row(result) | solver | {"tau": result.chain and result.chain.tau}
    matrix, further = result.covariance or {}, further_keys(result)
    rows = [
        [
            name,
            *map(row.get, ESTIMATE_KEYS),
            *common.values(),
            *map(matrix.get(name, {}).get, matrix),
            *map(row.get, further),
        ]
        for name, row in quantity_rows(result.estimates, result.histograms) or [("", {})]
    ]
    header = ["observable", *ESTIMATE_KEYS, *common, *(f"cov[{n}]" for n in matrix), *further]
    return as_csv(header, rows)


def scan_as_csv(result: ScanRecord) -> str:
    header, rows = scan_rows(result)
    return as_csv(header, (map(row.get, header) for row in rows))
