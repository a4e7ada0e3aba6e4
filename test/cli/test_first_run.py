import os
import subprocess
import sys


def test_a_seed_gives_the_same_mission_with_kernels_just_compiled_and_with_them_cached(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    tracks = []
    for out in (tmp_path / "first", tmp_path / "second"):
        command = [sys.executable, "-m", "covantage", "run", "museum", "--no-report", "--out", out]
        subprocess.run(command, env=environment, check=True, capture_output=True)
        tracks.append((out / "tracks.json").read_text())
    assert list((tmp_path / "cache").rglob("*.nbc"))
    assert tracks[0] == tracks[1]
