"""Turns SIGUSR1, SIGTERM and Ctrl-C into a request to stop after the current step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

received: list[int] = []


def _note(number: int, _: Any) -> None:
    if number == signal.SIGINT and signal.SIGINT in received:
        raise KeyboardInterrupt  # the second Ctrl-C does not wait
    received.append(number)


@contextmanager
def deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGUSR1) is _note:
        yield
        return
    previous = {number: signal.signal(number, _note) for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        received.clear()
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
