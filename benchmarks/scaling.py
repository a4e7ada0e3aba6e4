"""Time and memory at ten times the samples, the triangles and the map's volume."""

import tempfile
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measuring import Scene, Stopwatch, figure, table, warm_up
from octomaps import mesh_of, octree_of

from covantage.api.setting import setting_of
from covantage.mapping.shared_map import SharedMap
from covantage.mission.loop import Mission
from covantage.planning.planner import Planner, start_positions
from covantage.results.state_file import StateWriter
from covantage.scenario.model import WorldSource
from covantage.sim.fleet import SimulatedFleet

MUSEUM = Scene("museum")
_TRIANGLES = 20_000


class Oversampling(Planner):
    times = 1

    def samples(self, count):
        return super().samples(self.times * count)


def measure(quick):
    warm_up("cc")
    with tempfile.TemporaryDirectory() as folder:
        once, tenfold = (_jobs(times, Path(folder)) for times in (1, 10))
        return {name: [_cost(jobs[name], 1 if quick else 5) for jobs in (once, tenfold)] for name in once}


def _jobs(times, folder):
    """By name; each takes a seed."""
    world, mesh_file, map_file = MUSEUM.setting.world, folder / f"{times}.stl", folder / f"{times}.bt"
    _fine_mesh(world, times * _TRIANGLES).export(mesh_file)
    map_file.write_bytes(octree_of(world, 0.1, copies=times).writeBinary())
    shared_map = SharedMap(0.1)
    shared_map.load(map_file.read_bytes())
    fleet = SimulatedFleet(MUSEUM.setting.scenario, world)
    fleet.wait(0.25)
    clouds = fleet.take_clouds()
    return {
        "Samples: plan": partial(_plan, MUSEUM.setting, times),
        "Triangles: read the file": lambda seed: _read(mesh_file),
        "Triangles: plan": partial(_plan, _read(mesh_file), 1),
        "Volume: read the file": lambda seed: _read(map_file),
        "Volume: plan": partial(_plan, _read(map_file), 1),
        "Volume: add eight frames to the live map": lambda seed: [shared_map.add(cloud) for cloud in clouds],
        "Volume: add one, and take a snapshot": lambda seed: (
            shared_map.add(clouds[0]),
            shared_map.snapshot(),
        ),
        "Volume: a mission, saved each round": partial(
            _mission, shared_map, StateWriter(), folder / "state.npz"
        ),
    }


def _mission(shared_map, writer, file, seed):
    scenario = MUSEUM.setting.scenario
    fleet = SimulatedFleet(scenario, MUSEUM.setting.world, seed)
    Mission(scenario, fleet, shared_map, seed, on_state=partial(writer.write, file)).run()


def _fine_mesh(world, triangles):
    mesh = mesh_of(world)
    while (missing := triangles - len(mesh.faces)) >= 3:
        mesh = mesh.subdivide(np.argsort(-mesh.area_faces)[: min(len(mesh.faces) // 4, missing // 3)])
    return mesh


def _read(path):
    return setting_of(replace(MUSEUM.setting.scenario, world=WorldSource(path)))


def _plan(setting, times, seed):
    planner = Oversampling(setting.scenario, setting.world, start_positions(setting.scenario), seed)
    planner.times = times
    if len(planner.place(count=2).members) != 2:
        raise RuntimeError("the museum was not planned")


def _cost(job, repeats):
    job(0)
    seconds = []
    for seed in range(repeats):
        with Stopwatch() as took:
            job(seed)
        seconds.append(took.cpu)
    tracemalloc.start()
    job(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"cpu": float(np.median(seconds)), "megabytes": peak / 1e6}


def render(results, folder):
    rows = [
        [name]
        + [
            figure(value)
            for key in ("cpu", "megabytes")
            for value in (once[key], tenfold[key], tenfold[key] / once[key])
        ]
        for name, (once, tenfold) in results.items()
    ]
    return table(["Ten times the", "CPU s", "At ten times", "Ratio", "MB", "At ten times", "Ratio"], rows)
