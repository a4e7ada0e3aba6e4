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
_FRUSTUM_DEPTH = 1.0  # m
_KNOB, _BODY_SCALE, _CORNER_SCALE = 1.3, 3.2, 2.0  # letter heights; the knob fits inside the rings
_HALF = math.sqrt(0.5)
_ALONG = {"x": (0, 0, 0, 1), "y": (0, 0, _HALF, _HALF), "z": (0, -_HALF, 0, _HALF)}  # a control acts on its x


def handles(target: Target, floor: float, letters: float) -> list[InteractiveMarker]:
    """`letters` is the height of text in metres, which sizes everything."""
    markers = []
    for name, position in edits.handles(target, floor).items():
        axes = "xy" if isinstance(target, PolygonTarget) else "xyz"
        controls = [_grip(target, name, letters), *_axes("move", Control.MOVE_AXIS, axes)]
        pose = to_pose(position)
        if isinstance(target, VirtualSensor):
            controls += _axes("rotate", Control.ROTATE_AXIS, "xyz")
            pose = to_pose(position, Rotation.from_matrix(target.camera_to_world).as_quat())
        scale = letters * (_BODY_SCALE if name == edits.BODY else _CORNER_SCALE)
        markers.append(
            InteractiveMarker(header=to_header(), name=name, pose=pose, scale=scale, controls=controls)
        )
    return markers


def readout(target: Target, scenario: Scenario, letters: float) -> InteractiveMarker:
    """The pixel budget and the outline. It is apart from the handles, since redrawing one ends its drag."""
    centre, width = edits.handles(target, scenario.floor)[edits.BODY], letters * shapes.LINE_PER_LETTER
    apart = 2 * _BODY_SCALE * letters  # clear of the arrows, seen from above
    place = np.array([0, 0, apart])
    if isinstance(target, VirtualSensor):  # behind it, where it hides neither the robots nor the coverage
        place = -apart * target.camera_to_world[:, 0]
    elif isinstance(target, BoxTarget):
        place[2] += target.box.max[2] - centre[2]
    drawn = [shapes.label(edits.budget(target, scenario), place, 0.8 * letters, _ORANGE)]
    if isinstance(target, BoxTarget):
        drawn.append(shapes.lines(shapes.box_edges(target.box.min, target.box.max) - centre, _ORANGE, width))
    elif isinstance(target, PolygonTarget):
        corners = np.array([(x, y, scenario.floor + letters / 2) for x, y in target.polygon])
        drawn.append(shapes.lines(shapes.ring_edges(corners - centre), _ORANGE, width))
    control = Control(name=READOUT, interaction_mode=Control.NONE, always_visible=True, markers=drawn)
    return InteractiveMarker(
        header=to_header(), name=READOUT, pose=to_pose(centre), scale=1.0, controls=[control]
    )


def _grip(target: Target, handle: str, letters: float) -> Control:
    """What the pointer drags. A whole box or polygon keeps its height; the rest go wherever it goes."""
    size, mode = [_KNOB * letters] * 3, Control.MOVE_3D
    if handle != edits.BODY:
        parts = [shapes.shape(Marker.CUBE, 0.6 * np.array(size), _ORANGE)]
    elif isinstance(target, VirtualSensor):
        edges = shapes.frustum_edges(target.camera, _FRUSTUM_DEPTH)
        frustum = shapes.lines(edges, _ORANGE, letters * shapes.LINE_PER_LETTER)
        parts = [shapes.shape(Marker.SPHERE, size, _ORANGE), frustum]
    else:
        mode, places = Control.MOVE_PLANE, np.array([(0, 0, size[2] / 2)])
        if isinstance(target, BoxTarget):  # its middle is inside the very thing that it holds
            half = np.subtract(target.box.max, target.box.min) / 2
            places = half * [(1, 0, 1), (-1, 0, 1), (0, 1, 1), (0, -1, 1)]
        parts = [shapes.shape(Marker.SPHERE, size, _ORANGE, place) for place in places]
    normal = to_pose((0, 0, 0), _ALONG["z"]).orientation
    return Control(name="grip", interaction_mode=mode, orientation=normal, always_visible=True, markers=parts)


def _axes(verb: str, mode: int, axes: str) -> list[Control]:
    return [
        Control(
            name=f"{verb}_{axis}",
            interaction_mode=mode,
            orientation=to_pose((0, 0, 0), _ALONG[axis]).orientation,
        )
        for axis in axes
    ]
