"""Missions on generated worlds with random faults: counts collisions, hangs and tracebacks.

    python benchmarks/soak.py [--first 0] [--count 200] [--panels]

Exits 1 if there is any. Each line starts with the seed that repeats its mission.
"""

import argparse
import logging
import signal
import statistics
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.missions import Hang, Trial
from support.sites import Site, barred, generated

_LONGEST_CPU = 240  # s for one mission
_FLAWS = {
    "pose_error": {"metres": 0.08, "degrees": 3},
    "exposure": 0.3,
    "lens_distortion": 0.03,
    "photo_noise": 3,
}
_HONEST = 0.03  # in NPDE
_BAD = ("collision", "hang", "traceback")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seeds", type=int, nargs="+", help="these, in place of a range")
    parser.add_argument("--panels", action="store_true", help="bar each way with a panel that gives no depth")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    signal.signal(signal.SIGVTALRM, _give_up)
    counts, optimism, widths = Counter(dict.fromkeys(_BAD, 0)), [], []
    for seed in arguments.seeds or range(arguments.first, arguments.first + arguments.count):
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial.on(_flawed((barred if arguments.panels else generated)(seed)), Path(folder), seed)
            outcome, remark = _outcome(trial)
            if trial.plan:
                truly, (low, high) = trial.true_npde(), trial.plan.npde_range
                optimism.append(truly - high)
                widths.append(high - low)
                remark = f"error {trial.plan.npde:.3f} ({low:.3f} to {high:.3f}), truly {truly:.3f}"
        crashes = trial.collisions()
        counts.update([outcome] + ["collision"] * bool(crashes))
        counts.update(
            f"fault: {one.kind}" for one in trial.setting.scenario.sim.faults if one.at <= trial.fleet.now()
        )
        cost = f"{trial.fleet.now():4.0f} s, {time.process_time() - began:4.1f} s of CPU"
        print(f"{seed:4} {outcome:9} {cost}  {remark}", *crashes, sep="; COLLISION: ", flush=True)
    print(", ".join(f"{name} {count}" for name, count in sorted(counts.items())))
    if optimism:
        print(
            f"true error less the bad end claimed: median {statistics.median(optimism):+.3f}, "
            f"most {max(optimism):+.3f}, over {_HONEST} in {sum(gap > _HONEST for gap in optimism)}; "
            f"range under {_HONEST} in {sum(width < _HONEST for width in widths)} of {len(widths)} plans"
        )
    return int(any(counts[name] for name in _BAD))


def _flawed(site: Site) -> Site:
    return site.changed(sim=site.scenario["sim"] | _FLAWS)


def _outcome(trial: Trial) -> tuple[str, str]:
    signal.setitimer(signal.ITIMER_VIRTUAL, _LONGEST_CPU)
    try:
        trial.run()
    except Hang:
        return "hang", ""
    except Exception:
        return "traceback", traceback.format_exc()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return ("plan", "") if trial.plan else ("no plan", str(trial.error))


def _give_up(*_: object) -> None:
    raise Hang


if __name__ == "__main__":
    sys.exit(main())
