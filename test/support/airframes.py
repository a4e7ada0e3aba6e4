"""Stand-ins for drones, each taking commands as its autopilot's source or manual says.

They start on the floor, and their speed follows what they are told with a lag. `pose` is the truth, in the
map. The pilot is `fly_to` and `hand_over`. `node` is a ROS node or a support.switchboard.
"""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped

from covantage.pose import Pose, wrapped
from covantage.ros import messages, qos

LAG = 0.3  # seconds
REST_HEIGHT = 0.12  # drone.launch.py's default


def turned(yaw, velocity):
    return np.append(Pose(0, 0, 0, yaw).camera_to_world @ velocity[:3], velocity[3])


class Airframe:
    # An autopilot's own frame, in the map: its estimator began elsewhere, and its x is east.
    origin = Pose(-3.0, 2.0, -0.4, 2.2)

    def __init__(self, node, start, floor=0.0):
        self.rest = floor + REST_HEIGHT
        self.pose = Pose(*start[:2], self.rest)
        self.velocity, self.wind, self.now = np.zeros(4), np.zeros(4), 0.0
        self.command, self.commanded_at, self.commanded_since = np.zeros(4), -math.inf, math.inf
        self.handed_over, self._target = False, None
        self.connect(node)

    def fly_to(self, *place):
        """The pilot takes the controls. `place` is x, y, z and yaw."""
        self.handed_over, self._target = False, np.array(place, float)

    def hand_over(self):
        self.handed_over, self._target = True, None

    def step(self, seconds, stamp=0):
        self.now += seconds
        wanted = self.obeyed() if self.handed_over else self.toward(self._target)
        self.velocity += (wanted - self.velocity) * min(seconds / LAG, 1)
        place = self.pose[:4] + seconds * (self.velocity + self.wind)
        if place[2] <= self.rest:
            place, self.velocity[:] = (*self.pose[:2], self.rest, self.pose.yaw), 0
        self.pose = Pose(*map(float, place[:3]), wrapped(float(place[3])), self.pose.pitch)
        self.report(stamp)

    def toward(self, target, gain=1.5):
        if target is None:
            return np.zeros(4)
        error = target - self.pose[:4]
        return (gain * np.append(error[:3], wrapped(error[3]))).clip(-1, 1)

    def hear(self, command):
        if self.now - self.commanded_at > 0.5:
            self.commanded_since = self.now
        self.command, self.commanded_at = np.array(command, float), self.now

    def hear_twist(self, twist):
        self.hear((twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z))

    def own_pose(self, stamp):
        own = Pose(*(self.pose.position - self.origin.position) @ self.origin.camera_to_world)
        own = own._replace(yaw=self.pose.yaw - self.origin.yaw)
        return PoseStamped(header=messages.to_header(stamp), pose=messages.to_pose(own, own.quat_xyzw))

    def report(self, stamp):
        pass


class Plain(Airframe):
    """Keeps its last command for ever."""

    def connect(self, node):
        node.create_subscription(Twist, "cmd_vel", self.hear_twist, qos.RELIABLE)

    def obeyed(self):
        return turned(self.pose.yaw, self.command)


class WorldFramed(Plain):
    """What cmd_vel_topic leads to if it names MAVROS's topic."""

    def obeyed(self):
        return self.command


class Px4(Airframe):
    own_mode, offered_mode = "POSCTL", "OFFBOARD"

    def connect(self, node):
        from mavros_msgs.msg import State

        self._state, self.armed, self.failsafe, self._beat_at = State, False, False, -math.inf
        self._states = node.create_publisher(State, "mavros/state", qos.LATCHED)
        self._poses = node.create_publisher(PoseStamped, "mavros/local_position/pose", qos.STREAM)
        topic = "mavros/setpoint_velocity/cmd_vel"
        node.create_subscription(TwistStamped, topic, lambda sent: self.hear_twist(sent.twist), qos.STREAM)

    def fly_to(self, *place):
        super().fly_to(*place)
        self.armed = True

    def hand_over(self):
        if self.now - self.commanded_at < 0.5 and self.now - self.commanded_since > 1:
            super().hand_over()

    def obeyed(self):
        if self.now - self.commanded_at > 1:
            self.handed_over, self.failsafe = False, True
        return turned(self.origin.yaw, self.command)

    def report(self, stamp):
        if self.now - self._beat_at >= 1:
            mode, self._beat_at = self.offered_mode if self.handed_over else self.own_mode, self.now
            self._states.publish(self._state(connected=True, armed=self.armed, mode=mode))
        self._poses.publish(self.own_pose(stamp))


class ArduPilot(Px4):
    """It takes off in GUIDED, so it is handed over from the start. Any velocity replaces the take-off."""

    own_mode, offered_mode = "LOITER", "GUIDED"

    def fly_to(self, *place):
        guided = not self.armed
        super().fly_to(*place)
        self.handed_over = guided

    def hand_over(self):
        self.handed_over = True

    def hear(self, command):
        super().hear(command)
        if self.handed_over:
            self._target = None

    def obeyed(self):
        fresh = self.now - self.commanded_at < 3
        return turned(self.origin.yaw, self.command) if fresh else self.toward(self._target)


class Crazyflie(Airframe):
    """Behind Crazyswarm2's server. `fly_to` is its high-level commander, which any setpoint overrides."""

    def connect(self, node):
        from crazyflie_interfaces.msg import Position, Status
        from crazyflie_interfaces.srv import Land, NotifySetpointsStop

        self._status, self._status_at, self.battery_low, self.fell = Status, -math.inf, False, False
        self._statuses = node.create_publisher(Status, "status", qos.RELIABLE)
        self._poses = node.create_publisher(PoseStamped, "pose", qos.RELIABLE)
        node.create_subscription(Position, "cmd_position", self._on_position, qos.RELIABLE)
        node.create_subscription(Twist, "cmd_vel", self._on_teleoperation, qos.RELIABLE)
        node.create_service(NotifySetpointsStop, "notify_setpoints_stop", self._on_release)
        node.create_service(Land, "land", self._on_land)

    def hand_over(self):
        pass

    def obeyed(self):
        self.fell |= self.now - self.commanded_at > 2
        return np.array([0, 0, -4.0, 0]) if self.fell else self.toward(self.command, gain=2.0)

    def report(self, stamp):
        if self.now - self._status_at >= 1:
            kind, self._status_at = self._status, self.now
            flying = kind.SUPERVISOR_INFO_IS_FLYING * (self.pose.z > self.rest + 0.02)
            power = kind.PM_STATE_LOW_POWER * self.battery_low
            self._statuses.publish(kind(supervisor_info=flying, pm_state=power))
        self._poses.publish(self.own_pose(stamp))

    def _on_position(self, sent):
        self.hear(self.origin[:4] + turned(self.origin.yaw, (sent.x, sent.y, sent.z, math.radians(sent.yaw))))
        self.handed_over, self._target = True, None

    def _on_teleoperation(self, twist):
        """As far as it matters here, the vel_mux of its examples."""
        if twist.linear.z < 0:
            self.fly_to(*self.pose[:2], self.rest, self.pose.yaw)

    def _on_release(self, _, answer):
        self.handed_over = False
        return answer

    def _on_land(self, request, answer):
        self._target = np.array([*self.pose[:2], self.origin.z + request.height, self.pose.yaw])
        return answer


AIRFRAMES = {"plain": Plain, "px4": Px4, "ardupilot": ArduPilot, "crazyflie": Crazyflie}
