"""The live page's 3D scene."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import viser

from covantage.picture import style
from covantage.pose import Pose
from covantage.report.grading import NO_COVERAGE, Coverage
from covantage.report.live.edits import Controls
from covantage.report.scenery import (
    PYRAMID_EDGES,
    DrawnTour,
    best_side,
    box_around,
    pyramid,
    scenery_in,
    standoff,
)
from covantage.scenario.model import FLOOR_STEP, BoxTarget, PolygonTarget, Scenario, VirtualSensor
from covantage.world.model import World

_REACH = 12.0  # m of the world around the target
_MOST_LABELS = 16
_EDGES = np.array(PYRAMID_EDGES)
_BOX_EDGES = np.array([(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit])


class Stage:
    def __init__(
        self, server: viser.ViserServer, scenario: Scenario, world: World | None, controls: Controls
    ) -> None:
        self._server, self._scene, self._world = server, server.scene, world
        self._labels: list[Any] = []
        self._tours = 0
        # Plain lights: base stations often have no graphics card.
        self._scene.configure_environment_map(None)
        self._scene.configure_default_lights(cast_shadow=False)
        self._scene.add_light_hemisphere(
            "/sky", ground_color=(150, 150, 150), intensity=1.6, wxyz=np.array([1, 1, 0, 0]) / np.sqrt(2)
        )
        target = scenario.target
        self.handle = self._scene.add_transform_controls(
            "/handle",
            scale=130,
            fixed=True,  # in pixels
            line_width=4,
            active_axes=(True, True, not isinstance(target, PolygonTarget)),
            disable_rotations=not isinstance(target, VirtualSensor),
            depth_test=False,
            position=np.array(controls.position),
            wxyz=np.array(controls.wxyz),
        )

    def set_up(self, scenario: Scenario, coverage: Coverage) -> None:
        """The surroundings and the viewpoint, once the target's extent is known."""
        centre = np.array(self.handle.position, float)
        landmarks = np.vstack([coverage.points, centre])
        triangles, _ = scenery_in(self._world, box_around(landmarks, _REACH, scenario.floor))
        low = triangles[:, :, 2].max(axis=1) < scenario.floor + FLOOR_STEP
        for name, part, opacity in (("floor", triangles[low], None), ("walls", triangles[~low], 0.4)):
            if len(part):
                self._scene.add_mesh_simple(
                    f"/{name}",
                    part.reshape(-1, 3),
                    np.arange(3 * len(part)).reshape(-1, 3),
                    color=(200, 203, 208),
                    opacity=opacity,
                    flat_shading=True,
                    side="double",
                    cast_shadow=False,
                    receive_shadow=False,
                )
        if not low.any():
            self._scene.add_grid(
                "/grid", 30, 30, position=np.append(centre[:2].round(), scenario.floor - 0.01)
            )
        yaw, pitch, _ = best_side(coverage)
        centre = (landmarks.min(axis=0) + landmarks.max(axis=0)) / 2
        away = 1.6 * float(np.linalg.norm(landmarks - centre, axis=1).max()) + 2.5
        viewpoint = self._server.initial_camera
        forward, left, _ = Pose(0, 0, 0, yaw, pitch).camera_to_world.T
        viewpoint.look_at, viewpoint.fov = centre - 0.1 * away * left, math.radians(55)  # clear of the panel
        viewpoint.position = viewpoint.look_at - away * forward

    def show_target(self, scenario: Scenario, coverage: Coverage = NO_COVERAGE) -> None:
        target = scenario.target
        if isinstance(target, VirtualSensor):
            view = target.camera, np.array(target.position, float), target.camera_to_world
            outline = pyramid(*view, standoff(*view, coverage))[_EDGES]
        elif isinstance(target, BoxTarget):
            high = (np.arange(8)[:, None] >> np.arange(3)) & 1
            outline = np.where(high, target.box.max, target.box.min)[_BOX_EDGES]
        else:
            corners = np.array([(x, y, scenario.floor + 0.02) for x, y in target.polygon])
            outline = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
        self._lines("/request", outline, style.INK, 2)
        lift = 0.02 + (self._world.roughness if self._world else 0)
        self._scene.add_point_cloud(
            "/coverage",
            coverage.points + lift * coverage.normals,
            style.CLASS_COLOURS[coverage.classes],
            point_size=3 * float(np.median(coverage.radii)) if len(coverage.radii) else 0.01,
            precision="float32",
            point_shading="flat",
        )

    def show_robots(
        self, scenario: Scenario, poses: Mapping[str, Pose], used: Collection[str], coverage: Coverage
    ) -> None:
        robots, near, far, idle = scenario.robots, [], [], []
        for name, pose in poses.items():
            view = robots[name].camera, pose.position, pose.camera_to_world
            leg = np.array([[pose[:3], (pose.x, pose.y, scenario.floor)]])
            if name in used:
                depth = standoff(*view, coverage)
                near.append(pyramid(*view, 0.3 * depth)[_EDGES])
                far += [pyramid(*view, depth)[_EDGES], leg]
            else:
                idle += [pyramid(*view, 0.25)[_EDGES], leg]
        for node, parts, colour, width in (
            ("/cameras", near, style.CAMERA, 3),
            ("/views", far, (214, 150, 184), 1),
            ("/idle", idle, style.FAINT, 1.5),
        ):
            self._lines(node, np.concatenate([np.empty((0, 2, 3)), *parts]), colour, width)
        named = [name for name in poses if name in used or len(poses) <= _MOST_LABELS][:_MOST_LABELS]
        while len(self._labels) < len(named):
            self._labels.append(
                self._scene.add_label(f"/name/{len(self._labels)}", "", anchor="bottom-center")
            )
        for number, label in enumerate(self._labels):
            label.visible = number < len(named)
            if label.visible:
                label.text, label.position = named[number], poses[named[number]].position + (0, 0, 0.08)

    def show_tours(self, tours: Mapping[str, DrawnTour], until: float = math.inf) -> None:
        """The whole of each way, and the photos taken by then."""
        for number, tour in enumerate(tours.values()):
            taken = tour.pyramids[[(photo.time or 0.0) <= until for photo in tour.photos]]
            self._lines(
                f"/tour/{number}/way", np.stack([tour.way[:-1], tour.way[1:]], axis=1), tour.colour, 2
            )
            self._lines(f"/tour/{number}/photos", taken[:, _EDGES].reshape(-1, 2, 3), tour.colour, 1.5)
        for number in range(len(tours), self._tours):
            self._scene.remove_by_name(f"/tour/{number}/way")
            self._scene.remove_by_name(f"/tour/{number}/photos")
        self._tours = len(tours)

    def _lines(self, node: str, segments: np.ndarray, colour: tuple[int, int, int], width: float) -> None:
        shown = bool(len(segments))
        segments = segments if shown else np.zeros((1, 2, 3))
        self._scene.add_line_segments(
            node, segments, colour, thickness=width, thickness_units="screen", visible=shown
        )
