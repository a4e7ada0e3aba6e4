"""The base station for real robots: the coordinator, the marker and RViz."""

from covantage.ros.bringup.actions import describe
from covantage.ros.bringup.arguments import CoordinatorArguments
from covantage.ros.bringup.station import coordinator
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(CoordinatorArguments, coordinator)
