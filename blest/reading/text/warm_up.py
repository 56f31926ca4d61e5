"""Notice the comment with which Stan ends a saved warm-up. The rows above it are no draws."""

import re

from blest.messages.parts import option, switch
from blest.messages.warning_table import Finding
from blest.messages.wording import counted
from blest.reading.text.chunks import Chunk

_MARKER = b"# Adaptation terminated"
_ROW = re.compile(rb"^[^#\s]", re.MULTILINE)


class WarmUp:
    """Watches the chunks below a file's header, in their order."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._rows: int | None = 0  # so far; None once the marker has been seen

    def findings(self, chunk: Chunk) -> tuple[Finding, ...]:
        """Return a warning if the warm-up ends in this chunk. Its `times` is the burn-in that is
        needed.
        """
        if self._rows is None:
            return ()
        marker = chunk.data.find(_MARKER) if b"#" in chunk.data else -1
        if marker < 0:  # Stan writes nothing but rows above it
            self._rows += chunk.last_line - chunk.line + 1
            return ()
        rows, self._rows = self._rows + len(_ROW.findall(chunk.data, 0, marker)), None
        message = (
            f"{self._source} starts with {counted(rows, 'row')} of warm-up, above '# Adaptation "
            f"terminated', which are no draws from p. Give {switch('chain')} and "
            f"{option('burn_in', rows)}."
        )
        return (Finding("not-equilibrated", message, rows),) if rows else ()
