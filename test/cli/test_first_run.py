"""Compiling: once, ahead of need, and kept outside the installation."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import covantage

RAY = """
import numpy as np
from covantage.geometry.ray_grid import _cast_rays, build_ray_grid, cast_rays
wall = np.array([[(2, -1, -1), (2, 1, -1), (2, 0, 1.0)]])
distance = cast_rays(build_ray_grid(wall, np.full(3, -5.0), np.full(3, 5.0)), np.zeros(3), np.eye(3))[0]
assert abs(distance[0] - 2) < 1e-5 and np.isinf(distance[1:]).all()
print("compiled" if _cast_rays.stats.cache_misses else "loaded")
"""
REHEARSED = """
import covantage, importlib
from covantage.compiled.ahead import NAVIGATION, SEARCH
from covantage.navigation import astar
from covantage.search import seeding, species
for name in (NAVIGATION, SEARCH):
    importlib.import_module(name).rehearse()
kernels = astar.find_route, astar.check_leg, astar.spare_at, seeding.seed_last, species.coadapt
assert [len(one.signatures) for one in kernels] == [1] * 5
covantage.run("museum", report=False)
assert [len(one.signatures) for one in kernels] == [1] * 5
"""


def started(script, cache, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | environment
    return subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True
    )


def word_from(process):
    output = process.communicate(timeout=600)[0]
    assert process.returncode == 0
    return output.strip()


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    return folder, [word_from(process) for process in [started(RAY, folder) for _ in range(3)]]


def test_of_processes_that_start_together_one_compiles(cache):
    assert sorted(cache[1]) == ["compiled", "loaded", "loaded"]


def test_the_same_code_installed_elsewhere_loads_and_an_edited_helper_is_compiled(cache, tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(covantage.__file__).parent, tmp_path / "covantage", ignore=ignored)
    assert word_from(started(RAY, cache[0], PYTHONPATH=str(tmp_path))) == "loaded"
    with (tmp_path / "covantage/geometry/vectors.py").open("a") as helper:
        helper.write("# edited\n")
    assert word_from(started(RAY, cache[0], PYTHONPATH=str(tmp_path))) == "compiled"


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again(cache, tmp_path, kind):
    shutil.copytree(cache[0], tmp_path / "cache")
    for file in (tmp_path / "cache").rglob(f"*_cast_rays*.{kind}"):
        file.write_bytes(file.read_bytes()[:100])
    assert [word_from(started(RAY, tmp_path / "cache")) for _ in range(2)] == ["compiled", "loaded"]


def test_a_rehearsal_compiles_the_very_kernels_that_a_mission_calls():
    subprocess.run([sys.executable, "-c", REHEARSED], check=True)


def test_a_seed_gives_the_same_mission_with_kernels_just_compiled_and_with_them_cached(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    tracks = []
    for out in (tmp_path / "first", tmp_path / "second"):
        command = [sys.executable, "-m", "covantage", "run", "museum", "--no-report", "--out", out]
        subprocess.run(command, env=environment, check=True, capture_output=True)
        tracks.append((out / "tracks.json").read_text())
    assert list((tmp_path / "cache").rglob("*.nbc"))
    assert tracks[0] == tracks[1]
