"""Giving each warning once, with the groups that it concerns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from blest.messages.parts import Message, parts_of
from blest.messages.warning_table import WARNINGS, WarningMessage
from blest.tally.groups.group_keys import GroupKey, described

_MOST_NAMED = 8


@dataclass
class _Concerned:
    """The groups that one warning concerns."""

    message: str  # the first group's
    groups: int = 0
    names: list[str] = field(default_factory=list)  # of the first few
    all_alike: bool = True  # every group's message is the same


class GroupWarnings:
    """Takes the groups' warnings one group at a time, and words them for the whole result."""

    def __init__(self) -> None:
        self._groups = 0
        self._by_code: dict[str, _Concerned] = {}

    def add(self, key: GroupKey, warnings: Iterable[WarningMessage]) -> None:
        """Take in the warnings of one group, which may have none."""
        self._groups += 1
        for warning in warnings:
            concerned = self._by_code.setdefault(warning.code, _Concerned(warning.message))
            concerned.groups += 1
            concerned.all_alike &= warning.message == concerned.message
            if len(concerned.names) < _MOST_NAMED:
                concerned.names.append(described(key))

    def worded(self) -> tuple[WarningMessage, ...]:
        """Return one warning for each code, in the order of the table of warnings."""
        return tuple(
            WarningMessage(code=code, message=Message(self._text(self._by_code[code])))
            for code in WARNINGS
            if code in self._by_code
        )

    def _text(self, concerned: _Concerned) -> str:
        message, names = parts_of(concerned.message), concerned.names
        if concerned.groups == 1:
            return f"In the group {names[0]}: {message}"
        if concerned.groups == self._groups:
            where = f"all {self._groups:,} groups"
        else:
            unnamed = concerned.groups - len(names)
            listed = ", ".join(names) + (f" and {unnamed:,} more" if unnamed else "")
            where = f"{concerned.groups:,} of {self._groups:,} groups ({listed})"
        if concerned.all_alike:
            return f"In {where}: {message}"
        return f"In {where}. For example, in {names[0]}: {message}"
