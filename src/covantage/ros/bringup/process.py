"""What a launch file starts, described without `launch`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from covantage.ros import names
from covantage.ros.bringup.parameter_files import EVERY_NODE, Parameters
from covantage.scenario.model import Scenario

PRIVATE_TF = {"/tf": "tf", "/tf_static": "tf_static"}


@dataclass(frozen=True)
class Process:
    package: str
    executable: str
    namespace: str = ""
    name: str = ""  # empty leaves the program's own
    parameters: Mapping[str, Parameters] = field(default_factory=dict)  # by full node name, or EVERY_NODE
    remaps: Mapping[str, str] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    files: Mapping[str, str] = field(default_factory=dict)  # texts, by the argument that becomes their path
    user_parameters: Path | None = None  # read last, so it wins
    environment: Mapping[str, str] = field(default_factory=dict)
    delay: float = 0.0  # seconds
    ends_launch: bool = False

    @property
    def label(self) -> str:
        return ".".join(filter(None, (self.namespace, self.name or self.executable)))


@dataclass(frozen=True)
class Include:
    """Another package's launch file."""

    package: str
    file: str
    arguments: Mapping[str, str]
    in_shell: str  # part of the command that it runs through a shell
    search_paths: Mapping[str, Path] = field(default_factory=dict)  # appended to environment variables


@dataclass(frozen=True)
class Bringup:
    processes: list[Process]
    use_sim_time: bool
    includes: tuple[Include, ...] = ()
    environment: Mapping[str, str] = field(default_factory=dict)


def own_node(executable: str, scenario: Scenario, settings: Parameters, ends_launch: bool = False) -> Process:
    source = str(scenario.path.absolute()) if scenario.path else scenario.name
    parameters = {EVERY_NODE: {"scenario": source, **settings}}
    return Process(names.PACKAGE, executable, parameters=parameters, ends_launch=ends_launch)


def static_transform(namespace: str, parent: str, child: str, xyz: tuple[float, float, float]) -> Process:
    offsets = [text for axis, value in zip("xyz", xyz, strict=True) for text in (f"--{axis}", repr(value))]
    return Process(
        "tf2_ros",
        "static_transform_publisher",
        namespace,
        f"{parent}_to_{child}",
        remaps=PRIVATE_TF if namespace else {},
        arguments=(*offsets, "--frame-id", parent, "--child-frame-id", child),
    )


def state_publisher(robot: str, description: str) -> Process:
    parameters = {EVERY_NODE: {"robot_description": description}}
    return Process(
        "robot_state_publisher", "robot_state_publisher", robot, parameters=parameters, remaps=PRIVATE_TF
    )
