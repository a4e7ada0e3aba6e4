"""Whether the map keeps up with eight robots that each send five VGA depth frames a second."""

import math
from dataclasses import replace

import numpy as np
import octomap
from measuring import Scene, Stopwatch, figure, table

from covantage.mapping.clouds import Cloud
from covantage.mapping.shared_map import SharedMap
from covantage.mission.loop import Mission
from covantage.onboard.depth import kept_indices, split_rays
from covantage.picture.rays import pixel_rays
from covantage.scenario.model import Camera, PoseError
from covantage.sim.depth import DepthCamera
from covantage.sim.fleet import SimulatedFleet

RATE, WIDTH, HEIGHT, FOCAL = 5, 640, 480, 531
VGA = Camera(
    FOCAL, tuple(2 * math.degrees(math.atan(side / 2 / FOCAL)) for side in (WIDTH, HEIGHT)), (0.3, 6)
)


class StreamingFleet(SimulatedFleet):
    """Robots at their starts that send frames rendered beforehand, and thin them as the ROS agent does."""

    def __init__(self, setting, headings):
        super().__init__(setting.scenario, setting.world)
        camera = DepthCamera(VGA, setting.world, 0.0, 1.0, np.random.default_rng(0))
        self.frames, self.sent, self.thinning, self._waiting = {}, 0, 0.0, []
        for number, (name, state) in enumerate(self.states().items()):
            poses = [state.pose._replace(yaw=number + turn * math.tau / headings) for turn in range(headings)]
            self.frames[name] = [(pose, _points(camera.image(pose, self.bodies(name)))) for pose in poses]

    def _take_frames(self):
        with Stopwatch() as took:
            while (frame := self.sent // len(self.frames)) < RATE * self.now():
                for name, frames in self.frames.items():
                    pose, points = frames[frame % len(frames)]
                    parts = split_rays(points[kept_indices(WIDTH, HEIGHT, frame)].astype(float), "body", VGA)
                    rays = (pose.position + part @ pose.camera_to_world.T for part in parts)
                    self._waiting.append(Cloud(name, frame / RATE, pose.position, *rays))
                    self.sent += 1
        self.thinning += took.cpu

    def take_clouds(self):
        clouds, self._waiting = self._waiting, []
        return clouds


def _points(depth):
    with np.errstate(invalid="ignore"):
        return (pixel_rays(VGA) * depth[..., None]).reshape(-1, 3).astype(np.float32)


def measure(quick):
    setting, seconds = Scene("museum").setting, 2 if quick else 10
    doubted = replace(setting.scenario, sim=replace(setting.scenario.sim, pose_error=PoseError(0.03, 1.5)))
    fleet, shared_map = StreamingFleet(setting, 1 if quick else 3), SharedMap(setting.resolution)
    mission = Mission(doubted, fleet, shared_map)
    mission.idle(1)  # loads the compiled code
    shared_map.snapshot()
    sent, thinning, revision, mapping, reading = fleet.sent, fleet.thinning, shared_map.revision, 0.0, 0.0
    for _ in range(seconds):
        with Stopwatch() as took:
            mission.idle(1)
        mapping += took.cpu
        with Stopwatch() as took:
            shared_map.snapshot()
            shared_map.to_bt()
        reading += took.cpu
    frames, thinning = fleet.sent - sent, fleet.thinning - thinning
    if shared_map.revision - revision < frames:
        raise RuntimeError(f"only {shared_map.revision - revision} of {frames} frames reached the map")
    return {
        "per_second": RATE * len(fleet.frames),
        "thinning": thinning / frames,
        "mapping": (mapping - thinning) / frames,
        "reading": reading / frames,
    } | _in_octomap(fleet, setting.resolution)


def _in_octomap(fleet, resolution):
    """Seconds for each frame, were the library's tree to hold the map."""
    tree, frames = octomap.OcTree(resolution), [frames[0] for frames in fleet.frames.values()]
    seconds = {"plain": 0.0, "thinned": 0.0}
    for pose, whole in frames:
        for name, points in (("plain", whole), ("thinned", whole[kept_indices(WIDTH, HEIGHT, 0).ravel()])):
            hits = pose.position + points[np.isfinite(points).all(axis=1)] @ pose.camera_to_world.T
            with Stopwatch() as took:
                tree.insertPointCloud(hits, pose.position)
            seconds[name] += took.cpu / len(frames)
    window = pose.position + resolution * np.indices((60, 60, 30)).reshape(3, -1).T - (3, 3, 1.5)
    with Stopwatch() as took:
        tree.getLabels(window)
    return seconds | {"window": took.cpu}


def render(result, folder):
    steps = {
        "Thinning, on the robot": result["thinning"],
        "Checking, correcting the pose, cutting out teammates, tracing the rays": result["mapping"],
        "A snapshot for the search and a `.bt` file, once a second": result["reading"],
    }
    steps |= {
        "**All three**": sum(steps.values()),
        "OctoMap's `insertPointCloud`, unthinned": result["plain"],
        "The same, thinned": result["thinned"],
        "Reading 6 by 6 by 3 m back from OctoMap, for a robot's next leg": result["window"],
    }
    rows = [[step, figure(1e3 * cpu), figure(result["per_second"] * cpu)] for step, cpu in steps.items()]
    return table(["Step", "CPU ms per frame", f"Cores for {result['per_second']} frames a second"], rows)
