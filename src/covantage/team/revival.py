"""Tries ailing robots now and then, with a turn on the spot.

It shows whether a stalled robot has come free, and whether a blind one was only facing a wall.
"""

import math

from covantage.pose import wrapped
from covantage.team.robot import Robot
from covantage.team.team import Team

_GAP, _DURATION = 10.0, 4.0  # s between tries, and that each may last
_MOST_STALLS = 3  # a robot that can turn but not drive would otherwise be sent for ever
_BLIND_FOR = 60.0  # s without a cloud after which turning is no use


def probe(team: Team, robot: Robot) -> None:
    """Called after every tick, for a robot that has no trip."""
    if robot.available or robot.silent or robot.drifting or robot.halted:
        return
    now = team.now()
    hopeful = robot.stalls < _MOST_STALLS if robot.stalled else now - robot.cloud_at < _BLIND_FOR
    if robot.leg:
        if robot.stalled and now - robot.sent_at > _DURATION:
            team.stop(robot)
    elif hopeful and now - robot.sent_at > _GAP and not robot.drift.wants_a_rest(now):
        turn = 0.4 if robot.stalled else math.tau / 3
        team.send(robot, robot.pose._replace(yaw=wrapped(robot.pose.yaw + turn)))
