"""Finds Gazebo, given only that `gz` is on the PATH."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from covantage.errors import InputError

_HOW_TO_GET_IT = (
    "install Gazebo Harmonic or Ionic (https://gazebosim.org/docs/latest/install), or from conda-forge: "
    "micromamba create -p ~/gazebo -c conda-forge gz-sim9 mesalib, then add ~/gazebo/bin to the PATH"
)
_OLDEST = 8  # gz-sim's major version in Harmonic
_PATIENCE = 120.0  # s to print its version, from a cold disk


class Installation(NamedTuple):
    program: str
    environment: dict[str, str]  # in which it runs
    transport_library: str  # the one that `gz sim` itself loads


def find_gazebo() -> Installation:
    """Raises InputError, which says how to get one."""
    program = shutil.which("gz")
    if program is None:
        raise InputError(f"--gazebo: there is no `gz` on the PATH; {_HOW_TO_GET_IT}")
    environment = os.environ | _activation(Path(program).resolve().parent.parent)
    try:
        # The dynamic loader names the libraries, wherever apt, conda, ROS or a source build has put them.
        asked = subprocess.run(
            [program, "sim", "--version"],
            env=environment | {"LD_DEBUG": "libs"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"--gazebo: {program} does not run ({error}); {_HOW_TO_GET_IT}") from error
    version = re.search(r"Gazebo Sim, version (\d+)", asked.stdout)
    library = re.search(r"calling init: (.*/libgz-transport\d*\.so[.\d]*)$", asked.stderr, re.MULTILINE)
    if not version or int(version[1]) < _OLDEST:
        raise InputError(
            f"--gazebo: {program} has no `gz sim` of version {_OLDEST} or later; {_HOW_TO_GET_IT}"
        )
    if not library:
        raise InputError(f"--gazebo: {program} loads no libgz-transport; it takes a Gazebo for Linux")
    return Installation(program, environment, library[1])


def _activation(prefix: Path) -> dict[str, str]:
    """What `conda activate` would set that Gazebo cannot do without."""
    if not (prefix / "conda-meta").is_dir():
        return {}
    return {
        "CONDA_PREFIX": str(prefix),
        "PATH": os.pathsep.join([str(prefix / "bin"), os.environ.get("PATH", os.defpath)]),
        "OGRE2_RESOURCE_PATH": str(prefix / "lib" / "OGRE-Next"),
    }
