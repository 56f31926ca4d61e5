"""Recognise the reports and plots that blest writes, so that a folder's are not read as draws."""

import re
from pathlib import PurePath

_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")
# What each form of report holds, and no file of draws does.
_REPORT_SIGNS = {
    ".json": rb'\A\{\n  "(N": \d+,\n  "M": \d+,\n  "M_prime|by": \[\n[^]]*\],\n  "trusted)": ',
    ".csv": rb"\A[^\n]*\b(value,stderr,low,high,blue,blue_stderr|N,M,M_prime,regime),",
}
_ANY_REPORT = rb"(?m)^verdict {2,}[A-Z]|\A(\d[\d.e+-]*|null|nan)\n\Z"  # a table, or Z alone
_SEARCHED_BYTES, _SEARCHED_BYTES_OF_TABLE = 2**12, 2**24


def is_report(path: str) -> bool:
    """Return whether a file is a plot, or a report of blest's in JSON or CSV."""
    suffix = PurePath(path).suffix.lower()
    if suffix in _REPORT_SIGNS:
        return _holds(path, _REPORT_SIGNS[suffix], _SEARCHED_BYTES)
    return suffix in _PLOT_SUFFIXES


def is_text_report(path: str) -> bool:
    """Return whether a file holds what blest prints on a terminal."""
    return _holds(path, _ANY_REPORT, _SEARCHED_BYTES_OF_TABLE)


def _holds(path: str, pattern: bytes, searched_bytes: int) -> bool:
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            return bool(re.search(pattern, file.read(searched_bytes)))
    except OSError:  # which the reader will report
        return False
