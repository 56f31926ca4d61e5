"""The library's errors name options as keywords, where the command line's name them as flags."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from blest.errors import BlestError
from blest.messages.parts import as_keywords

P = ParamSpec("P")
R = TypeVar("R")


def in_library_words(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function word the options in its errors as keywords."""

    @wraps(function)
    def reworded(*arguments: P.args, **keywords: P.kwargs) -> R:
        try:
            return function(*arguments, **keywords)
        except BlestError as error:
            error.args = (as_keywords(error.args[0]),)
            raise

    return reworded
