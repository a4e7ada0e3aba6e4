"""One robot in Gazebo, led by the code that leads it on ROS, with `steering` in place of Nav2."""

import math
from functools import partial

import numpy as np

from covantage.errors import BadData
from covantage.gazebo import messages, topics
from covantage.gazebo.link import Link
from covantage.gazebo.messages import Message
from covantage.gazebo.models import Robot
from covantage.gazebo.steering import RotorSteering, WheelSteering
from covantage.mapping.clouds import Cloud
from covantage.onboard.creep import Creeper
from covantage.onboard.depth import kept_indices, split_rays
from covantage.onboard.flight import FlightControl, Velocity
from covantage.onboard.legs import AerialDriver, GroundDriver, base_under
from covantage.pose import Pose, wrapped
from covantage.scenario.model import SimSettings
from covantage.team.fleet import Status

_CLIMB_SHARE = 0.7  # of a drone's top speed; the default 0.6 m/s then climbs as the drone node does
_AIMED = 0.01  # rad and m
_TRIGGERS = {topics.POINTS: topics.DEPTH_TRIGGER, topics.IMAGE: topics.IMAGE_TRIGGER}


class GazeboRobot:
    """Times are Gazebo's. Poses are the camera's, and true."""

    def __init__(self, model: Robot, start: Pose, settings: SimSettings, link: Link) -> None:
        self.model, self.pose, self.status = model, start, Status.IDLE
        self.heard: dict[topics.Topic, Message] = {}  # the latest of each
        self._link = link
        self._mount = Pose(*model.type.camera_offset, 0.0)
        self._aim, self._time, self._frames = start, 0.0, 0
        self._camera_to_world = np.eye(4)
        turn_rate = math.radians(settings.turn_rate_deg)
        self._steering = (
            WheelSteering(settings.ground_speed, turn_rate)
            if model.type.is_ground
            else RotorSteering(settings.aerial_speed, turn_rate)
        )
        self._velocity = Velocity()  # from the steering, or from the creep after it
        creeper = Creeper(
            self._steering, self._base, partial(setattr, self, "_velocity"), self._now, model.type.is_ground
        )
        self._driver = (
            GroundDriver(creeper, lambda: self._mount)
            if model.type.is_ground
            else AerialDriver(creeper, lambda: self._mount, self._now)
        )
        self._top_speed = settings.aerial_speed
        self._flight = FlightControl(_CLIMB_SHARE * settings.aerial_speed, start.pitch)
        self._connect()

    @property
    def spawn_pose(self) -> Pose:
        """Of the base, at rest on the floor or in the air."""
        base = self._base()
        return base._replace(z=self.model.floor) if self.model.type.is_ground else base

    def has_sent(self, topic: topics.Topic, time: float) -> bool:
        return topic in self.heard and messages.seconds(self.heard[topic].header.stamp) > time - 1e-6

    def has_reported(self, time: float) -> bool:
        return self.has_sent(topics.ODOMETRY, time) and (
            not self.model.aims or self.has_sent(topics.JOINTS, time)
        )

    def locate(self, time: float) -> None:
        """Takes in its reports. The yaw is not wrapped."""
        self._time, self._camera_to_world = (
            time,
            messages.matrix(self.heard[topics.ODOMETRY].pose) @ self._camera_to_base(),
        )
        (forward, left, up), position = self._camera_to_world[:3, :3].T, self._camera_to_world[:3, 3]
        yaw = self.pose.yaw + wrapped(math.atan2(-left[0], left[1]) - self.pose.yaw)
        self.pose = Pose(0, 0, 0, yaw, math.atan2(-forward[2], up[2])).moved_to(position)

    def go(self, goal: Pose) -> None:
        self._aim, self.status = goal, Status.MOVING
        self._driver.go(self.pose, goal)

    def halt(self, status: Status = Status.IDLE) -> None:
        self._driver.halt()
        self.status = status

    def control(self) -> None:
        """Sends the commands for the next moment."""
        self._velocity = self._steering.velocity(self._base())
        if self.status is Status.MOVING:
            outcome = self._driver.outcome(self.pose)[0]
            if outcome is not Status.MOVING and (not self.model.type.is_ground or self._is_aimed()):
                self.halt(outcome)
        if isinstance(self._driver, AerialDriver):
            self._flight.hear_leg(self._driver.leg, self._time)
            self._flight.hear_command(self._velocity, self._time)
            *motion, turn = self._flight.velocity(self.pose, self._base().yaw, self._time)
            forward, left, up = np.array(motion) / max(1.0, math.hypot(*motion) / self._top_speed)
            self._velocity = Velocity(forward, left, up, turn)
        self._command(self._velocity)

    def trigger(self, sensor: topics.Topic) -> None:
        self._link.publish(_TRIGGERS[sensor].in_gazebo(self.model.name), messages.new("Boolean", data=True))

    def placed_cloud(self, name: str, stamp: float) -> Cloud | None:
        """The latest, thinned as an agent thins it. None if it holds no reading."""
        cloud, self._frames = self.heard[topics.POINTS], self._frames + 1
        kept = kept_indices(cloud.width, cloud.height, self._frames)
        points = messages.points(cloud).reshape(-1, 3)[kept].astype(float)
        try:
            rays = split_rays(points, "body", self.model.type.camera)
        except BadData:
            return None
        turn, origin = self._camera_to_world[:3, :3], self._camera_to_world[:3, 3]
        return Cloud(name, stamp, origin, *(ends @ turn.T + origin for ends in rays))

    def _connect(self) -> None:
        name = self.model.name
        for topic in topics.ODOMETRY, topics.JOINTS, topics.POINTS, topics.IMAGE:
            keep = partial(self.heard.__setitem__, topic)
            self._link.subscribe(topic.in_gazebo(name), topic.gz_type, keep, topic is topics.JOINTS)
        for topic in topics.VELOCITY, topics.PITCH, topics.LIFT, topics.DEPTH_TRIGGER, topics.IMAGE_TRIGGER:
            self._link.advertise(topic.in_gazebo(name), topic.gz_type)

    def _now(self) -> float:
        return self._time

    def _base(self) -> Pose:
        return base_under(self.pose, self._mount)

    def _camera_to_base(self) -> np.ndarray:
        kind = self.model.type
        states = self.heard[topics.JOINTS].joint if self.model.aims else []
        joints = {joint.name: joint.axis1.position for joint in states}
        height = kind.camera_height[0] + joints.get("camera_lift_joint", 0.0) if kind.is_ground else 0.0
        camera = self._mount._replace(
            z=height, pitch=joints.get("camera_tilt_joint", math.radians(kind.pitch_deg[0]))
        )
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = camera.camera_to_world, camera.position
        return matrix

    def _joint_goals(self) -> tuple[float, float]:
        """The camera's pitch, and its height above its lowest."""
        kind = self.model.type
        pitch = np.clip(self._aim.pitch, *np.radians(kind.pitch_deg))
        height = np.clip(self._aim.z - self.model.floor, *kind.camera_height)
        return float(pitch), float(height - kind.camera_height[0])

    def _is_aimed(self) -> bool:
        """Whether a ground robot's camera has its pitch and height, which its driver knows nothing of."""
        (pitch, lift), lowest = self._joint_goals(), self.model.floor + self.model.type.camera_height[0]
        return (not self.model.tilts or abs(self.pose.pitch - pitch) < _AIMED) and (
            not self.model.lifts or abs(self.pose.z - lowest - lift) < _AIMED
        )

    def _command(self, velocity: Velocity) -> None:
        pitch, lift = self._joint_goals()
        if topics.ODOMETRY in self.heard and not self.model.type.is_ground:
            # Gazebo takes velocity in the tilted body's axes, so a drone would dive as it sets off.
            level = Pose(0, 0, 0, self._base().yaw).camera_to_world @ velocity[:3]
            forward, left, up = (level @ messages.matrix(self.heard[topics.ODOMETRY].pose)[:3, :3]).tolist()
            velocity = Velocity(forward, left, up, velocity.turn)
        commands = {topics.VELOCITY: messages.twist(*velocity)}
        if self.model.tilts:
            commands[topics.PITCH] = messages.new("Double", data=pitch)
        if self.model.lifts:
            commands[topics.LIFT] = messages.new("Double", data=lift)
        for topic, command in commands.items():
            self._link.publish(topic.in_gazebo(self.model.name), command)
