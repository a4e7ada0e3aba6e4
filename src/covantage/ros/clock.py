"""Seconds that only run forward, from a clock that may not."""


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0
        self.jumps_back = 0
        self._last = 0

    def read(self, clock_ns: int, *, running: bool = True) -> float:
        """Adds the time since the last reading. A simulated clock reads 0 until it is first heard."""
        if clock_ns < self._last:
            self.jumps_back += 1
        elif running and self._last:
            self.seconds += (clock_ns - self._last) / 1e9
        self._last = clock_ns
        return self.seconds
