"""The base station, on its own and with the embedded simulator."""

from covantage.ros import names
from covantage.ros.bringup.arguments import CoordinatorArguments, SimArguments, StationArguments
from covantage.ros.bringup.dds import loopback_environment
from covantage.ros.bringup.process import Bringup, Process, own_node
from covantage.ros.bringup.rviz import rviz
from covantage.scenario.load import load_scenario, require_ros_names
from covantage.scenario.model import Scenario


def coordinator(arguments: CoordinatorArguments) -> Bringup:
    scenario = require_ros_names(load_scenario(arguments.scenario, need_world=False))
    return Bringup(station(scenario, arguments, resume=arguments.resume), arguments.use_sim_time)


def sim(arguments: SimArguments) -> Bringup:
    scenario = require_ros_names(load_scenario(arguments.scenario))
    settings = {
        "real_time_factor": arguments.real_time_factor,
        "out": str(arguments.out),
        "seed": arguments.seed,
    }
    simulator = own_node(names.SIMULATOR, scenario, settings, ends_launch=True)
    environment = loopback_environment() if arguments.loopback else {}
    return Bringup([*station(scenario, arguments), simulator], use_sim_time=True, environment=environment)


def station(scenario: Scenario, arguments: StationArguments, *, resume: bool = False) -> list[Process]:
    """Simulated robots return to their starts at each launch, so they have nothing to resume."""
    settings = {
        "map": str(arguments.map or ""),
        "out": str(arguments.out),
        "seed": arguments.seed,
        "autostart": arguments.autostart,
        "resume": resume,
        "exit_when_done": arguments.exit_when_done,
    }
    processes = [
        own_node(names.COORDINATOR, scenario, settings, ends_launch=True),
        own_node(names.MARKER, scenario, {}),
    ]
    if arguments.rviz:
        processes.append(rviz(scenario))
    return processes
