"""Speaks to each kind of flight controller in its own terms. Their message packages are optional."""

import importlib
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped

from covantage.errors import InputError
from covantage.onboard.flight import Velocity
from covantage.pose import Pose, wrapped
from covantage.ros import messages, names, qos
from covantage.ros.node import BaseNode

PoseRelay = Callable[[PoseStamped, bool], None]  # takes the autopilot's pose, and whether it is on the ground

_PARTING_STOPS = 10  # zero velocities before falling silent, in case some are lost
_STATE_LIFE = 3.0  # s; MAVROS passes on one heartbeat a second
_LEASH = 0.3  # metres and radians by which a Crazyflie's setpoint may run ahead of it
_TRAILS = np.array([0.5, 0.5, 0.3, 0.0])  # s behind a moving setpoint, at least, by its controllers' gains
_LONGEST_STEP = 0.2  # s; after a stall the setpoint does not leap
_LANDING_SPEED = 0.3  # m/s


class Plain:
    """Takes forward, left, up and yaw rate on cmd_vel, and does not say who is flying."""

    takes_over_at_once, alarm = False, ""

    def __init__(self, node: BaseNode, stamped: bool, frame: str, topic: str = names.VELOCITY) -> None:
        self._node, self._stamped, self._frame = node, stamped, frame
        self._velocity = node.create_publisher(TwistStamped if stamped else Twist, topic, qos.RELIABLE)
        self._stops_left = 0

    def withheld(self, now: float) -> str:
        return ""

    def stand_by(self) -> None:
        self._send(Velocity())

    def fly(self, velocity: Velocity, now: float) -> None:
        self._send(velocity)

    def let_go(self) -> None:
        """Many controllers keep their last command for ever."""
        if left := self._stops_left:
            self._send(Velocity())
            self._stops_left = left - 1

    def _send(self, velocity: Velocity) -> None:
        header = messages.to_header(self._node.stamp(), self._frame)
        self._velocity.publish(messages.to_velocity(velocity, header if self._stamped else None))
        self._stops_left = _PARTING_STOPS


class Px4(Plain):
    """Through MAVROS as it comes, which takes velocities along the autopilot's own east, north and up.

    PX4 enters OFFBOARD only while setpoints arrive, and leaves it for its failsafe when they stop.
    """

    takes_over_at_once, mode = True, "OFFBOARD"

    def __init__(self, node: BaseNode, now: Callable[[], float], relay: PoseRelay) -> None:
        super().__init__(node, True, "", "mavros/setpoint_velocity/cmd_vel")
        self._now, self._relay = now, relay
        self._state: Any = None
        self._state_at = -math.inf
        self._yaw: float | None = None
        node.listen(_interfaces("mavros_msgs.msg").State, "mavros/state", self._on_state, qos.STREAM)
        node.listen(PoseStamped, "mavros/local_position/pose", self._on_pose, qos.STREAM)

    def withheld(self, now: float) -> str:
        if now - self._state_at > _STATE_LIFE:
            return f"waiting for MAVROS on {self._node.resolve_topic_name('mavros/state')}"
        if not self._state.connected:
            return "MAVROS has no link to the autopilot"
        if self._yaw is None:
            return f"waiting for poses on {self._node.resolve_topic_name('mavros/local_position/pose')}"
        if not (self._state.armed and self._state.mode == self.mode):
            return f"waiting for the pilot to take off and switch to {self.mode}"
        return ""

    def fly(self, velocity: Velocity, now: float) -> None:
        east, north, up = Pose(0, 0, 0, self._yaw or 0.0).camera_to_world @ velocity[:3]
        self._send(Velocity(east, north, up, velocity.turn))

    def _on_state(self, state: Any) -> None:
        self._state, self._state_at = state, self._now()

    def _on_pose(self, message: PoseStamped) -> None:
        self._yaw = messages.read_pose(message.pose).yaw
        self._relay(message, bool(self._state and self._state.connected and not self._state.armed))


class ArduPilot(Px4):
    """GUIDED holds its place by itself, and any velocity, even zero, would end a take-off."""

    takes_over_at_once, mode = False, "GUIDED"

    def stand_by(self) -> None:
        self.let_go()


class Crazyflie:
    """Through Crazyswarm2's server, as positions.

    Its examples' cmd_vel lands at any negative climb, and the sign of a yaw rate differs between its
    backends. Any setpoint ends a take-off, and 2 s after the last one the firmware stops the motors.
    """

    takes_over_at_once = False

    def __init__(self, node: BaseNode, relay: PoseRelay) -> None:
        self.alarm = ""
        self._node, self._relay = node, relay
        self._types, self._services = (_interfaces(f"crazyflie_interfaces.{part}") for part in ("msg", "srv"))
        self._positions = node.create_publisher(self._types.Position, "cmd_position", qos.RELIABLE)
        self._release = node.create_client(self._services.NotifySetpointsStop, "notify_setpoints_stop")
        self._land = node.create_client(self._services.Land, "land")
        self._place: np.ndarray | None = None  # x, y, z and yaw, in its own frame
        self._setpoint: np.ndarray | None = None  # while we fly it
        self._flown_at = 0.0
        self._on_ground: bool | None = None
        self._ground = 0.0
        node.listen(self._types.Status, "status", self._on_status, qos.STREAM)
        node.listen(PoseStamped, "pose", self._on_pose, qos.STREAM)

    def withheld(self, now: float) -> str:
        """Never once it has been heard: silence in flight would drop it."""
        missing = "status" if self._on_ground is None else "pose" if self._place is None else ""
        return missing and f"waiting for Crazyswarm2 on {self._node.resolve_topic_name(missing)}"

    def stand_by(self) -> None:
        self.let_go()

    def fly(self, velocity: Velocity, now: float) -> None:
        assert self._place is not None
        setpoint = self._place if self._setpoint is None else self._setpoint
        rate = np.append(Pose(0, 0, 0, self._place[3]).camera_to_world @ velocity[:3], velocity.turn)
        ahead = setpoint + rate * min(now - self._flown_at, _LONGEST_STEP) - self._place
        ahead[3] = wrapped(ahead[3])
        self._setpoint, self._flown_at = self._place + ahead.clip(-_LEASH, _LEASH), now
        self._send(self._setpoint + _TRAILS * rate)

    def let_go(self) -> None:
        """Lands. While the server cannot be asked to, it hovers."""
        if self._setpoint is None:
            return
        if not (self._release.service_is_ready() and self._land.service_is_ready()):
            self._send(self._setpoint)
            return
        seconds = math.ceil(max(self._setpoint[2] - self._ground, 0.5) / _LANDING_SPEED)
        self._release.call_async(self._services.NotifySetpointsStop.Request())
        self._land.call_async(
            self._services.Land.Request(height=self._ground, duration=Duration(sec=seconds))
        )
        self._setpoint = None

    def _send(self, setpoint: np.ndarray) -> None:
        x, y, z, yaw = map(float, setpoint)
        self._positions.publish(self._types.Position(x=x, y=y, z=z, yaw=math.degrees(wrapped(yaw))))

    def _on_status(self, status: Any) -> None:
        self._on_ground = not status.supervisor_info & status.SUPERVISOR_INFO_IS_FLYING
        self.alarm = "its battery is low" if status.pm_state == status.PM_STATE_LOW_POWER else ""

    def _on_pose(self, message: PoseStamped) -> None:
        pose = messages.read_pose(message.pose)
        if self._on_ground:  # the lowest, since its status trails a take-off by up to a second
            self._ground = pose.z if self._place is None else min(pose.z, self._ground)
        if self._on_ground is not None:
            self._place = np.array(pose[:4])
            self._relay(message, self._on_ground)


def _interfaces(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"parameter autopilot: it needs the ROS package {package}; install or source it"
        ) from None
