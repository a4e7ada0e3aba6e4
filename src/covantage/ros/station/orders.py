"""What the operator has asked for. Callbacks write it, and the mission's thread acts on it."""

import threading
from typing import Protocol

from covantage.scenario.model import Target


class Interrupted(Exception):
    """The mission must leave what it is doing and read its orders again."""


class Brakes(Protocol):
    def halt(self) -> None: ...

    def release(self) -> None: ...

    def pause(self) -> None: ...

    def resume(self) -> None: ...


class Orders:
    """`start`, `pause` and `cancel` answer as a Trigger service does."""

    def __init__(self, target: Target, brakes: Brakes, autostart: bool) -> None:
        self.target = target
        self.wanted = autostart  # a mission should be under way
        self.paused = self.cancelled = False
        self._armed = autostart  # a new target starts a mission
        self.given = self.taken = 0  # orders that void what went before, and how many the mission has read
        self._brakes = brakes
        self._lock = threading.Lock()

    def start(self) -> tuple[bool, str]:
        with self._lock:
            if self.paused:
                self._unpause()
                return True, "carrying on"
            if self.wanted:
                return False, "a mission is already under way"
            self._armed, self.wanted, self.cancelled = True, True, False
            self._interrupt()
            return True, "started"

    def pause(self) -> tuple[bool, str]:
        with self._lock:
            if not self.wanted:
                return False, "no mission is under way"
            self.paused = True
            self._brakes.pause()
            return True, "paused"

    def cancel(self) -> tuple[bool, str]:
        with self._lock:
            answer = "cancelled" if self.wanted else "no mission was under way"
            self._armed, self.wanted, self.cancelled = False, False, self.wanted or self.cancelled
            self._interrupt()
            self._unpause()
            return True, answer

    def retarget(self, target: Target) -> None:
        with self._lock:
            self.target, self.wanted = target, self._armed
            self._interrupt()

    def read(self) -> tuple[Target, bool]:
        """The target, and whether to run a mission for it."""
        with self._lock:
            self.taken = self.given
            self._brakes.release()
            return self.target, self.wanted

    def phase(self, announced: str) -> str:
        """The mission's thread may not have read the latest orders yet."""
        if self.paused or self.cancelled:
            return "paused" if self.paused else "cancelled"
        return "waiting" if self.wanted and announced in ("idle", "done", "failed") else announced

    def check(self) -> None:
        if self.taken != self.given:
            raise Interrupted

    def finish(self) -> None:
        """The mission that was last read has ended. Raises Interrupted if newer orders came first."""
        with self._lock:
            self.check()
            self.wanted = False
            self._unpause()

    def _interrupt(self) -> None:
        self.given += 1
        self._brakes.halt()

    def _unpause(self) -> None:
        self.paused = False
        self._brakes.resume()
