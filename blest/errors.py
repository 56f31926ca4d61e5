"""The ways in which blest refuses. Each message gives the cause and a remedy.

None has a constructor of its own, so each keeps its message on the way back from a cluster.
"""

from blest.messages.parts import as_flags


class BlestError(Exception):
    """The base of every error that blest raises on purpose."""

    exit_code = 1

    def __str__(self) -> str:
        """Word the message for the command line. `args[0]` holds it with its parts unworded."""
        return as_flags(super().__str__())


class InputError(BlestError, ValueError):
    """The sample, or a file, cannot be used."""


class UncoveredTargetError(InputError):
    """No state that was drawn has any mass under the distribution to report on."""


class UsageError(BlestError, ValueError):
    """An option is out of range, or two options contradict each other."""

    exit_code = 2


class StrictError(BlestError):
    """There was a warning, and `strict` was asked for."""

    exit_code = 4


class ConvergenceError(BlestError):
    """The solver for Z ran out of iterations."""

    exit_code = 5
