"""Small worlds for tests, written by libraries other than the ones under test where there is one."""

import numpy as np
import octomap
import pytest
import trimesh

from covantage.errors import InputError
from covantage.scenario.model import WorldSource
from covantage.world.load import load_world, read_world

ROOM = np.array([[-2.0, -1.5, 0.0], [2.0, 1.5, 2.5]])
UTM = np.array([515_378.125, 4_918_365.375, 2323.0])


def load(path, resolution=None, **settings):
    return load_world(WorldSource(path, **settings), resolution)


def read(path, **settings):
    return read_world(WorldSource(path, **settings))


def refusal(path):
    """The message with which a file is refused, after its name."""
    with pytest.raises(InputError) as caught:
        read(path)
    assert str(caught.value).startswith(str(path))
    return str(caught.value).removeprefix(str(path))


def written(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def directions(count, seed=0):
    rays = np.random.default_rng(seed).normal(size=(count, 3))
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def look(world, origin, direction):
    """Distance, normal, colour and part of one ray."""
    origin, ray = np.array(origin, float), np.array([direction]) / np.linalg.norm(direction)
    hits = world.cast(origin, ray)
    point = origin + ray * np.nan_to_num(hits.distance, posinf=0)[:, None]
    colour = tuple(world.colours_at(hits, point)[0].tolist())
    return hits.distance[0], hits.normals[0], colour, world.parts_at(hits)[0]


def area(surface):
    return trimesh.triangles.area(surface.triangles).sum()


def room_mesh():
    return trimesh.creation.box(bounds=ROOM)


def room_points(count, noise=0.0):
    points = trimesh.sample.sample_surface(room_mesh(), count, seed=0)[0]
    return points + np.random.default_rng(0).normal(size=points.shape) * noise


def distance_to_room(origin, rays):
    return np.max((ROOM[:, None] - origin) / rays, axis=0).min(axis=1)


def ply_cloud(points):
    columns = "".join(f"property double {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{columns}end_header\n"
    return header.encode() + np.ascontiguousarray(points, "<f8").tobytes()


def octree(occupied, free=(), resolution=0.1):
    tree = octomap.OcTree(resolution)
    for points, state in ((free, False), (occupied, True)):
        if len(points):
            tree.updateNodes(np.array(points, float), state)
    tree.updateInnerOccupancy()
    return tree


def sdf_world(body):
    return f'<?xml version="1.0"?>\n<sdf version="1.9"><world name="w">\n{body}\n</world></sdf>\n'


def sdf_link(shape="<box><size>1 1 1</size></box>", name="link", inside="", material=""):
    visual = f'<visual name="visual"><geometry>{shape}</geometry>{material}</visual>'
    return f'<link name="{name}">{inside}{visual}</link>'
