"""Notices a pose that creeps while its robot stands still, as dead reckoning with a bias does."""

import numpy as np

_LEAST_SPEED = 0.001  # m/s
_LEAST_STEP = 0.15  # s between the reports that are compared
_STEADY = 0.3  # the share by which a creep's velocity may vary; hovering and settling vary more
_PROOF = 2.5  # s of creeping to be sure of it, and of not creeping to be sure that it is over
_TRUSTED = 4.0  # s after a pose was last seen to hold


class DriftWatch:
    def __init__(self, now: float) -> None:
        self.truly_at: np.ndarray | None = None  # while it drifts: where it is if all the creep is error
        self._sound_at = self._crept_at = self._run_began = now
        self._last: tuple[float, np.ndarray] | None = None
        self._run: np.ndarray | None = None  # the velocity of the steps since `_run_began`
        self._suspect = False

    def wants_a_rest(self, now: float) -> bool:
        return self._suspect or now - self._sound_at > _TRUSTED

    def interrupt(self) -> None:
        """The robot is under way."""
        self._last, self._run, self._suspect = None, None, False

    def note(self, at: float, position: np.ndarray) -> None:
        """A report from the robot at rest."""
        if self._last and at - self._last[0] < _LEAST_STEP:
            return
        last, self._last = self._last, (at, position)
        if last is None:
            return
        velocity = (position - last[1]) / (at - last[0])
        self._suspect = self._continues_run(velocity)
        if self._suspect:
            self._crept_at = at
            if self.truly_at is None and at - self._run_began >= _PROOF:
                self.truly_at = position - velocity * (at - self._sound_at)
            return
        if self._run is not None or not velocity.any():
            self._sound_at = last[0]
        self._run, self._run_began = velocity, last[0]
        if at - self._crept_at >= _PROOF:
            self.truly_at = None

    def _continues_run(self, velocity: np.ndarray) -> bool:
        if self._run is None:
            return False
        speed = np.linalg.norm(self._run)
        return bool(speed > _LEAST_SPEED and np.linalg.norm(velocity - self._run) < _STEADY * speed)
