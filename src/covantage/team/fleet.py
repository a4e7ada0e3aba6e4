"""All that the mission knows of its robots, simulated or real."""

from enum import Enum
from typing import NamedTuple, Protocol

from covantage.mapping.clouds import Cloud
from covantage.pose import Pose


class Status(Enum):
    """What became of the last goal sent."""

    IDLE = "idle"  # there was none, or it was cancelled
    MOVING = "moving"
    ARRIVED = "arrived"
    STOPPED_SHORT = "stopped_short"
    REJECTED = "rejected"
    FAILED = "failed"
    TIMED_OUT = "timed_out"


class RobotState(NamedTuple):
    pose: Pose  # of the camera, as measured
    status: Status
    heard_at: float  # when this report came in, on the fleet's clock
    halted: str = ""  # why the robot has stopped itself and refuses goals, such as a cliff


class Fleet(Protocol):
    """The mission calls these from one thread.

    Each goal is the end of a short straight leg that the mission found clear on the shared map and
    keeps other robots out of. A goal at the robot's own position only turns the camera.
    """

    def now(self) -> float:
        """Mission time in seconds; never runs backward."""

    def wait(self, seconds: float) -> None:
        """Let that much mission time pass."""

    def states(self) -> dict[str, RobotState]:
        """The latest report of every robot heard from so far."""

    def send(self, robot: str, goal: Pose) -> None:
        """Replace the robot's goal. Its status is MOVING from now until this goal has an outcome."""

    def stop(self, robot: str) -> None:
        """Cancel the robot's goal."""

    def take_clouds(self) -> list[Cloud]:
        """The clouds that came in since the last call."""
