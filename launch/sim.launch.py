"""The coordinator, the marker, RViz and the embedded simulator. Needs neither Gazebo nor Nav2."""

from covantage.ros.bringup.actions import describe
from covantage.ros.bringup.arguments import SimArguments
from covantage.ros.bringup.station import sim
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(SimArguments, sim)
