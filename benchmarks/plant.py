"""A mission across a whole plant, to the top of a tower in its far corner."""

import json
import tempfile
from pathlib import Path

import numpy as np
import trimesh
import yaml
from measuring import command, figure, table

_PLOT, _HEIGHT = 50, 50  # m; each plot has one building


def measure(quick):
    side, rng = _PLOT * (2 if quick else 10), np.random.default_rng(0)
    boxes = [((0, 0, -0.2), (side, side, 0)), ((side - 15, side - 15, 0), (side - 5, side - 5, _HEIGHT))]
    for plot in list(np.ndindex(side // _PLOT, side // _PLOT))[1:-1]:
        corner = np.append(_PLOT * np.array(plot) + rng.uniform(5, 20, 2), 0)
        boxes.append((corner, corner + rng.uniform((6, 6, 4), (25, 25, _HEIGHT))))
    drones = {"name": "drone", "kind": "aerial", "count": 3, "camera": "kinect", "radius": 0.25}
    drones |= {"camera_height": [0.5, _HEIGHT], "pitch_deg": [-30, 90], "start": [[3, 3], [3, 4.5], [4.5, 3]]}
    patch = {"min": [side - 15.2, side - 12, _HEIGHT - 6], "max": [side - 14.8, side - 9, _HEIGHT - 4]}
    scenario = {"version": 1, "world": "plant.ply", "resolution": 0.1, "sim": {"aerial_speed": 2}}
    scenario |= {"target": {"box": patch, "density": 40_000}, "fleet": [drones]}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes]).export(
            folder / "plant.ply"
        )
        (folder / "plant.yaml").write_text(yaml.safe_dump(scenario))
        took = command("run", folder / "plant.yaml", "--out", folder / "out")
        plan = json.loads((folder / "out/plan.json").read_text())
    return took | plan["effort"] | {"side": side, "npde": plan["npde"]}


def render(result, folder):
    figures = (figure(result[key]) for key in ("metres", "mission_seconds", "cpu", "megabytes"))
    row = [f"{result['side']} by {result['side']} by {_HEIGHT} m", f"{result['npde']:.3f}", *figures]
    return table(["Site", "Own NPDE", "Metres", "Mission s", "CPU s", "Peak MB"], [row])
