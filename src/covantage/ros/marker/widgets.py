"""A target as interactive markers."""

import math

import numpy as np
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import InteractiveMarker, Marker
from visualization_msgs.msg import InteractiveMarkerControl as Control

from covantage.ros import shapes
from covantage.ros.marker import edits
from covantage.ros.messages import to_header, to_pose
from covantage.scenario.model import BoxTarget, PolygonTarget, Scenario, Target, VirtualSensor

READOUT = "readout"

_ORANGE = (1.0, 0.55, 0.0, 1.0)
_FRUSTUM_DEPTH = 1.0
_HALF = math.sqrt(0.5)
_ALONG = {"x": (0, 0, 0, 1), "y": (0, 0, _HALF, _HALF), "z": (0, -_HALF, 0, _HALF)}  # a control acts on its x


def handles(target: Target, floor: float) -> list[InteractiveMarker]:
    markers = []
    for name, position in edits.handles(target, floor).items():
        knob = shapes.shape(Marker.SPHERE, [0.12] * 3, _ORANGE)
        grip = Control(name="grip", interaction_mode=Control.MENU, always_visible=True, markers=[knob])
        controls = [
            grip,
            *_axes("move", Control.MOVE_AXIS, "xy" if isinstance(target, PolygonTarget) else "xyz"),
        ]
        pose = to_pose(position)
        if isinstance(target, VirtualSensor):
            grip.markers = [knob, shapes.lines(shapes.frustum_edges(target.camera, _FRUSTUM_DEPTH), _ORANGE)]
            controls += _axes("rotate", Control.ROTATE_AXIS, "xyz")
            pose = to_pose(position, Rotation.from_matrix(target.camera_to_world).as_quat())
        scale = 0.5 if name == edits.BODY else 0.3
        markers.append(
            InteractiveMarker(header=to_header(), name=name, pose=pose, scale=scale, controls=controls)
        )
    return markers


def readout(target: Target, scenario: Scenario) -> InteractiveMarker:
    """The pixel budget and the outline. It is apart from the handles, since redrawing one ends its drag."""
    centre = edits.handles(target, scenario.floor)[edits.BODY]
    drawn = [shapes.label(edits.budget(target, scenario), (0, 0, 0.6))]
    if isinstance(target, BoxTarget):
        drawn.append(shapes.lines(shapes.box_edges(target.box.min, target.box.max) - centre, _ORANGE))
    elif isinstance(target, PolygonTarget):
        corners = np.array([(x, y, scenario.floor) for x, y in target.polygon])
        drawn.append(shapes.lines(shapes.ring_edges(corners - centre), _ORANGE))
    control = Control(name=READOUT, interaction_mode=Control.NONE, always_visible=True, markers=drawn)
    return InteractiveMarker(
        header=to_header(), name=READOUT, pose=to_pose(centre), scale=1.0, controls=[control]
    )


def _axes(verb: str, mode: int, axes: str) -> list[Control]:
    return [
        Control(
            name=f"{verb}_{axis}",
            interaction_mode=mode,
            orientation=to_pose((0, 0, 0), _ALONG[axis]).orientation,
        )
        for axis in axes
    ]
