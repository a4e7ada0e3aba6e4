"""Gives poses to robots."""

from collections.abc import Mapping, Sequence

import numpy as np

from covantage.coverage.network import Member
from covantage.coverage.site import Crew


def assign(
    members: Sequence[Member], crews: Sequence[Crew], positions: Mapping[str, np.ndarray | None]
) -> dict[str, Member]:
    """The member that each robot takes, by its name. Pinned members and idle robots are left out.

    It is by the least sum of squared travel within each crew, which spares the last to arrive, as the crow
    flies from the (3,) `positions`; and in order where those are not known.
    """
    assigned: dict[str, Member] = {}
    for kind, crew in enumerate(crews):
        wanted = [member for member in members if member.kind == kind and not member.pinned]
        starts = [positions[name] for name in crew.robots]
        pairs = zip(range(len(wanted)), range(len(wanted)), strict=True)
        if wanted and all(start is not None for start in starts):
            from scipy.optimize import linear_sum_assignment

            trips = np.array(starts)[:, None] - np.array([member.pose.position for member in wanted])
            # Squares give trips that do not cross, and spare the robot with the longest.
            pairs = zip(*linear_sum_assignment(np.linalg.norm(trips, axis=2) ** 2), strict=True)
        assigned |= {crew.robots[robot]: wanted[place] for robot, place in pairs}
    return assigned
