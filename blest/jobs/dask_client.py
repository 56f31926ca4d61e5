"""The connection to a Dask scheduler."""

import json
import logging
import re
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path

from blest.errors import InputError, UsageError
from blest.jobs.dask_workers import Workers, watched
from blest.messages.parts import option
from blest.messages.wording import printable, quote

_CONNECT_SECONDS = 15
_LARGEST_FILE = 2**24
# A host and a port, unless the protocol is one with addresses of its own, such as inproc.
_ADDRESS = re.compile(r"(\w+://)?[^/\s]+:\d{1,5}/?|(?!tcp:|tls:)\w+://\S+")


def _address(scheduler: str) -> str:
    """Return the scheduler's address, given that address or the path of a scheduler file.

    It is checked here, since Dask would keep trying a bad one and then fail without saying why.
    """
    if _ADDRESS.fullmatch(scheduler):
        return scheduler
    try:
        with Path(scheduler).open("rb") as file:
            address = json.loads(file.read(_LARGEST_FILE))["address"]
        if _ADDRESS.fullmatch(address):
            return str(address)
    except OSError:
        raise InputError(
            f"{option('scheduler', scheduler)} is neither a readable file nor an address such as "
            "tcp://node1:8786.\nStart the scheduler first."
        ) from None
    except (ValueError, LookupError, TypeError):
        pass
    raise InputError(
        f"The scheduler file {quote(scheduler)} holds no address.\n"
        "Give the file of `dask scheduler --scheduler-file`, once the scheduler has started."
    )


@contextmanager
def connected(scheduler: str) -> Iterator[Workers]:
    """Connect to a scheduler, and turn any failure of its cluster into one message."""
    try:
        import distributed
    except ImportError:
        raise UsageError(
            f"{option('scheduler')} needs Dask. Install blest with its extra: "
            "pip install '.[cluster]'"
        ) from None
    address = _address(scheduler)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:  # Each protocol raises another kind.
        secure = address.startswith(("tls:", "wss:"))
        raise InputError(
            f"Cannot reach the Dask scheduler at {quote(address)}: {printable(str(error)):.200}\n"
            "Check the address, and that the scheduler is running."
            + (" TLS needs certificates in Dask's setting distributed.comm.tls." if secure else "")
        ) from None
    try:
        with client, watched(client) as workers:
            yield workers
    except (distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
        cause = printable(str(error).partition("\n")[0])
        raise InputError(
            f"The cluster failed: {cause:.300}\nCheck that the scheduler still "
            "runs, and that every worker has blest's libraries and enough memory."
        ) from None
