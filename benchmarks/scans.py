"""Plans on clouds drawn from closed meshes, with no normals, and scores each plan on the mesh.

python benchmarks/scans.py
"""

import tempfile
from pathlib import Path

import numpy as np
import trimesh
import yaml
from measuring import table

import covantage

SPACINGS = (0.05, 0.1, 0.2, 0.3)  # m, with voxels of 0.1 m
DRONES = 5


def objects():
    """Each with the density to ask of it, in px/m²."""
    outline = np.array([(0, 0), (4, 0), (4, 1.5), (1.5, 1.5), (1.5, 3.5), (0, 3.5)])
    house = trimesh.creation.extrude_triangulation(outline, [(0, 1, 2), (0, 2, 3), (0, 3, 4), (0, 4, 5)], 2.5)
    ring = trimesh.creation.torus(1.4, 0.5, 48, 24)
    ring.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 2, (1, 0, 0)))
    return {
        "L-shaped house, 4 m": (house, 15_000),
        "Tank, 2 m across": (trimesh.creation.cylinder(1, 3, 48).apply_translation((0, 0, 1.5)), 25_000),
        "Ring, 3.8 m across": (ring.apply_translation((0, 0, 2.2)), 15_000),
        "Wall, 0.25 m thick": (trimesh.creation.box(bounds=[(0, 0, 0), (0.25, 3, 2)]), 25_000),
    }


def scenario(world, mesh, density):
    low, high = (mesh.bounds + [[-0.5], [0.5]]).tolist()
    drone = {
        "name": "drone",
        "kind": "aerial",
        "count": DRONES,
        "camera": {"focal_px": 531, "fov_deg": [62, 48], "range": [0.3, 8]},
        "radius": 0.2,
        "camera_height": [0.5, 6],
        "pitch_deg": [-30, 90],
        "start": [[low[0] - 1.5, y] for y in range(DRONES)],
    }
    target = {"box": {"min": [*low[:2], 0.2], "max": high}, "density": density}
    path = world.with_suffix(".yaml")
    path.write_text(yaml.safe_dump({"version": 1, "world": world.name, "target": target, "fleet": [drone]}))
    return path


def errors(mesh, density, folder):
    mesh.export(folder / "mesh.stl")
    exact = scenario(folder / "mesh.stl", mesh, density)
    yield covantage.score(exact, covantage.plan(exact)).npde
    for spacing in SPACINGS:
        points = trimesh.sample.sample_surface(mesh, round(mesh.area / spacing**2), seed=0)[0]
        np.savetxt(folder / "cloud.xyz", points)
        yield covantage.score(exact, covantage.plan(scenario(folder / "cloud.xyz", mesh, density))).npde


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        rows = [
            [name, *(f"{error:.3f}" for error in errors(*request, Path(temporary)))]
            for name, request in objects().items()
        ]
    print(table(["Planned on", "The mesh", *(f"Points {spacing:g} m apart" for spacing in SPACINGS)], rows))
