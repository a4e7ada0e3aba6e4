"""Plans the museum from each kind of world file, large ones included.

    python benchmarks/large_worlds.py [NAME ...]

Each plan is a whole `covantage plan` process, and is scored against the museum's own SDF.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from covantage.scenario.frames import shifted
from covantage.scenario.load import load_scenario
from covantage.scenario.model import WorldSource
from covantage.scenario.save import scenario_to_yaml

COVANTAGE = [sys.executable, "-m", "covantage"]
UTM = np.array([515_000.0, 4_918_000.0, 0.0])
POINTS, TRIANGLES = 10_000_000, 2_000_000
MUSEUM = load_scenario("museum")


def museum_mesh():
    import trimesh

    from covantage.world.load import load_world

    world = load_world(MUSEUM.world)
    return trimesh.Trimesh(**trimesh.triangles.to_kwargs(world.surface(*world.bounds).triangles))


def write_cloud(path):
    import laspy

    mesh, cloud = museum_mesh(), laspy.create(point_format=0)
    cloud.header.scales = [0.001] * 3
    cloud.x, cloud.y, cloud.z = np.vstack([mesh.sample(POINTS // 10) for _ in range(10)]).T
    cloud.write(path)


def write_fine_mesh(path):
    mesh = museum_mesh()
    while len(mesh.faces) < TRIANGLES:
        mesh = mesh.subdivide(np.argsort(-mesh.area_faces)[: min(len(mesh.faces) // 2, 200_000)])
    mesh.export(path)


def write_octomap(path):
    import octomap

    tree = octomap.OcTree(0.1)
    air = np.mgrid[-4.45:4.5:0.1, -3.45:3.5:0.1, 0.05:3.8:0.1].reshape(3, -1).T
    tree.updateNodes(air, False)
    mesh = museum_mesh()
    points, faces = mesh.sample(1_000_000, return_index=True)
    tree.updateNodes(points - 1e-3 * mesh.face_normals[faces], True)
    path.write_bytes(tree.writeBinary())


WRITERS = {
    "mesh.ply": lambda path: museum_mesh().export(path),
    "utm.obj": lambda path: museum_mesh().apply_translation(UTM).export(path),
    "map.bt": write_octomap,
    "cloud.laz": write_cloud,
    "fine.stl": write_fine_mesh,
}


def plan(scenario, out):
    """Processor seconds and peak megabytes."""
    process = subprocess.Popen([*COVANTAGE, "plan", scenario, "--out", out], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"`covantage plan {scenario}` failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def true_error(path, offset):
    document = json.loads(path.read_text())
    for sensor in document["sensors"]:
        sensor["position"] = (sensor["position"] - offset).tolist()
    path.write_text(json.dumps(document))
    return json.loads(subprocess.check_output([*COVANTAGE, "score", "museum", path]))["npde"]


def measure(name, folder):
    # Written by a child: a process inherits the peak memory of the one that starts it.
    writer = get_context("fork").Process(target=WRITERS[name], args=[folder / name])
    writer.start()
    writer.join()
    offset = UTM if name == "utm.obj" else np.zeros(3)
    scenario = replace(shifted(MUSEUM, offset), world=WorldSource(folder / name))
    (folder / "scenario.yaml").write_text(scenario_to_yaml(scenario, folder))
    return *plan(folder / "scenario.yaml", folder), true_error(folder / "plan.json", offset)


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        plan("museum", folder)  # fills the caches of compiled code
        plain = *plan("museum", folder), true_error(folder / "plan.json", np.zeros(3))
        print(f"{'world':<12}{'seconds':>8}{'ratio':>7}{'MB':>7}{'NPDE':>8}")
        for name in ["museum.sdf", *(sys.argv[1:] or WRITERS)]:
            seconds, megabytes, error = plain if name == "museum.sdf" else measure(name, folder)
            print(
                f"{name:<12}{seconds:8.1f}{seconds / plain[0]:7.1f}{megabytes:7.0f}{error:8.4f}", flush=True
            )


if __name__ == "__main__":
    main()
