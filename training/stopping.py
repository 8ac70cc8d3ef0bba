"""Letting Ctrl-C and SIGTERM wait until every run is saved."""

import secrets
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@dataclass(frozen=True)
class StopRequest:
    """A file that appears when training must stop. Workers see it too, even on another node."""

    file: Path

    @property
    def is_made(self) -> bool:
        """Whether it is time to save and return."""
        return self.file.exists()


@contextmanager
def deferring_signals(folder: Path) -> Iterator[StopRequest]:
    """Turn the first signal into a request to stop, and let it take its course after the block. A second Ctrl-C
    acts at once.
    """
    request = StopRequest(folder / f".stop.{secrets.token_hex(4)}.tmp")
    received: list[int] = []
    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    is_main_thread = threading.current_thread() is threading.main_thread()
    heeded = [number for number in _SIGNALS if is_main_thread and handlers[number] not in (signal.SIG_IGN, None)]

    def defer(number: int, frame: FrameType | None) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, handlers[signal.SIGINT] or signal.default_int_handler)
        request.file.touch()

    for number in heeded:
        signal.signal(number, defer)
    try:
        yield request
    finally:
        for number in heeded:
            signal.signal(number, handlers[number])
        request.file.unlink(missing_ok=True)
        if received:
            signal.raise_signal(received[0])
            raise KeyboardInterrupt  # the user's own handler returned, and the work is still not done
