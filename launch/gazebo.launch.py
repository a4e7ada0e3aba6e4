"""A scenario in Gazebo: the world, every robot with its Nav2 and agent, and the base station."""

from covantage.ros.bringup.actions import describe, staged_gazebo
from covantage.ros.bringup.arguments import GazeboArguments
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(GazeboArguments, staged_gazebo)
