"""Small worlds of blocks for missions: made by hand, or generated from a seed with faults."""

import json
import math
from typing import NamedTuple

import numpy as np
import yaml
from support.collisions import Block, between

KINECT = {"focal_px": 531, "fov_deg": [62, 48], "range": [0.3, 6.0]}
_PRESUMED = 0.9  # m around a start that must be free of what a camera can miss
_WALL = 0.12


class Site(NamedTuple):
    blocks: list
    scenario: dict  # as in a scenario file, less `world`

    def changed(self, **keys):
        return self._replace(scenario=self.scenario | keys)

    def with_faults(self, *faults):
        """Each is (robot, at, kind)."""
        listed = [{"robot": robot, "at": at, "kind": kind} for robot, at, kind in faults]
        return self.changed(sim=self.scenario.get("sim", {}) | {"faults": listed})

    def write(self, folder):
        """Gives the scenario file."""
        folder.mkdir(parents=True, exist_ok=True)
        shapes = "".join(
            f"<collision name='c{number}'><pose>{_words(block.centre)} 0 0 {block.yaw}</pose>"
            f"<geometry><box><size>{_words(block.size)}</size></box></geometry></collision>"
            for number, block in enumerate(self.blocks)
        )
        (folder / "site.sdf").write_text(
            "<sdf version='1.9'><world name='site'><model name='site'><static>true</static>"
            f"<link name='blocks'>{shapes}</link></model></world></sdf>"
        )
        (folder / "site.yaml").write_text(
            yaml.safe_dump({"version": 1, "world": "site.sdf", **self.scenario})
        )
        return folder / "site.yaml"


def creates(*starts, **keys):
    member = {"name": "create", "kind": "ground", "radius": 0.17, "camera_height": 0.4}
    return member | {"camera": KINECT, "count": len(starts), "start": [list(one) for one in starts]} | keys


def drones(*starts, **keys):
    member = {"name": "drone", "kind": "aerial", "radius": 0.2, "camera_height": [0.5, 2.1]}
    return creates(*starts) | member | {"pitch_deg": [-30, 60]} | keys


def picture(position, yaw_deg=0, focal_px=700, fov_deg=(40, 30)):
    sensor = {"position": list(position), "rpy_deg": [0, 0, yaw_deg], "focal_px": focal_px}
    return {"virtual_sensor": sensor | {"fov_deg": list(fov_deg)}}


def room(length, width, height=2.5, ceiling=True):
    """From x = 0, centred on y = 0."""
    half, outer = width / 2, width / 2 + _WALL
    return [
        between((-_WALL, -outer, -_WALL), (length + _WALL, outer, 0)),
        between((-_WALL, -half, 0), (0, half, height)),
        between((length, -half, 0), (length + _WALL, half, height)),
        between((-_WALL, -outer, 0), (length + _WALL, -half, height)),
        between((-_WALL, half, 0), (length + _WALL, outer, height)),
        *[between((-_WALL, -outer, height), (length + _WALL, outer, height + _WALL))] * ceiling,
    ]


def partition(x, width, door_y, door_width, depth=_WALL, height=2.5, door_height=2.0):
    left, right = door_y + door_width / 2, door_y - door_width / 2
    return [
        between((x, -width / 2, 0), (x + depth, right, height)),
        between((x, left, 0), (x + depth, width / 2, height)),
        between((x, right, door_height), (x + depth, left, height)),
    ]


def gallery(*fleet):
    """A small room whose far wall one drone can picture, or one Create if nothing is in its way."""
    fleet = list(fleet) or [drones((0.8, -0.5), (0.8, 0.5))]
    return Site(
        room(4, 3), {"target": picture((2.6, 0, 0.5), fov_deg=(36, 24)), "fleet": fleet, "tolerance": 0.03}
    )


def generated(seed):
    """A room with clutter, often split by a door or a passage; two to five robots; up to four faults.

    The tolerance is loose, so that the time goes into moving and not into searching.
    """
    rng = np.random.default_rng(seed)

    def drawn(low, high):
        return round(float(rng.uniform(low, high)), 3)

    length, width = drawn(5.5, 8), drawn(3.2, 4.6)
    blocks = room(length, width, ceiling=rng.random() < 0.8)
    if rng.random() < 0.55:
        depth = _WALL if rng.random() < 0.6 else drawn(0.5, 1.0)
        blocks += partition(drawn(2.5, 3.0), width, drawn(-0.7, 0.7), drawn(0.6, 1.2), depth)
    places = [
        (x + drawn(-0.08, 0.08), y + drawn(-0.08, 0.08)) for x in (0.65, 1.45) for y in (-0.85, 0, 0.85)
    ]
    places = [places[index] for index in rng.permutation(6)[: rng.integers(2, 6)]]
    on_ground = int(rng.integers(len(places) + 1))
    fleet = [one for one in (creates(*places[:on_ground]), drones(*places[on_ground:])) if one["count"]]
    clutter = (
        _clutter(rng, drawn(2, length - 0.5), drawn(-width / 2, width / 2)) for _ in range(rng.integers(6))
    )
    starts = np.array([(*place, 0) for place in places])
    blocks += [one for one in clutter if np.hypot(*one.gaps(starts).T[:2]).min() > _PRESUMED]

    x, y, kind = length - drawn(1.1, 1.5), drawn(-0.5, 0.5), rng.random()
    if kind < 0.6:
        height = drawn(0.4, 0.6) if on_ground == len(places) else drawn(0.4, 1.7)
        target = picture((x - 0.2, y, height), drawn(-40, 40), drawn(700, 1400))
    elif kind < 0.75:
        # Faces buried in other blocks would count as surfaces, which no real object has.
        crate = np.array([[x, y, 0.3]])
        blocks = [one for one in blocks if one.centre[2] < 0 or np.linalg.norm(one.gaps(crate)) > 0.45]
        blocks.append(Block((x, y, 0.3), (0.5, 0.4, 0.6), drawn(0, math.pi)))
        box = {"min": [x - 0.4, y - 0.4, 0.08], "max": [x + 0.4, y + 0.4, 0.7]}
        target = {"box": box, "density": drawn(3e4, 1e5)}
    else:
        corners = [[x - 0.5, y - 0.6], [x + 0.7, y - 0.6], [x + 0.7, y + 0.6], [x - 0.5, y + 0.6]]
        target = {"polygon": corners, "density": drawn(3e4, 2e5)}

    names = [f"{one['name']}_{number + 1}" for one in fleet for number in range(one["count"])]
    faults = []
    for _ in range(rng.integers(1, 5)):
        name, at = str(rng.choice(names)), drawn(0, 30)
        faults.append((name, at, str(rng.choice(["stall", "silent", "blind", "drift"]))))
        faults += [(name, at + drawn(1, 50), "recover")] * (rng.random() < 0.35)
    return Site(
        blocks, {"target": target, "fleet": fleet, "tolerance": 0.2, "min_contribution": 0.05}
    ).with_faults(*faults)


def barred(seed):
    """A room or a yard with a panel that returns no depth across the way to the target."""
    rng = np.random.default_rng([seed, 1])
    length, x = rng.uniform(5.5, 9), rng.uniform(2.2, 3.4)
    blocks = room(length, 4.2) if seed % 4 else room(length, 4.2)[:1] + room(length, 4.2)[2:3]
    edges = (-2.1, rng.uniform(0.4, 1.0)) if rng.random() < 0.5 else (-0.9, 0.9)
    low, high = [x, edges[0], 0.0], [x + rng.uniform(0.02, 0.1), edges[1], rng.choice([1.3, 1.9, 2.5])]
    starts = [(0.7, rng.uniform(-0.9, -0.5)), (0.7, rng.uniform(0, 0.4))]
    fleet = [[creates(*starts)], [drones(*starts)], [creates(starts[0]), drones(starts[1])]][seed % 3]
    target = picture((length - 1.4, -0.3, rng.uniform(0.8, 1.7) if seed % 3 else 0.5), focal_px=900)
    dark = {"min": np.round(low, 3).tolist(), "max": np.round(high, 3).tolist()}
    scenario = {"target": _plain(target), "fleet": _plain(fleet), "tolerance": 0.2, "min_contribution": 0.05}
    return Site([*blocks, between(dark["min"], dark["max"])], scenario | {"sim": {"no_depth": [dark]}})


def _plain(value):
    return json.loads(json.dumps(value))


def _clutter(rng, x, y):
    sizes = {
        "crate": (*rng.uniform(0.3, 0.8, 2), rng.uniform(0.12, 1.2)),
        "pole": (*rng.uniform(0.06, 0.3, 2), 2.5),
        "slab": (*rng.uniform(0.5, 1.2, 2), 0.05),
    }
    kind = rng.choice(list(sizes))
    z = rng.uniform(0.3, 1.6) if kind == "slab" else sizes[kind][2] / 2
    return Block((x, y, z), sizes[kind], rng.uniform(0, math.pi))


def _words(numbers):
    return " ".join(f"{number:.6f}" for number in numbers)
