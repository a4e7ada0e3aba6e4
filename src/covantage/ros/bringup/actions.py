"""Turns a Bringup into the actions of `launch`."""

import difflib
import json
import logging
import os
import signal
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TypeVar

import launch.logging
from ament_index_python.packages import (
    get_package_prefix,
    get_package_share_directory,
    get_packages_with_prefixes,
)
from launch.action import Action
from launch.actions import (
    AppendEnvironmentVariable,
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessStart, OnShutdown
from launch.events.process import ProcessStarted
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.gazebo.stage import Stage
from covantage.ros import names
from covantage.ros.bringup.arguments import Arguments, GazeboArguments
from covantage.ros.bringup.gazebo import gazebo
from covantage.ros.bringup.parameter_files import parameter_text
from covantage.ros.bringup.process import Bringup, Include, Process

Given = TypeVar("Given", bound=Arguments)

_WRITING_TIME = 30  # s after Ctrl-C; launch's own 5 are too few for a large map on a busy computer


def describe(arguments: type[Given], build: Callable[[Given], Bringup]) -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(
            argument.name,
            default_value=argument.metadata["default"],
            description=argument.metadata["description"],
        )
        for argument in fields(arguments)
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=partial(_start, arguments, build))])


def staged_gazebo(arguments: GazeboArguments) -> Bringup:
    folder = _new_folder()
    program = Path(get_package_prefix(names.PACKAGE), "lib", names.PACKAGE, "covantage_gazebo_stage")
    done = subprocess.run([program, arguments.scenario, folder], capture_output=True, text=True)
    if done.returncode:
        raise InputError(done.stderr.strip())
    return gazebo(arguments, Stage(*json.loads(done.stdout.splitlines()[-1])), folder)


def _new_folder() -> Path:
    """For generated files. It lies with the launch's logs, where whoever is debugging will look."""
    return Path(tempfile.mkdtemp(prefix="covantage_", dir=launch.logging.launch_config.log_dir))


def _start(arguments: type[Given], build: Callable[[Given], Bringup], context: LaunchContext) -> list[Action]:
    log = launch.logging.get_logger("covantage")  # also gives the package's own warnings a handler
    _warn_of_typos(
        log, [argument.name for argument in fields(arguments)], list(context.launch_configurations)
    )
    bringup = build(arguments.read(context.launch_configurations))
    needed = {part.package for part in bringup.processes} | {part.package for part in bringup.includes}
    if missing := sorted(needed - get_packages_with_prefixes().keys()):
        # Before anything starts: launch would stop at the first one, with half the nodes running.
        raise InputError(f"these ROS packages are not installed or not sourced: {', '.join(missing)}")
    folder = _new_folder()
    return [
        *(SetEnvironmentVariable(name, value) for name, value in bringup.environment.items()),
        *(action for include in bringup.includes for action in _include(include)),
        *(
            _node(process, bringup.use_sim_time, folder / f"{number}.{process.label}.yaml")
            for number, process in enumerate(bringup.processes)
        ),
    ]


def _warn_of_typos(log: logging.Logger, known: list[str], given: list[str]) -> None:
    for name in given:
        if name not in known and (close := difflib.get_close_matches(name, known, n=1, cutoff=0.8)):
            log.warning(f"the argument {name} is ignored; did you mean {close[0]}?")


def _node(process: Process, use_sim_time: bool, path: Path) -> Action:
    write_atomically(path, parameter_text(process.parameters, use_sim_time))
    files = {name: path.with_name(name) for name in process.files}
    for name, file in files.items():
        write_atomically(file, process.files[name])
    writes_results = process.ends_launch and process.package == names.PACKAGE
    node = Node(
        package=process.package,
        executable=process.executable,
        namespace=process.namespace or None,
        name=process.name or None,
        exec_name=process.label,
        parameters=[str(file) for file in (path, process.user_parameters) if file],
        remappings=list(process.remaps.items()),
        arguments=[str(files.get(word, word)) for word in process.arguments],
        on_exit=Shutdown(reason=f"{process.executable} ended") if process.ends_launch else None,
        additional_env=dict(process.environment),
        output="screen",
        **({"sigterm_timeout": str(_WRITING_TIME)} if writes_results else {}),
    )
    return TimerAction(period=process.delay, actions=[node]) if process.delay else node


def _include(include: Include) -> list[Action]:
    path = Path(get_package_share_directory(include.package), "launch", include.file)

    def watch(event: ProcessStarted, _: LaunchContext) -> Action | None:
        if include.in_shell not in " ".join(event.cmd):
            return None
        return RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: _interrupt_children(event.pid)))

    return [
        RegisterEventHandler(OnProcessStart(on_start=watch)),
        *(AppendEnvironmentVariable(name, str(folder)) for name, folder in include.search_paths.items()),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(path)), launch_arguments=list(include.arguments.items())
        ),
    ]


def _interrupt_children(shell: int) -> None:
    """launch signals only the shell that it started, which would leave Gazebo running."""
    with suppress(OSError):
        for child in Path(f"/proc/{shell}/task/{shell}/children").read_text().split():
            os.kill(int(child), signal.SIGINT)
