"""Nav2 for one robot, from config/nav2.yaml."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covantage.errors import InputError
from covantage.gazebo.models import Robot
from covantage.resources import share_folder
from covantage.ros import names
from covantage.ros.bringup.parameter_files import EVERY_NODE, read_parameters
from covantage.ros.bringup.process import PRIVATE_TF, Process, static_transform

SCAN = "scan"
ODOM = "odom"
FLOOR_FRAME = "floor"

LOCALISATION = {"map_server": "nav2_map_server", "amcl": "nav2_amcl"}
NAVIGATION = {  # in the order of activation: the tree loads only once its servers are up
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "bt_navigator": "nav2_bt_navigator",
}
MONITOR = {"collision_monitor": "nav2_collision_monitor"}  # for wheeled robots
_COSTMAPS = {
    "controller_server": "local_costmap/local_costmap",
    "planner_server": "global_costmap/global_costmap",
}

# DWB gets no nearer once its slowest sampled motion would overshoot, so tolerances follow from samples.
_GROUND_MOTION = {
    "speed": 0.3,  # a Create 3 allows 0.306 m/s
    "min_vel_x": 0.0,  # the lidar does not look backward
    "min_vel_y": 0.0,
    "max_vel_y": 0.0,
    "least_speed": 0.03,  # a Create's wheels turn no slower than about 0.03 m/s
    "least_turn_rate": 0.26,
    "turn_rate": 1.0,
    "turn_time": 0.4,  # the time constant of the last turn
    "vx_samples": 16,
    "vy_samples": 1,
    "vtheta_samples": 51,
    "turn_within": 0.03,
    "arrived_within": 0.035,
    "layers": ["barred_layer", "obstacle_layer", "inflation_layer"],
    "critics": ["RotateToGoal", "BaseObstacle", "GoalAlign", "PathDist", "GoalDist"],
}
_AERIAL_MOTION = {
    "speed": 0.3,
    "min_vel_x": -0.3,
    "min_vel_y": -0.3,
    "max_vel_y": 0.3,
    "least_speed": 0.0,
    "least_turn_rate": 0.0,
    "turn_rate": 0.8,
    "turn_time": 0.8,  # longer, because a drone lags its commands
    "vx_samples": 15,
    "vy_samples": 15,
    "vtheta_samples": 19,
    "turn_within": 0.045,
    "arrived_within": 0.05,
    "layers": ["obstacle_layer", "inflation_layer"],
    "critics": ["Twirling", "RotateToGoal", "BaseObstacle", "PathDist", "GoalDist"],
}


@dataclass(frozen=True)
class Nav2:
    robot: Robot
    stamped_cmd_vel: bool = False
    floor_map: Path | None = None  # with one, AMCL localises the robot
    velocity_topic: str = names.VELOCITY  # a wheeled base's; a drone's goes to the drone node
    odom_topic: str = ODOM
    least_radius: float = 0.0  # of the real base
    overrides: Path | None = None
    delay: float = 0.0  # seconds before the servers are brought up

    def parameters(self) -> dict[str, dict[str, Any]]:
        """Flat parameters by node name, relative to the robot's namespace."""
        nodes = read_parameters(share_folder() / "config" / "nav2.yaml")
        changes = read_parameters(self.overrides) if self.overrides else {}
        for_all = changes.pop(EVERY_NODE.strip("/"), {})
        if unknown := sorted(changes.keys() - nodes.keys()):
            raise InputError(
                f"{self.overrides}: no node '{unknown[0]}' is started; choose from {', '.join(nodes)}"
            )
        for node, values in nodes.items():
            for key, value in (for_all | changes.get(node, {})).items():
                if key == "enable_stamped_cmd_vel":
                    raise InputError(f"{self.overrides}: {key}: use the launch argument stamped_cmd_vel")
                if key == "use_sim_time":  # common in Nav2's files; the launch argument decides
                    continue
                # ROS refuses 1 where it expects 1.0.
                whole = type(value) is int and isinstance(self._filled(values.get(key)), float)
                values[key] = float(value) if whole else value
        return {node: {key: self._filled(value) for key, value in nodes[node].items()} for node in nodes}

    def processes(self) -> list[Process]:
        robot, parameters = self.robot, self.parameters()
        servers = (LOCALISATION if self.floor_map else {}) | (MONITOR if robot.type.is_ground else {})
        servers |= NAVIGATION
        processes = []
        for server, package in servers.items():
            nodes = filter(None, (server, _COSTMAPS.get(server)))
            own = {names.on_robot(robot.name, node): parameters[node] for node in nodes}
            drives = {names.VELOCITY: names.NAV_VELOCITY} if server == "controller_server" else {}
            # No bonds: one late heartbeat on a busy computer would shut Nav2 down for good.
            own[EVERY_NODE] = {"bond_heartbeat_period": 0.0}
            processes.append(Process(package, server, robot.name, parameters=own, remaps=PRIVATE_TF | drives))
        manager = {
            "autostart": True,
            "node_names": list(servers),
            "bond_timeout": 0.0,
            "service_timeout": 120.0,  # Kilted's 5 s is short for a fleet that starts all at once
        }
        processes.append(
            Process(
                "nav2_lifecycle_manager",
                "lifecycle_manager",
                robot.name,
                parameters={EVERY_NODE: manager},
                delay=self.delay,
            )
        )
        if self.floor_map and robot.floor:
            processes.append(
                static_transform(robot.name, names.MAP_FRAME, FLOOR_FRAME, (0.0, 0.0, robot.floor))
            )
        return processes

    def _filled(self, value: Any) -> Any:
        if not (isinstance(value, str) and value.startswith("${") and value.endswith("}")):
            return value
        robot = self.robot
        radius = max(robot.radius, self.least_radius)
        values = {
            **(_GROUND_MOTION if robot.type.is_ground else _AERIAL_MOTION),
            "floor_map": str(self.floor_map or ""),
            "floor_frame": FLOOR_FRAME if robot.floor else names.MAP_FRAME,  # AMCL works at z = 0
            "start_x": robot.start[0],
            "start_y": robot.start[1],
            "behavior_tree": str(share_folder() / "config" / "follow_leg.xml"),
            "stamped_cmd_vel": self.stamped_cmd_vel,
            "velocity_topic": self.velocity_topic,
            "scan_timeout": 2.0 if self.floor_map else 0.0,  # without AMCL, there may be no lidar
            "radius": radius,
            "local_width": math.ceil(2 * (radius + 0.6)),
            "inflation_radius": radius + 0.06,
            "berth": radius + 0.15,
            "lowest": min(0.0, robot.floor) - 1000.0,
            "highest": max(0.0, robot.floor) + 1000.0,
            "odom_topic": self.odom_topic,
            # In full: Jazzy would look for these below the costmap's own namespace.
            "scan_topic": names.on_robot(robot.name, SCAN),
            "barred_topic": names.on_robot(robot.name, names.BARRED),
            "teammates_topic": names.on_robot(robot.name, names.TEAMMATES),
        }
        if value[2:-1] not in values:
            raise InputError(f"{self.overrides}: {value} is unknown; choose from {', '.join(values)}")
        return values[value[2:-1]]
