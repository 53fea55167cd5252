"""Keep Pyomo's log quiet on this thread alone. Its own LoggingIntercept swaps global handlers."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs an error on standard output before it raises it."""
    thread = threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    # A logger's filter does not see its children's records, so those that speak are named.
    loggers = [
        logging.getLogger(f"pyomo.{part}") for part in ("core", "dataportal", "opt", "solvers")
    ]
    with _lock:
        for logger in loggers:
            # A new list, since another thread may be going through the old one.
            logger.filters = [*logger.filters, from_elsewhere]
    try:
        yield
    finally:
        with _lock:
            for logger in loggers:
                logger.filters = [each for each in logger.filters if each is not from_elsewhere]
