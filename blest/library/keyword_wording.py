"""Messages are written with flags. The library's users read them with keywords."""

import re
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from blest.errors import BlestError
from blest.messages.parts import as_keywords
from blest.options.stages import DEFAULTS, METHODS, SOLVERS, STARTS

P = ParamSpec("P")
R = TypeVar("R")

_SWITCHES = {name for name, default in DEFAULTS.items() if default is False}
_NAMES = {*DEFAULTS, "at_temperature"}
_CHOICES = "|".join((*METHODS, *SOLVERS, *STARTS))
# Users' own text, which stands in quotes, or a flag and perhaps its value.
_FLAG = re.compile(
    rf"""(?<!\w)'[^'\n]*'|(?<![\w-])--([a-z]+(?:-[a-z]+)*)"""
    rf"""(?:\ (?:(-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[+-]?\d+)?|'[^'\n]*')(?!\w)"""
    rf"""|((?:{_CHOICES})\b|[A-Z]+\b|\w+(?:,\w+)+)))?"""
)
_COMMAND = re.compile(r"\bblest (scan|estimate)\b")


def _keyword(match: re.Match[str]) -> str:
    name, literal, word = (match[1] or "").replace("-", "_"), match[2], match[3]
    if name not in _NAMES:
        return match[0]
    if name in _SWITCHES and match.string.startswith(" is '", match.end()):  # given a wrong value
        return f"`{name}`"
    if name in _SWITCHES:
        return f"{name}=True{match[0][2 + len(name) :]}"
    if literal:
        return f"{name}={literal if literal[0] == chr(39) else literal.replace(',', '_')}"
    return f"{name}={word if word.isupper() else repr(word)}" if word else f"`{name}`"


def with_keywords_for_flags(message: str) -> str:
    return _COMMAND.sub(r"blest.\1", _FLAG.sub(_keyword, as_keywords(message)))


def in_library_words(function: Callable[P, R]) -> Callable[P, R]:
    """Reword the errors that a function raises."""

    @wraps(function)
    def reworded(*arguments: P.args, **keywords: P.kwargs) -> R:
        try:
            return function(*arguments, **keywords)
        except BlestError as error:
            error.args = (with_keywords_for_flags(error.args[0]),)
            raise

    return reworded
