"""Data flows one way, and the folders show it."""

import ast
import re
import sys
from collections import Counter

from tests.support import ROOT

PACKAGE = ROOT / "blest"
# A part may import only those on earlier lines, and so none on its own line.
LAYERS = [
    "version messages arrays",
    "errors",
    "formulas",
    "options",
    "machine",
    "stats systems",
    "records",
    "merged",
    "reading tally",
    "analysis",
    "report",
    "jobs",
    "library study",
    "cli",
    "__init__ __main__",
]
RANKS = {part: rank for rank, line in enumerate(LAYERS) for part in line.split()}
FILES = sorted(PACKAGE.rglob("*.py"))


def imported(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def part_of(file):
    return file.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_no_import_runs_upward():
    upward = [
        (file.name, name)
        for file in FILES
        for name in imported(file)
        if name.startswith("blest.")
        and (used := name.split(".")[1]) != part_of(file)
        and RANKS[used] >= RANKS[part_of(file)]
    ]
    assert upward == []


def test_the_mathematics_needs_only_numpy():
    files = [file for file in FILES if part_of(file) == "stats"]
    libraries = {name.split(".")[0] for file in files for name in imported(file)}
    assert libraries - sys.stdlib_module_names == {"blest", "numpy"}


def test_one_name_is_one_thing():
    names = Counter(file.name for file in FILES if file.name != "__init__.py")
    assert [name for name, times in names.items() if times > 1] == []


def test_no_message_outside_the_command_line_spells_a_flag():
    def texts(file):
        tree = ast.parse(file.read_text())
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
        return [str(node.value) for node in constants if id(node) not in docstrings]

    flags = set(re.findall(r"--[a-z-]+", (ROOT / "docs/commands.md").read_text()))
    of_other_programs = {"--scheduler-file", "--quiet"}  # `dask scheduler` and zstd
    spelt = [
        (file.name, text)
        for file in FILES
        if part_of(file) != "cli"
        for text in texts(file)
        if (flags - of_other_programs).intersection(re.findall(r"--[a-z-]+", text))
    ]
    assert spelt == []
