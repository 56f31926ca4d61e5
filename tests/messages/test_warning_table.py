"""A finding whose code is not in the table would be dropped without a word."""

import re
from pathlib import Path

import blest
from blest.analysis.advice.draws.advise import _CHECKS
from blest.messages.warning_table import WARNINGS


def test_every_code_that_is_reported_is_in_the_table_and_the_reverse():
    paths = Path(blest.__file__).parent.rglob("*.py")
    source = "".join(path.read_text() for path in paths if path.name != "warning_table.py")
    reported = {*re.findall(r'(?:Finding|_doubt)\(\s*"([^"]+)"', source), *_CHECKS}
    assert reported <= set(WARNINGS)
    assert [code for code in WARNINGS if f'"{code}"' not in source] == []
