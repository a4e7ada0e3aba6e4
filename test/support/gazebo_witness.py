"""Watches and disturbs the Gazebo of a launch file through the `gz` command, past all of our own code."""

import json
import re
import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.launched import is_installed

needs_gazebo = pytest.mark.skipif(
    not (shutil.which("gz") and is_installed("ros_gz_bridge")), reason="needs Gazebo and ros_gz"
)


class Witness:
    def __init__(self, programs):
        """Waits for Gazebo. GZ_PARTITION and GZ_IP must be the launch's."""
        self._programs = programs
        topic = programs.until(lambda: re.search(r"/world/(\w+)/dynamic_pose/info", _gz("topic", "-l")))
        self._world = topic[1]
        programs.start("poses.json", "gz", "topic", "-e", "--json-output", "-t", topic[0])

    def gazebo_runs(self):
        return f"/world/{self._world}/control" in _gz("service", "-l")

    def set_down_box(self, x, y, size):
        shape = f"<geometry><box><size>{size} {size} {size}</size></box></geometry>"
        model = (
            f"<sdf version='1.9'><model name='parcel'><static>true</static>"
            f"<pose>{x} {y} {size / 2} 0 0 0</pose>"
            f"<link name='l'><collision name='c'>{shape}</collision><visual name='v'>{shape}</visual></link>"
            "</model></sdf>"
        )
        types = ["--reqtype", "gz.msgs.EntityFactory", "--reptype", "gz.msgs.Boolean", "--timeout", "30000"]
        assert "true" in _gz(
            "service", "-s", f"/world/{self._world}/create", *types, "--req", f'sdf: "{model}"'
        )

    def tracks(self, scenario):
        """By robot, rows of time and its camera's true x, y, z, yaw and pitch."""
        rows = defaultdict(list)
        for line in self._programs.output("poses.json").split("\n")[:-1]:
            if not line.startswith("{"):
                continue
            message = json.loads(line)
            stamp = message["header"].get("stamp", {})
            time = int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9
            poses = sorted(message.get("pose", []), key=lambda pose: pose["id"])  # a model, then its links
            for pose in poses:
                if pose["name"] in scenario.robots:
                    robot, kind = pose["name"], scenario.robots[pose["name"]]
                    at, turn = _placement(pose)
                    at += turn.apply([*kind.camera_offset, kind.camera_height[0] * kind.is_ground])
                    yaw, pitch, _ = turn.as_euler("ZYX")
                    rows[robot].append([time, *at, yaw, pitch + np.radians(kind.pitch_deg[0])])
                elif pose["name"] == "camera_link":  # a link of its own only if it tilts
                    rows[robot][-1][5] = (turn * _placement(pose)[1]).as_euler("ZYX")[1]
        return {robot: np.array(track) for robot, track in rows.items()}


def _placement(pose):
    position = np.array([pose["position"].get(axis, 0.0) for axis in "xyz"])
    return position, Rotation.from_quat([pose["orientation"].get(axis, 0.0) for axis in "xyzw"])


def _gz(*arguments):
    return subprocess.run(["gz", *arguments], capture_output=True, text=True, timeout=120).stdout
