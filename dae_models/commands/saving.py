"""Ctrl-C once the work is done, when a moment's patience saves it."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE = 1.5  # seconds


@contextmanager
def saving() -> Iterator[None]:
    """Put a first Ctrl-C off until the block ends, or for a short while. A second one acts at once."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    reminder = threading.Timer(_PATIENCE, signal.raise_signal, [signal.SIGINT])

    def put_off(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        reminder.start()

    signal.signal(signal.SIGINT, put_off)
    try:
        yield
    finally:
        reminder.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if reminder.ident is not None:
        raise KeyboardInterrupt
