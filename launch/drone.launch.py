"""One drone, over any velocity interface and odometry: Nav2, height control and the agent."""

from covantage.ros.bringup.actions import describe
from covantage.ros.bringup.arguments import DroneArguments
from covantage.ros.bringup.onboard import drone
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(DroneArguments, drone)
