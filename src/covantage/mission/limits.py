"""The most that a mission takes on. docs/missions.md states it."""

from covantage.errors import InputError
from covantage.scenario.model import Scenario

MOST_ROBOTS = 128


def check_fleet_size(scenario: Scenario) -> None:
    """Raises InputError."""
    if len(scenario.robots) > MOST_ROBOTS:
        raise InputError(
            f"{scenario.path or scenario.name}: fleet: count: a mission leads up to {MOST_ROBOTS} robots, "
            f"not {len(scenario.robots)}; lower the counts, or use `covantage plan`"
        )
