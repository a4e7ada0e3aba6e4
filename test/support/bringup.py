"""What each launch file would start, and the outside tools that check robot models."""

import ctypes.util
import os
import shutil
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ET

import pytest

from covantage.gazebo.stage import build_stage
from covantage.resources import share_folder
from covantage.ros.bringup import arguments, onboard, station
from covantage.ros.bringup.gazebo import gazebo

ARGUMENTS = {
    "coordinator": arguments.CoordinatorArguments,
    "create": arguments.CreateArguments,
    "drone": arguments.DroneArguments,
    "gazebo": arguments.GazeboArguments,
    "sim": arguments.SimArguments,
}

_SDFORMAT = ctypes.util.find_library("sdformat12")

# Everything that the bundled examples leave at its default.
_ODD_SCENARIO = """\
version: 1
world: {file: "%s"}
floor: 0.02
target: {polygon: [[0, 0], [1, 0], [1, 1]], density: 1000}
fleet:
  - name: rover
    kind: ground
    count: 2
    camera: {focal_px: 800, fov_deg: [70, 40], range: [0.5, 4]}
    radius: 0.3
    camera_height: 0.6
    pitch_deg: 12
    camera_offset: [0.08, -0.03]
    start: [[-2, 1], [-2, 0]]
  - name: "on"
    kind: aerial
    count: 1
    camera: {focal_px: 400, fov_deg: [50, 60]}
    radius: 0.25
    camera_height: [1, 2]
    pitch_deg: [20, 80]
    camera_offset: [0.05, 0]
    start: [[-2, -1]]
"""


def planned(launch_file, folder=None, **texts):
    """The Bringup of `ros2 launch covantage <launch_file>.launch.py key:=text ...`."""
    given = ARGUMENTS[launch_file].read({key: str(text) for key, text in texts.items()})
    if launch_file == "gazebo":
        return gazebo(given, build_stage(given.scenario, folder), folder)
    return getattr(onboard if launch_file in ("create", "drone") else station, launch_file)(given)


def only(bringup, executable, namespace=None):
    (process,) = (
        process
        for process in bringup.processes
        if process.executable == executable and namespace in (None, process.namespace)
    )
    return process


def require(found, apt_package):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs `apt-get install {apt_package}`")
    return found


def check_urdf(path):
    program = require(shutil.which("check_urdf"), "liburdfdom-tools")
    return subprocess.run([program, path], capture_output=True, text=True)


def sdformat(path):
    """What `gz sdf --check` says of a world or a URDF, and the SDF that Gazebo would make of it."""
    library = require(_SDFORMAT, "libsdformat12-12")

    def call(function):
        script = f"import ctypes, sys; sys.exit(ctypes.CDLL({library!r}).{function}(sys.argv[1].encode()))"
        with tempfile.TemporaryDirectory() as home:  # it keeps a log there
            command = [sys.executable, "-S", "-c", script, path]
            return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"HOME": home})

    verdict = call("cmdCheck")
    return verdict, None if verdict.returncode else ET.fromstring(call("cmdPrint").stdout)


def odd_scenario(folder):
    path = folder / "odd site.yaml"
    path.write_text(_ODD_SCENARIO % (share_folder() / "worlds" / "door.sdf"))
    return path
