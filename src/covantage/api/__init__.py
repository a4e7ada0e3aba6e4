"""The one path from a scenario to a finished folder, for Python programs, the commands and the coordinator.

`setting` resolves the scenario, `planning` or `mission_job` does the work, and `writing` fills the folder.
"""

from os import PathLike
from pathlib import Path

from covantage.api.planning import plan_scenario
from covantage.api.running import run_scenario
from covantage.api.scoring import score_plan
from covantage.api.setting import open_setting
from covantage.planning.model import Plan

FilePath = str | PathLike[str]


def plan(
    scenario: FilePath,
    *,
    out: FilePath | None = None,
    seed: int = 0,
    sensors: int | None = None,
    method: str = "cc",
    time_limit: float | None = None,
    report: bool = True,
) -> Plan:
    """Places the fleet in a world known beforehand. `scenario` is a file or a bundled example's name.

    With `out`, the results are also written into that folder, and drawn unless `report` is false.
    """
    folder = None if out is None else Path(out)
    return plan_scenario(open_setting(scenario), folder, seed, sensors, method, time_limit, report)


def run(
    scenario: FilePath,
    *,
    out: FilePath | None = None,
    seed: int = 0,
    resume: bool = False,
    report: bool = True,
) -> Plan:
    """Simulated robots map the world, which the planner never sees, and deliver the view.

    With `resume`, it carries on with the mission that was last saved in `out`.
    """
    return run_scenario(
        open_setting(scenario), None if out is None else Path(out), seed, draw=report, resume=resume
    )


def score(scenario: FilePath, plan: Plan | FilePath) -> Plan:
    """The same poses, with the error and the contributions that they have in the true world."""
    return score_plan(open_setting(scenario), plan if isinstance(plan, Plan) else Path(plan))
