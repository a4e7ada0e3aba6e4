"""What the benchmark's sections share: the examples, clocks, one scored run, and tables."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace

import numpy as np

from covantage.api.setting import open_setting, setting_of
from covantage.coverage.network import Network
from covantage.planning.planner import SCORING_SAMPLES, Planner, start_positions

_SCORING_SEED = 10**6  # no run has it


class Stopwatch:
    """CPU seconds are summed over threads, and other work on the machine changes them little."""

    def __enter__(self):
        self._began = time.process_time(), time.perf_counter()
        return self

    def __exit__(self, *_):
        self.cpu, self.wall = time.process_time() - self._began[0], time.perf_counter() - self._began[1]


def command(*arguments, environment=None):
    """What a whole `covantage` process takes, its helpers included. Linux counts memory in kB."""
    line, began = [sys.executable, "-m", "covantage", *map(str, arguments)], time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(line, env=os.environ | (environment or {}), stdout=log, stderr=log)
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read().decode()[-1000:])
    wall = time.perf_counter() - began
    return {"wall": wall, "cpu": used.ru_utime + used.ru_stime, "megabytes": used.ru_maxrss / 1e3}


@dataclass(frozen=True)
class Scene:
    example: str
    density: float | None = None  # px/m², in place of the example's

    @functools.cached_property
    def setting(self):
        setting = open_setting(self.example)
        if self.density is None:
            return setting
        target = replace(setting.scenario.target, density=self.density)
        return setting_of(replace(setting.scenario, target=target))

    @functools.cached_property
    def scoring(self):
        planner = self.planner(_SCORING_SEED)
        return planner.site.problem(planner.samples(SCORING_SAMPLES))

    def planner(self, seed):
        scenario = self.setting.scenario
        return Planner(scenario, self.setting.world, start_positions(scenario), seed)

    def npde(self, members):
        return max(Network.of(self.scoring, members).npde, 0.0)

    def run(self, method, seed, **options):
        """The search of `covantage plan`, scored on samples that it has not seen."""
        warm_up(method)
        planner = self.planner(seed)
        with Stopwatch() as took:
            members = planner.place(method=method, **options).members
        return {"npde": self.npde(members), "sensors": len(members), "cpu": took.cpu, "wall": took.wall}


@functools.cache
def warm_up(method):
    """Loads the method's libraries and compiled code, and compiles it if need be."""
    Scene("polygon").planner(0).place(method=method, count=2)
    if method != "gradient":
        Scene("door").planner(0).place(method=method, count=2)


def column(runs, key):
    return np.array([run[key] for run in runs], float)


def median(runs, key):
    return float(np.median(column(runs, key)))


def mean_and_deviation(runs, key, digits):
    values = column(runs, key)
    return f"{values.mean():.{digits}f} ({values.std(ddof=len(values) > 1):.{digits}f})"


def figure(value):
    """Two significant digits, and never an exponent."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else np.format_float_positional(rounded, trim="-")


def table(heads, rows):
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
