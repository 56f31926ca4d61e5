"""Options and commands as parts of a message, which each skin words in its own way.

The command line says `--burn-in 500` where the library says `burn_in=500`. So a message never
spells out a flag. It holds a part, as in `f"Drop that start with {option('burn_in', 500)}."`

A part is set off by control characters. Users' text cannot hold those, since it reaches a message
only through `wording.printable`.
"""

import re
from collections.abc import Callable
from typing import Self

from blest.messages.wording import quote

_START, _SEPARATOR, _END = "\x02", "\x1f", "\x03"
_PART = re.compile(f"{_START}([^{_END}]*){_END}")
_NEEDS_NO_QUOTES = re.compile(r"\w[\w.,:-]*")

Wording = Callable[[str], str]  # `as_flags` or `as_keywords`


def _part(kind: str, name: str, value: str = "") -> str:
    return _START + _SEPARATOR.join((kind, name, value)) + _END


def option(name: str, value: str | float | None = None) -> str:
    """Name an option by its keyword, with a value if one is given.

    `option("f")` reads as --f or `f`, and `option("state", "s*")` as --state 's*' or state='s*'.
    """
    if value is None:
        return _part("option", name)
    if isinstance(value, str):
        return _part("text", name, quote(value, 200)[1:-1])
    return _part("literal", name, f"{value:.10g}" if isinstance(value, float) else str(value))


def placeholder(name: str, metavar: str) -> str:
    """Name an option with a word that stands for its value: --energy NAME, or energy=NAME."""
    return _part("literal", name, metavar)


def switch(name: str) -> str:
    """Name an option that is on or off: --chain, or chain=True."""
    return _part("switch", name)


def command(name: str) -> str:
    """Name a command that is also a function: blest scan, or blest.scan."""
    return _part("command", name)


def _flag(kind: str, name: str, value: str) -> str:
    if kind == "command":
        return f"blest {name}"
    flag = "--" + name.replace("_", "-")
    if kind == "text" and not _NEEDS_NO_QUOTES.fullmatch(value):
        return f"{flag} '{value}'"
    return f"{flag} {value}" if value else flag


def _keyword(kind: str, name: str, value: str) -> str:
    return {
        "command": "blest." + name.replace("-", "_"),
        "option": f"`{name}`",
        "switch": f"{name}=True",
        "text": f"{name}='{value}'",
        "literal": f"{name}={value}",
    }[kind]


class Message(str):
    """A finished message. It reads as on the command line, and keeps its parts for the library."""

    parts: str

    def __new__(cls, parts: str) -> Self:
        message = super().__new__(cls, as_flags(parts))
        message.parts = parts_of(parts)
        return message


def parts_of(text: str) -> str:
    """Return a message with its parts still unworded, so that another message can include it."""
    return text.parts if isinstance(text, Message) else text


def as_flags(text: str) -> str:
    """Word a message for the command line."""
    return _PART.sub(lambda part: _flag(*part[1].split(_SEPARATOR)), parts_of(text))


def as_keywords(text: str) -> str:
    """Word a message for the library."""
    return _PART.sub(lambda part: _keyword(*part[1].split(_SEPARATOR)), parts_of(text))
