"""The clock that time limits run on. It stands still during start-up: while code is imported or compiled."""

import contextlib
import threading
import time
from collections.abc import Iterator


class _Clock:
    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._pauses, self._paused_at, self._lost = 0, 0.0, 0.0

    def now(self) -> float:
        """Seconds from an arbitrary start."""
        with self._guard:
            return (self._paused_at if self._pauses else time.monotonic()) - self._lost

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """From any thread; pauses may overlap."""
        with self._guard:
            self._paused_at = self._paused_at if self._pauses else time.monotonic()
            self._pauses += 1
        try:
            yield
        finally:
            with self._guard:
                self._pauses -= 1
                self._lost += 0.0 if self._pauses else time.monotonic() - self._paused_at


_CLOCK = _Clock()
now, paused = _CLOCK.now, _CLOCK.paused
