"""Any world that covantage reads, as meshes that Gazebo reads."""

import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from covantage.files import write_atomically
from covantage.scenario.model import FLOOR_STEP
from covantage.world.meshes.mesh_world import MeshWorld
from covantage.world.model import GREY, Hits, World
from covantage.world.triangles import TriangleWorld


class _Painted(NamedTuple):
    triangles: np.ndarray  # (n, 3, 3), anticlockwise seen from the side that Gazebo draws
    uv: np.ndarray  # (n, 3, 2), with v running up the image
    texture: np.ndarray  # (height, width, 3) uint8


def write_obstacles(world: World, floor: float, path: Path) -> bool:
    """An STL file of what robots can hit. The rest is floor, for which a plane is smoother and cheaper."""
    import trimesh

    triangles = np.concatenate([_outward(world)[0], _unseen(world)])
    triangles = triangles[triangles[:, :, 2].max(axis=1) > floor + FLOOR_STEP]
    if len(triangles):
        mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles), process=False)
        write_atomically(path, trimesh.exchange.stl.export_stl(mesh))
    return len(triangles) > 0


def write_appearance(world: World, path: Path) -> None:
    """An OBJ file of what cameras see, with its materials and textures beside it."""
    text, materials, written = io.StringIO(), [], 0
    text.write(f"mtllib {path.stem}.mtl\n")
    for number, (triangles, uv, texture) in enumerate(_painted(world)):
        # Gazebo draws one side of a triangle, where a real camera would see a stray back face too.
        if world.two_sided or isinstance(world, MeshWorld):
            triangles, uv = (np.concatenate([corners, corners[:, ::-1]]) for corners in (triangles, uv))
        normals = _normals(triangles)
        lengths = np.linalg.norm(normals, axis=1)
        triangles, uv, normals = (
            triangles[lengths > 0],
            uv[lengths > 0],
            (normals.T / lengths.clip(1e-30)).T[lengths > 0],
        )
        name, image = f"{path.stem}_{number}", io.BytesIO()
        Image.fromarray(texture).save(image, "PNG", compress_level=1)
        write_atomically(path.with_name(f"{name}.png"), image.getvalue())
        materials.append(f"newmtl {name}\nKa 1 1 1\nKd 1 1 1\nKs 0 0 0\nmap_Kd {name}.png\n")
        text.write(f"o {name}\nusemtl {name}\n")
        np.savetxt(text, triangles.reshape(-1, 9), "\n".join(3 * ["v %.4f %.4f %.4f"]))
        np.savetxt(text, uv.reshape(-1, 6), "\n".join(3 * ["vt %.6f %.6f"]))
        np.savetxt(text, normals, "vn %.3f %.3f %.3f")
        face = written + np.arange(len(triangles))[:, None]
        corners = 3 * face + [1, 2, 3]
        indices = np.stack(np.broadcast_arrays(corners, corners, face + 1), axis=-1)
        np.savetxt(text, indices.reshape(-1, 9), "f" + 3 * " %d/%d/%d")
        written += len(triangles)
    write_atomically(path.with_suffix(".mtl"), "".join(materials))
    write_atomically(path, text.getvalue())


def _painted(world: World) -> Iterator[_Painted]:
    if len(unseen := _unseen(world)):
        yield _with_palette(unseen, np.full((len(unseen), 3), GREY, np.uint8))
    if not isinstance(world, MeshWorld):
        triangles, normals = _outward(world)
        colours = np.full((len(triangles), 3), GREY, np.uint8)
        if isinstance(world, TriangleWorld):  # its surface is all its triangles, in their own order
            hits = Hits(np.zeros(len(triangles)), normals, np.arange(len(triangles)))
            colours = world.colours_at(hits, triangles.mean(axis=1))
        yield _with_palette(triangles, colours)
        return
    plain = []
    for mesh in world.meshes():
        triangles = mesh.vertices[mesh.faces]
        if mesh.texture is not None and mesh.uv is not None:
            yield _Painted(triangles, np.nan_to_num(mesh.uv[mesh.faces]), mesh.texture)
        else:
            plain.append((triangles, mesh.colours_at(np.arange(len(triangles)), triangles[:, 0])))
    if plain:
        yield _with_palette(*map(np.concatenate, zip(*plain, strict=True)))


def _with_palette(triangles: np.ndarray, colours: np.ndarray) -> _Painted:
    """Gazebo reads no colours of faces or vertices, so each triangle points at one pixel of a texture."""
    palette, index = np.unique(colours, axis=0, return_inverse=True)
    side = math.isqrt(len(palette)) + 1
    row, column = np.divmod(index.ravel(), side)
    uv = np.column_stack([column + 0.5, side - row - 0.5]) / side
    return _Painted(triangles, np.repeat(uv[:, None], 3, axis=1), np.resize(palette, (side, side, 3)))


def _outward(world: World) -> tuple[np.ndarray, np.ndarray]:
    """All its triangles, anticlockwise seen from open air, and their normals."""
    triangles, normals = world.surface(world.bounds[0] - 1, world.bounds[1] + 1)
    backward = (_normals(triangles) * normals).sum(axis=1) < 0
    return np.where(backward[:, None, None], triangles[:, ::-1], triangles), normals


def _unseen(world: World) -> np.ndarray:
    """What a map never saw may hold anything, so a rehearsal takes it for solid."""
    return world.unseen(np.full(3, -np.inf), np.full(3, np.inf))


def _normals(triangles: np.ndarray) -> np.ndarray:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
