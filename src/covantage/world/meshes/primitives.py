"""SDF's shapes as triangles, centred on the origin with z as their axis."""

from dataclasses import replace

import numpy as np

from covantage.world.meshes.mesh import Mesh
from covantage.world.transforms import scaling

_AROUND = 48  # sides of a round shape: the radius is out by 0.2% and a normal by 4 degrees at most
_QUARTER = np.linspace(0, np.pi / 2, _AROUND // 4 + 1)

# Each face of the unit box as the directions of an upright picture's right and up, seen from outside.
# Textures lie on boxes, planes, cylinders, cones and spheres as Gazebo lays them.
_X, _Y, _Z = np.eye(3)
_SIDES = np.array([(_Y, _Z), (-_Y, _Z), (-_X, _Z), (_X, _Z), (-_Y, _X), (-_Y, -_X)])
_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
HALVES = np.array([[0, 1, 2], [0, 2, 3]])  # the two triangles of a four-cornered face


def box(size: np.ndarray) -> Mesh:
    corners = (_SQUARE - 0.5) @ _SIDES + np.cross(_SIDES[:, 0], _SIDES[:, 1])[:, None] / 2
    return replace(quads(corners * size), uv=np.tile(_SQUARE, (6, 1)))


def quads(corners: np.ndarray) -> Mesh:
    """Faces from (n, 4, 3) corners."""
    faces = 4 * np.arange(len(corners))[:, None, None] + HALVES
    return Mesh(corners.reshape(-1, 3), faces.reshape(-1, 3))


def plane(normal: np.ndarray, size: np.ndarray) -> Mesh:
    """Turned from +z to `normal` by the shortest way."""
    normal = normal / np.linalg.norm(normal)
    if normal[2] < -1 + 1e-9:
        sides = np.array([_X, -_Y])
    else:
        sides = np.eye(3)[:2] - np.outer(normal[:2], normal + _Z) / (1 + normal[2])
    return replace(quads((((_SQUARE - 0.5) * size) @ sides)[None]), uv=_SQUARE)


def cylinder(radius: float, length: float) -> Mesh:
    return _wrapped(np.array([0, radius, radius, 0]), np.array([-1, -1, 1, 1]) * length / 2, [1, 1, 0, 1])


def cone(radius: float, length: float) -> Mesh:
    return _wrapped(np.array([0, radius, 0]), np.array([-1, -1, 1]) * length / 2, [1, 1, 0])


def capsule(radius: float, length: float) -> Mesh:
    """`length` is that of the straight part."""
    radii, drops = radius * np.sin(_QUARTER), radius * np.cos(_QUARTER) + length / 2
    return _revolved(np.concatenate([radii, radii[::-1]]), np.concatenate([-drops, drops[::-1]]))


def sphere(radius: float) -> Mesh:
    """Its poles lie on y."""
    return ellipsoid(np.full(3, radius)).transformed(np.eye(4)[[1, 2, 0, 3]])


def ellipsoid(radii: np.ndarray) -> Mesh:
    angles = np.concatenate([_QUARTER, _QUARTER[1:] + np.pi / 2])
    return _revolved(np.sin(angles).round(15), -np.cos(angles)).transformed(scaling(radii))


def extrusion(outlines: list[np.ndarray], height: float) -> Mesh:
    """Closed (n, 2) outlines raised from z = 0. The solid is where an odd number of them overlap."""
    starts = np.concatenate(outlines)
    ends = np.concatenate([np.roll(outline, -1, axis=0) for outline in outlines])
    faces = [np.empty((0, 4, 3))]
    cuts = np.unique(starts[:, 0])
    for left, right in zip(cuts, cuts[1:], strict=False):  # between two cuts, the solid is trapezoids
        across = (starts[:, 0] <= left) != (ends[:, 0] <= left)
        start, step = starts[across], (ends - starts)[across]
        y = start[:, 1:] + ([left, right] - start[:, :1]) * step[:, 1:] / step[:, :1]
        y = y[np.argsort(y.sum(axis=1))].reshape(-1, 4)[:, [0, 1, 3, 2]]
        top = np.stack(np.broadcast_arrays([left, right, right, left], y, height), axis=-1)
        faces += [top, top[:, ::-1] * [1, 1, 0]]
    sides = np.stack([starts, ends, ends, starts], axis=1)
    faces.append(np.dstack([sides, np.broadcast_to([0, 0, height, height], sides.shape[:2])]))
    backward = _is_inside((starts + ends) / 2 + 1e-6 * (ends - starts) @ [[0, -1], [1, 0]], starts, ends)
    faces[-1][backward] = faces[-1][backward, ::-1]
    return quads(np.concatenate(faces))


def _is_inside(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    x, y, (dx, dy) = points[:, :1], points[:, 1:], (ends - starts).T
    across = (starts[:, 0] <= x) != (ends[:, 0] <= x)
    above = ((starts[:, 1] - y) * dx + (x - starts[:, 0]) * dy) * dx > 0
    return (across & above).sum(axis=1) % 2 == 1


def grid(points: np.ndarray) -> Mesh:
    """A sheet through (rows, columns, 3) points; it faces up when columns run along x and rows along y."""
    rows, columns = points.shape[:2]
    first = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].ravel()
    corners = first[:, None] + [0, 1, columns + 1, columns]
    uv = np.stack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows)), axis=-1)
    return Mesh(points.reshape(-1, 3), corners[:, HALVES].reshape(-1, 3), uv=uv.reshape(-1, 2))


def _wrapped(radii: np.ndarray, heights: np.ndarray, up_the_image: list[int]) -> Mesh:
    """Revolved, with its picture upside down and running clockwise from +y."""
    across = np.outer(radii > 0, np.linspace(0, 1, _AROUND + 1))
    uv = np.stack(np.broadcast_arrays(across, np.array(up_the_image)[:, None]), axis=-1).reshape(-1, 2)
    return replace(_revolved(radii, heights), uv=uv).transformed(np.eye(4)[[1, 0, 2, 3]])


def _revolved(radii: np.ndarray, heights: np.ndarray) -> Mesh:
    """A profile, from the bottom up, swept around z."""
    angles = np.arange(_AROUND + 1) % _AROUND * (2 * np.pi / _AROUND)
    x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    return grid(np.stack([x, y, np.broadcast_to(heights[:, None], x.shape)], axis=-1))
