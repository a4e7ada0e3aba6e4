"""One real Create: its drivers, its description, AMCL, Nav2 and the agent."""

from covantage.ros.bringup.actions import describe
from covantage.ros.bringup.arguments import CreateArguments
from covantage.ros.bringup.onboard import create
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(CreateArguments, create)
