"""The scene that viewer.js draws, as JSON."""

import base64
import json
from typing import Any

import numpy as np

from covantage.picture import style
from covantage.report.findings import Findings
from covantage.report.scenery import (
    DrawnTour,
    best_side,
    box_around,
    drawn_tours,
    pyramid,
    scenery_in,
    standoff,
)
from covantage.report.verdict import error_range
from covantage.scenario.model import BODY_ABOVE_CAMERA, VirtualSensor

_MARGIN = 2.0  # m of surroundings
_MOST_ROWS = 20_000  # of all the tracks together


def viewer_json(findings: Findings) -> str:
    """Safe to stand inside a script element."""
    scenario, coverage, evidence = findings.scenario, findings.coverage, findings.record.evidence
    tracks = {name: [(0.0, pose)] for name, pose in findings.poses.items()}
    for name, rows in findings.tracks.items() if findings.replay else ():
        stride = len(rows) * len(findings.tracks) // _MOST_ROWS + 1 if evidence else 1  # a plan's are corners
        tracks[name] = [*rows[:-1:stride], rows[-1]]
    tours = drawn_tours(scenario, findings.plan, findings.tracks, coverage)
    landmarks = findings.landmarks
    visited = np.vstack([landmarks, *([pose[:3] for _, pose in rows] for rows in tracks.values())])
    box = box_around(np.vstack([visited, coverage.points]), _MARGIN, scenario.floor)
    scenery, used = scenery_in(findings.surface, box), {sensor.robot for sensor in findings.plan.sensors}
    lift = 0.004 + 1.5 * (findings.surface.roughness if findings.surface else 0)
    yaw, pitch, _ = best_side(coverage)

    def packed_points(points: np.ndarray) -> str:
        return _packed(np.rint(65535 * ((points - box[0]) / (box[1] - box[0])).clip(0, 1)), "<u2")

    def robot(name: str) -> dict[str, Any]:
        member, end = scenario.robots[name], tracks[name][-1][1]
        return {
            "name": name,
            "tour": _tour(tours[name]) if name in tours else None,
            "used": name in used,
            "radius": member.radius,
            "rise": BODY_ABOVE_CAMERA if member.is_ground else None,
            "tangents": member.camera.half_tangents,
            "depth": standoff(member.camera, end.position, end.camera_to_world, coverage),
            "track": [[round(value, 3) for value in (time, *pose)] for time, pose in tracks[name]],
        }

    document: dict[str, Any] = {
        "box": box.tolist(),
        "focus": [landmarks.min(axis=0).tolist(), landmarks.max(axis=0).tolist()],
        "site": [visited.min(axis=0).tolist(), visited.max(axis=0).tolist()],
        "floor": scenario.floor,
        "yaw": yaw,
        "pitch": pitch,
        "scenery": packed_points(scenery.triangles),
        "sceneryNormals": _packed(np.rint(127 * scenery.normals), "i1"),
        "tiles": packed_points(coverage.tiles(lift)),
        "colours": style.CLASS_COLOURS.tolist(),
        "frames": [
            {
                "time": time,
                "error": round(seen.npde, 4),
                "classes": _packed(_two_bits_each(seen.classes), "u1"),
            }
            for time, seen in findings.replay or [(0.0, coverage)]
        ],
        "robots": [robot(name) for name in tracks],
        "steps": [(step.time, step.phase) for step in evidence.steps] if evidence else [],
        "request": None,
        "unmapped": {"places": findings.unmapped.round(3).tolist(), "colour": f"rgb{style.UNMAPPED}"},
        "errorRange": error_range(findings.plan),
    }
    document["frames"][-1]["error"] = findings.plan.npde
    if isinstance(sensor := scenario.target, VirtualSensor):
        view = sensor.camera, np.array(sensor.position, float), sensor.camera_to_world
        document["request"] = pyramid(*view, standoff(*view, coverage)).tolist()
    return json.dumps(document, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _tour(tour: DrawnTour) -> dict[str, Any]:
    photos = zip(tour.photos, tour.pyramids.round(3).tolist(), strict=True)
    return {
        "colour": "rgb({},{},{})".format(*tour.colour),
        "photos": [{"time": photo.time or 0.0, "corners": corners} for photo, corners in photos],
    }


def _packed(values: np.ndarray, code: str) -> str:
    return base64.b64encode(values.astype(code).tobytes()).decode()


def _two_bits_each(classes: np.ndarray) -> np.ndarray:
    return np.pad(classes, (0, -len(classes) % 4)).reshape(-1, 4) @ (1, 4, 16, 64)
