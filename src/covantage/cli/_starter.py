"""The text of the scenario that `covantage init` writes."""

import json
import math
import textwrap
from dataclasses import astuple
from pathlib import Path

from covantage.cli._site import RADIUS, ROVER_HEIGHT, WANTED, Site
from covantage.resources import share_folder
from covantage.scenario.cameras import PRESETS
from covantage.scenario.keys import VERSION
from covantage.scenario.model import DEFAULT_RESOLUTION, Pair, WorldSource
from covantage.scenario.save import path_from
from covantage.world.model import World


def starter_text(source: WorldSource, world: World, site: Site, folder: Path, remarks: list[str]) -> str:
    """For a file that is to be kept in `folder`. `remarks` about the world become comments."""
    eye, schema = site.eye, share_folder() / "config" / "scenario.schema.json"
    spans = ", ".join(f"{axis} {a:z.1f} to {b:z.1f}" for axis, a, b in zip("xyz", *world.bounds, strict=True))
    comments = [line for text in (f"It spans {spans} m.", *remarks) for line in textwrap.wrap(text, 100)]
    about = "\n".join(f"  # {line}" for line in comments)
    looked_at = eye.position + 2 * eye.camera_to_world[:, 0]
    highest = min(max(world.bounds[1, 2] - site.floor, 2), 10)
    resolution = f"resolution: {DEFAULT_RESOLUTION}  # the map's voxel size; smaller is finer and slower\n"
    topics = f"  topics: {json.dumps(source.topics, ensure_ascii=False)}\n" if source.topics else ""
    focal_px, fov_deg, depths = astuple(PRESETS["kinect"])
    camera = f"{{focal_px: {focal_px:g}, fov_deg: {_numbers(*fov_deg)}, range: {_numbers(*depths)}}}"
    rovers = f"""\
  - name: rover
    kind: ground
    count: {len(site.rovers)}
    camera: {camera}
    radius: {RADIUS}
    camera_height: {ROVER_HEIGHT}  # a single number fixes it
    pitch_deg: 0
    start: {_places(site.rovers)}
"""
    return f"""\
# yaml-language-server: $schema={schema.as_uri()}
# Metres and degrees; z is up, and pitch is positive downward.
version: {VERSION}

world:
{about}
  file: {json.dumps(path_from(folder, source.file), ensure_ascii=False)}
  scale: {source.scale:g}  # 0.001 for a file in millimetres, 0.0254 for inches
  {f"axes: {source.axes}" if source.axes else "# axes: z-up"}  # z-up, y-up or optical
{topics}{resolution if world.resolution is None else ""}floor: {site.floor:z.2f}  # the z that robots stand on

# What to see. This is only a first view that has room around it: change it to yours.
target:
  virtual_sensor:
    position: {_numbers(*eye[:3])}
    rpy_deg: {_numbers(0, math.degrees(eye.pitch), math.degrees(eye.yaw))}  # yaw 0 looks along +x
    focal_px: {WANTED.focal_px}  # higher is sharper, and takes more robots
    fov_deg: {_numbers(*WANTED.fov_deg)}
  # Or, in place of virtual_sensor, every surface in a box:
  # box: {{min: {_numbers(*(looked_at - 0.7).round(1))}, max: {_numbers(*(looked_at + 0.7).round(1))}}}
  # density: 3 mm/px  # or 250 px/m, 0.15 Mpx/m2, or a DORI level such as recognition

tolerance: 0.01  # the share of the needed sharpness that may go missing

# The plan uses the fewest of these robots that reach the tolerance.
fleet:
  - name: drone
    kind: aerial
    count: {len(site.drones)}
    # Or `camera: kinect`, a ROS camera_info file, or {{image_size: [1280, 720], fov_deg: 70}}.
    camera: {camera}
    radius: {RADIUS}
    margin: 0  # extra room to keep around the body
    camera_height: {_numbers(site.drone_height, round(highest, 1))}  # above the floor
    pitch_deg: [-30, 60]
    start: {_places(site.drones)}  # one for each robot
{rovers if site.rovers else ""}
# keep_out:
#   - polygon: [[x, y], [x, y], [x, y]]
#   - mask: keepout.yaml  # a Nav2 keep-out mask
"""


def _numbers(*values: float) -> str:
    return f"[{', '.join(f'{round(value, 2):z.12g}' for value in values)}]"


def _places(places: tuple[Pair, ...]) -> str:
    return f"[{', '.join(_numbers(*place) for place in places)}]"
