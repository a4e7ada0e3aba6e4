"""What the coordinator and a robot tell each other, as plain data.

Any message may be lost, so each side repeats what it holds true. A goal is known by its stamp.
"""

from typing import NamedTuple

from covantage.errors import BadData as BadData
from covantage.pose import Pose
from covantage.team.fleet import Status

NANOSECONDS = 1_000_000_000
REPEAT_PERIOD = 0.2  # seconds between repeats of a goal or a status
NO_GOAL = 0


class Goal(NamedTuple):
    stamp: int  # ns
    pose: Pose


class Report(NamedTuple):
    """A robot's word on itself. Stamps are ns on the robot's clock, except the goal's."""

    status: Status
    goal: int  # the stamp of the goal that `status` is about
    stamp: int
    pose: Pose | None = None  # None until it is localised
    cloud: int = 0  # the stamp of the last cloud that it sent
    problem: str = ""
    dropped: int = 0  # messages that it could not use
    halted: str = ""  # why it will not move, such as a cliff
