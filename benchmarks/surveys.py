"""Surveys: photos, metres and time, beside next best view and FC-Planner's published figures.

FC-Planner's two scans are not ours to bundle. Set FC_PLANNER_DATA to the folder that holds them.
"""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import trimesh
from measuring import Stopwatch, figure, table, warm_up

from covantage.api.planning import plan_scenario
from covantage.api.setting import setting_of
from covantage.scenario.model import Box, BoxTarget, Camera, RobotType, Scenario, SimSettings, WorldSource

_DENSITY = 40_000  # px/m², or 5 mm a pixel
# File, bounds, floor, start, highest flight, tolerance, FC-Planner's reach, and the camera's depth range.
_SCANS = {
    "Statue": ("christmore.pcd", ((-6, -19, -2), (6, 19, 38)), -3, (10, 0), 49, 0.005, 8, 6.8),
    "Hotel": ("MBSmore.pcd", ((-55, -14, -14), (47, 14, 37)), -12, (0, 20), 60, 0.02, 11, 8.06),
}
_PUBLISHED = {"Statue": (111, 530, 0.997), "Hotel": (185, 1396, 0.940)}  # views, metres, share covered


def measure(quick):
    warm_up("cc")
    with tempfile.TemporaryDirectory() as folder:
        bridge = footbridge(Path(folder) / "footbridge.stl")
        _run(replace(bridge, tolerance=0.1), "cc")  # loads the survey's kernels
        results = {"Footbridge": _compared(bridge)}
        if not quick:
            finer = replace(bridge, target=replace(bridge.target, density=10 * _DENSITY))
            results["Footbridge, ten times the pixels"] = {"cc": _run(finer, "cc")}
    for name in _SCANS if "FC_PLANNER_DATA" in os.environ and not quick else ():
        results[name] = _compared(*_scan(name, Path(os.environ["FC_PLANNER_DATA"])))
    return results


def footbridge(file):
    """A deck of 16 by 3 m with parapets, on two beams and two piers; two drones."""
    parts = [((-8, -1.5, 4), (8, 1.5, 4.2))]
    for side in (-1, 1):
        parts.append(((-8, 1.55 * side - 0.05, 4), (8, 1.55 * side + 0.05, 5)))
        parts.append(((-8, 0.9 * side - 0.15, 3.6), (8, 0.9 * side + 0.15, 4)))
        parts.append(((5 * side - 0.3, -1.05, 0), (5 * side + 0.3, 1.05, 3.6)))
    trimesh.util.concatenate([trimesh.creation.box(bounds=part) for part in parts]).export(file)
    camera, starts = Camera(900, (65, 50), (0.5, 10)), ((-10, -5), (-8, -5))
    drones = RobotType("drone", "aerial", 2, camera, 0.25, (0.8, 10), (-90, 90), starts, 0.2, photos=np.inf)
    target = BoxTarget(Box((-9, -2, 0.3), (9, 2, 6)), _DENSITY)
    return Scenario(
        "footbridge", target, (drones,), WorldSource(file), tolerance=0.02, sim=SimSettings(aerial_speed=1.5)
    )


def _scan(name, folder):
    file, bounds, floor, start, ceiling, tolerance, reach, depth = _SCANS[name]
    camera = Camera(417, (75, 55), (0.1, depth))
    drone = RobotType(
        "drone", "aerial", 1, camera, 0.3, (3, ceiling), (-70, 85), (start,), 1.2, photos=np.inf
    )
    sim, world = SimSettings(aerial_speed=2, photo_seconds=0), WorldSource(folder / file)
    return Scenario(
        name, BoxTarget(Box(*bounds), 500), (drone,), world, 0.4, floor, "paper", tolerance, sim=sim
    ), reach


def _compared(scenario, reach=None):
    """Next best view goes on until it has the same error."""
    ours = _run(scenario, "cc", reach)
    return {"cc": ours, "greedy": _run(replace(scenario, tolerance=ours["npde"]), "greedy", reach)}


def _run(scenario, method, reach=None):
    with Stopwatch() as took:
        plan = plan_scenario(setting_of(scenario), method=method)
    return {
        "photos": len(plan.sensors),
        "metres": sum(tour.metres for tour in plan.tours),
        "npde": plan.npde,
        "hidden": plan.shortfall.hidden,
        "covered": reach and _covered(scenario, plan, reach),
        "cpu": took.cpu,
    }


def _covered(scenario, plan, reach):
    """The share of the scan's points that lie in some picture and within reach, hidden or not."""
    from pypcd4 import PointCloud

    points = PointCloud.from_path(scenario.world.file).numpy(("x", "y", "z"))
    half, covered = np.array(scenario.fleet[0].camera.half_tangents), np.zeros(len(points), bool)
    for sensor in plan.sensors:
        local = (points - sensor.pose.position) @ sensor.pose.camera_to_world
        framed = np.all(np.abs(local[:, 1:]) <= local[:, :1] * half, axis=1)
        covered |= framed & (np.linalg.norm(local, axis=1) <= reach)
    return float(covered.mean())


def render(results, folder):
    rows = []
    for name in dict.fromkeys([*results, *_PUBLISHED]):
        for method, run in results.get(name, {}).items():
            errors = (
                f"{run['npde']:.3f}",
                f"{run['hidden']:.3f}",
                f"{run['covered']:.1%}" if run["covered"] else "",
            )
            rows.append(
                [name, f"`{method}`", run["photos"], f"{run['metres']:,.0f}", *errors, figure(run["cpu"])]
            )
        if name in _PUBLISHED:
            views, metres, covered = _PUBLISHED[name]
            rows.append(
                [name, "FC-Planner, as published", views, f"{metres:,}", "", "", f"{covered:.1%}", ""]
            )
    return table(["Survey", "Method", "Photos", "Metres", "NPDE", "Of it hidden", "Covered", "CPU s"], rows)
