"""The connection to a Dask scheduler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from blest.errors import InputError, UsageError
from blest.wording import printable, quote

_CONNECT_SECONDS = 15


@contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise UsageError(
            "--scheduler needs Dask. Install blest with its extra: pip install '.[cluster]'"
        ) from None
    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise InputError(
            f"--scheduler {quote(scheduler)} is neither a file nor an address such as "
            "tcp://node1:8786.\nStart the scheduler first."
        )
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    where = {"scheduler_file" if is_file else "address": scheduler}
    try:
        client = distributed.Client(timeout=_CONNECT_SECONDS, set_as_default=False, **where)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {quote(scheduler)}: {printable(str(error)):.200}\n"
            "Check the address, and that the scheduler is running."
        ) from None
    from concurrent.futures import CancelledError

    try:
        with client:
            yield client
    except (distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
        raise InputError(
            f"The cluster failed: {printable(str(error)):.300}\nCheck that the scheduler still "
            "runs, and that every worker has this version of blest and enough memory."
        ) from None
