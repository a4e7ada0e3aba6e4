"""Finds what an SDF file refers to, where Gazebo would. Nothing is ever downloaded."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.scenario.parsing.text import find_file
from covantage.world import limits
from covantage.world.formats.common import naming
from covantage.world.formats.xml_file import Element, read_xml

_SEARCH_PATHS = (
    "GZ_SIM_RESOURCE_PATH",
    "IGN_GAZEBO_RESOURCE_PATH",
    "SDF_PATH",
    "GAZEBO_MODEL_PATH",
    "GAZEBO_RESOURCE_PATH",
)
_FUEL = re.compile(
    r"https?://[^/]+(?:/[\d.]+)?/([^/]+)(?:/fuel)?/models/([^/]+)(?:/(\d+|tip)(?:/files/(.+))?)?/?", re.I
)


def locate(uri: Element, folder: Path) -> Path:
    """The file or folder that a <uri> in a file of `folder` names."""
    if found := search(uri.text, folder):
        return found
    name = shortened(uri.text, 300)
    if uri.text.lower().startswith(("http://", "https://")):
        uri.fail(f"{name} would have to be downloaded; fetch it first with `gz fuel download -u '{name}'`")
    uri.fail(f"cannot find '{name}'; add the folder that holds it to GZ_SIM_RESOURCE_PATH")


def search(uri: str, folder: Path) -> Path | None:
    scheme, _, name = uri.rpartition("://")
    if scheme.lower() in ("http", "https"):
        return _in_fuel_cache(uri)
    if not name:
        return None
    return next(filter(None, (find_file(name, root) for root in _roots(folder, scheme))), None)


def stock_name(uri: str) -> str:
    """`ground_plane` for model://ground_plane and for Open Robotics' "Ground Plane" on Fuel."""
    if (parts := _FUEL.fullmatch(uri)) and parts[1].lower() == "openrobotics":
        return unquote(parts[2]).lower().replace(" ", "_")
    return uri.removeprefix("model://").rstrip("/") if uri.startswith("model://") else ""


def _roots(folder: Path, scheme: str) -> Iterator[Path]:
    if scheme in ("", "file"):
        yield folder
    for variable in _SEARCH_PATHS:
        yield from (Path(root) for root in os.environ.get(variable, "").split(os.pathsep) if root)
    yield from (Path(root, "share") for root in os.environ.get("AMENT_PREFIX_PATH", "").split(":") if root)
    # Launch files usually put these on the path; the user of a bare file has not run one.
    for near in (folder.absolute(), *folder.absolute().parents[:2]):
        yield from (near, near / "models")
    yield Path(os.path.expanduser("~/.gazebo/models"))


def _in_fuel_cache(uri: str) -> Path | None:
    """Fuel keeps `host/owner/models/name/version`, in lower case."""
    if not (parts := _FUEL.fullmatch(uri)):
        return None
    owner, name, version, file = parts.groups()
    caches = (os.environ.get("GZ_FUEL_CACHE_PATH"), "~/.gz/fuel", "~/.ignition/fuel")
    hosts = (host for cache in caches if cache for host in sorted(Path(os.path.expanduser(cache)).glob("*")))
    for host in hosts:
        for spelling in (f"{owner}/models/{name}", unquote(f"{owner}/models/{name}")):
            model = find_file(spelling, host)
            kept = [path for path in model.glob("*") if path.name.isdecimal()] if model else []
            if wanted := [path for path in kept if version in (None, "tip", path.name)]:
                return find_file(unquote(file or "."), max(wanted, key=lambda path: int(path.name)))
    return None


def model_file(path: Path) -> Path:
    """A model's folder stands for the newest SDF that its model.config lists."""
    if not path.is_dir():
        return path
    name = "model.sdf"
    if config := find_file("model.config", path):
        with naming(config):
            listed = read_xml(config, limits.SDF_BYTES).all("sdf")
        name = max(listed, key=_version).text if listed else name
    if not (found := find_file(name, path)):
        raise InputError(f"{path}: there is no {shortened(name)} in this folder")
    return found


def _version(entry: Element) -> list[int]:
    return [int(part) for part in re.findall(r"[0-9]{1,4}", entry.attributes.get("version", ""))]
