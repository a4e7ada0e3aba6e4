"""A toy route, which compiles the kernels for routes. See `compiled.ahead`."""

import numpy as np

from covantage.mapping.shared_map import SharedMap
from covantage.navigation.pathfinder import Pathfinder
from covantage.scenario.model import Camera, RobotType


def rehearse() -> None:
    member = RobotType(
        "drone", "aerial", 1, Camera(500.0, (60.0, 45.0), (0.3, 6.0)), 0.2, (0.5, 1.0), (0.0, 0.0)
    )
    finder = Pathfinder(SharedMap(0.1), member, [], [], 0.03)
    start, goal = np.array([0.0, 0.0, 0.6]), np.array([0.3, 0.0, 0.6])
    finder.standing_at(start)
    finder.route(start, goal)
    finder.barrier(start, goal)
