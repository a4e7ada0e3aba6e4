"""Small scenarios for the ROS tests. Needs no ROS."""

import yaml

from covantage.resources import share_folder
from covantage.scenario.model import Camera, RobotType, Scenario, VirtualSensor

KINECT = Camera(531, (62, 48), (0.3, 6))
CREATE = RobotType("create", "ground", 2, KINECT, 0.17, (0.4, 0.4), start=((0, 0), (0, 1)))
DRONE = RobotType("drone", "aerial", 2, KINECT, 0.2, (0.5, 3.0), (-30, 60), start=((1, 0), (1, 1)))
SENSOR = VirtualSensor((2, 0, 1), (0, 0, 0), 1000, (35, 30))
MIXED = Scenario("mixed", SENSOR, (CREATE, DRONE))


def wall_view(y=0.0):
    """A target in the museum that one drone can deliver."""
    sensor = {"position": [2.0, y, 1.5], "rpy_deg": [0, 0, 0], "focal_px": 700, "fov_deg": [30, 24]}
    return {"virtual_sensor": sensor}


def small_museum(path, drones=2, **keys):
    """Writes a scenario with a short mission, and gives its path."""
    drone = {
        "name": "drone",
        "kind": "aerial",
        "count": drones,
        "camera": {"focal_px": 531, "fov_deg": [62, 48], "range": [0.3, 6]},
        "radius": 0.2,
        "camera_height": [0.5, 3.0],
        "pitch_deg": [-30, 60],
        "start": [[-1.0 - number // 4 * 0.7, -0.45 + number % 4 * 0.7] for number in range(drones)],
    }
    world = str(share_folder() / "worlds" / "museum.sdf")
    path.write_text(
        yaml.safe_dump({"version": 1, "world": world, "target": wall_view(), "fleet": [drone]} | keys)
    )
    return path
