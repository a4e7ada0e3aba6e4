"""Stand-ins for the sensors and the clock of ground robots whose bases are nav2_loopback_sim.

Clouds come from the simulator's depth camera. The clock waits for every base and agent, so a busy
machine makes the robots slower and no worse. Lidars also see `glass`, a disc that depth cameras do not.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, LaserScan, PointCloud2
from sensor_msgs_py.point_cloud2 import create_cloud_xyz32
from tf2_msgs.msg import TFMessage

from covantage.picture.rays import distance_to_bodies, pixel_rays, shrunk
from covantage.planning.model import Track, tracks_to_json
from covantage.pose import Pose, wrapped
from covantage.ros import images, messages, names, qos
from covantage.ros.link import NANOSECONDS
from covantage.ros.node import BaseNode, run_node
from covantage.sim.colour import photograph
from covantage.sim.depth import DepthCamera
from covantage.world.load import load_world

STEP = 0.05  # seconds; nav2_loopback_sim's update_duration
_EVERY_EIGHTH = slice(4, None, 8)
_BEAMS = np.radians(np.arange(0, 360, 1.5))


class Body:
    def __init__(self, rig, name, kind, start):
        self.kind, self.start, self.rows = kind, start, [(0.0, start)]
        self.stamp = self.reported = 0  # of its base's last move, and its agent's last status
        self.camera = DepthCamera(kind.camera, rig.world, rig.scenario.floor, 1.0, np.random.default_rng(0))
        self.points = rig.create_publisher(PointCloud2, names.on_robot(name, names.POINTS), qos.STREAM)
        self.images = rig.create_publisher(Image, names.on_robot(name, "image_raw"), qos.STREAM)
        self.scans = rig.create_publisher(LaserScan, names.on_robot(name, "scan"), qos.STREAM)
        self.placing = rig.create_publisher(PoseWithCovarianceStamped, f"/{name}/initialpose", qos.RELIABLE)
        self.placed = False
        rig.create_subscription(TFMessage, names.on_robot(name, "tf"), self._on_tf, 20)
        rig.listen(DiagnosticStatus, names.on_robot(name, names.STATUS), self._on_status, qos.STREAM)

    def keeps_up(self, now):
        return not self.placed or (self.stamp >= now and not 0 < self.reported < now - 0.3 * NANOSECONDS)

    def _on_status(self, message):
        self.reported = messages.read_status(message).stamp

    @property
    def pose(self):
        return self.rows[-1][1]

    def _on_tf(self, message):
        for moved in message.transforms:
            self.placed = self.placed or moved.child_frame_id == "odom"
            if self.placed and moved.child_frame_id == names.BASE_FRAME:
                shift, turn = messages.read_placement(moved.transform.translation, moved.transform.rotation)
                yaw = self.pose.yaw + wrapped(Pose.from_quaternion(shift, turn).yaw - self.pose.yaw)
                self.stamp = messages.from_time(moved.header.stamp)
                pose = self.start.moved_to(self.start.position + shift)._replace(yaw=yaw)
                self.rows.append((self.stamp / NANOSECONDS, pose))


class Rig(BaseNode):
    def __init__(self):
        super().__init__("rig", need_world=True)
        scenario = self.scenario
        self.world = load_world(scenario.world)
        self.glass = [self.parameter(f"glass_{part}", 0.0, "") for part in ("x", "y", "radius")]
        (kind,) = scenario.fleet
        starts = zip(kind.robot_names, kind.start_poses(scenario.floor), strict=True)
        self.bodies = {name: Body(self, name, kind, start) for name, start in starts}
        self.ticks, self.waited = 20, 0
        self.clock = self.create_publisher(Clock, names.CLOCK, qos.RELIABLE)
        self.every(STEP, self._tick)

    def serve(self, executor):
        super().serve(executor)
        tracks = {name: Track(body.kind.name, body.rows) for name, body in self.bodies.items()}
        Path("tracks.json").write_text(tracks_to_json(tracks))
        return 0

    def _tick(self):
        now = self.ticks * round(STEP * NANOSECONDS)
        self.waited += 1
        if self.waited > 40 or all(body.keeps_up(now) for body in self.bodies.values()):
            for body in self.bodies.values():
                self._sense(body)
            self.ticks, self.waited = self.ticks + 1, 0
        self.clock.publish(Clock(clock=messages.to_time(self.ticks * round(STEP * NANOSECONDS))))

    def _sense(self, body):
        if not body.placed:
            start = PoseWithCovarianceStamped(header=messages.to_header())
            start.pose.pose = messages.to_pose((*body.start[:2], 0))
            return body.placing.publish(start) if self.ticks % 20 == 0 else None
        others = [(other.kind, other.pose.position) for other in self.bodies.values() if other is not body]
        if self.ticks % 10 == 0:
            body.points.publish(self._cloud(body, others))
        if self.ticks % 10 == 5 and body.images.get_subscription_count():
            camera = shrunk(body.kind.camera, 20_000)  # one datagram, which a busy machine does not lose
            photo = photograph(self.scenario, self.world, camera, body.pose, others)
            body.images.publish(images.to_image(0, photo))
        if self.ticks % 4 == 0:
            body.scans.publish(self._scan(body, others))

    def _cloud(self, body, others):
        """As a Kinect's driver writes it: optical axes, and NaN for both too far and too close."""
        depth = body.camera.image(body.pose, others, _EVERY_EIGHTH, _EVERY_EIGHTH)
        rays = pixel_rays(body.kind.camera, _EVERY_EIGHTH, _EVERY_EIGHTH)[..., [1, 2, 0]] * (-1, -1, 1)
        points = rays * np.where(np.isfinite(depth), depth, np.nan)[..., None]
        header = messages.to_header(body.stamp, "kinect_depth")
        cloud = create_cloud_xyz32(header, points.reshape(-1, 3).astype(np.float32))
        cloud.height, cloud.width = depth.shape
        cloud.row_step = cloud.width * cloud.point_step
        return cloud

    def _scan(self, body, others):
        x, y, radius = self.glass
        glass = replace(body.kind, radius=radius), np.array([x, y, 1.0])
        angles, lidar = body.pose.yaw + _BEAMS, np.array([*body.pose[:2], self.scenario.floor + 0.15])
        rays = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
        bodies = distance_to_bodies(lidar, rays, [*others, glass], self.scenario.floor)
        ranges = np.minimum(bodies, self.world.cast(lidar, rays).distance)
        return LaserScan(
            header=messages.to_header(body.stamp, "laser"),
            angle_max=_BEAMS[-1],
            angle_increment=_BEAMS[1],
            range_min=0.02,
            range_max=5.6,
            ranges=np.where(ranges < 5.6, ranges, np.nan).tolist(),  # as urg_node has it
        )


if __name__ == "__main__":
    sys.exit(run_node(Rig))
