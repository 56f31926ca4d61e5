"""Cut a formula into numbers, names and symbols, and point at a mistake in it."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from blest.errors import UsageError
from blest.messages.wording import printable, quote

MOST_CHARACTERS = 10_000
# How much of a long formula a message shows on each side of the mistake.
_CONTEXT = 36

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?")
_SYMBOL = re.compile(r"\*\*|//|[<>=!]=|[-+*/%<>(),]")
# Subscripts belong to the name, as in the column theta[0,1].
_SUBSCRIPTS = re.compile(r"(?:\[ *\w+(?: *, *\w+)* *\])*")
_KEYWORDS = {"and", "or", "not"}

BACKTICKS = "Put an odd column name in backticks, as in `my column`."
# What to write in place of a character that formulas do not have.
_REMEDIES = {
    "^": "Write a power with **, as in m**2.",
    "²": "Write a power with **, as in m**2.",
    "=": "Compare with ==, <= or >=.",
    "&": "Join conditions with 'and'.",
    "|": "Join conditions with 'or', and write abs(x) for an absolute value.",
    "!": "Negate a condition with 'not'.",
    "~": "Negate a condition with 'not'.",
    "−": "Write a minus as the ASCII hyphen, -.",
    "[": "Group with round brackets. " + BACKTICKS,
    **dict.fromkeys("'\"", "A formula works on numbers, not on text. " + BACKTICKS),
}


class Token(NamedTuple):
    """A piece of a formula. A name has the kind "backticks" if it was written in them."""

    kind: Literal["number", "name", "backticks", "symbol", "end"]
    text: str
    at: int  # the position of its first character in the formula

    @property
    def name(self) -> str:
        """The name that the token spells, without any backticks."""
        return self.text.strip("`")


class Source(NamedTuple):
    """A formula as it was typed, and the option that it was given to."""

    text: str
    flag: str  # as it should stand in a message, such as `option("f")`

    def mistake(self, at: int, cause: str, remedy: str) -> UsageError:
        """Make an error that shows the formula, with a caret under the character at `at`."""
        start, stop = max(0, at - _CONTEXT), at + _CONTEXT
        before, after = printable(self.text[start:at]), printable(self.text[at:stop])
        if start > 0:
            before = f"…{before}"
        if stop < len(self.text):
            after = f"{after}…"
        return UsageError(
            f"In the formula of {self.flag}, {cause}:\n"
            f"    {before}{after}\n    {' ' * _width(before)}^\n{remedy}"
        )


def _width(text: str) -> int:
    """Count the cells of a terminal that the text fills."""
    spacing = (char for char in text if unicodedata.category(char) != "Mn")
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)


def tokenize(source: Source) -> Iterator[Token]:
    """Yield the tokens of a formula, and then a last token of the kind "end"."""
    text = source.text
    if len(text) > MOST_CHARACTERS:
        raise source.mistake(
            MOST_CHARACTERS,
            f"there are {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}",
            "Compute a part of it beforehand, as a column.",
        )
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
        else:
            token = _token(source, at)
            yield token
            at += len(token.text)
    yield Token("end", "", at)


def _token(source: Source, at: int) -> Token:
    """Read the token that starts at the position `at`."""
    text, first = source.text, source.text[at]
    if number := _NUMBER.match(text, at):
        return Token("number", number[0], at)
    if symbol := _SYMBOL.match(text, at):
        return Token("symbol", symbol[0], at)
    if first == "`":
        stop = text.find("`", at + 1)
        if stop < 0:
            raise source.mistake(at, "a backtick is never closed", "Add a ` after the name.")
        if stop == at + 1:
            raise source.mistake(at, "the backticks are empty", BACKTICKS)
        return Token("backticks", text[at : stop + 1], at)
    if first.isidentifier():
        stop = at + 1
        while stop < len(text) and f"_{text[stop]}".isidentifier():
            stop += 1
        if text[at:stop] in _KEYWORDS:
            return Token("symbol", text[at:stop], at)
        subscripts = _SUBSCRIPTS.match(text, stop)
        return Token("name", text[at : subscripts.end() if subscripts else stop], at)
    raise source.mistake(at, f"{quote(first)} is not allowed", _REMEDIES.get(first, BACKTICKS))
