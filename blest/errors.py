"""The ways in which blest refuses. Each message gives the cause and a remedy.

None has a constructor of its own, so each keeps its message on the way back from a cluster.
"""


class BlestError(Exception):
    """The base of every error that blest raises on purpose."""

    exit_code = 1


class InputError(BlestError, ValueError):
    """The sample, or a file, cannot be used."""


class UsageError(BlestError, ValueError):
    """An option is out of range, or two options contradict each other."""

    exit_code = 2


class StrictError(BlestError):
    """There was a warning, and `strict` was asked for."""

    exit_code = 4


class ConvergenceError(BlestError):
    """The solver for Z ran out of iterations."""

    exit_code = 5
