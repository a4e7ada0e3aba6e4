"""`goal_sender.py ROBOT STAMP` repeats a goal that is out of reach until the robot's status names it.

It prints the stamp of each goal that the status named. Unless told --blindly, it hears one before it sends.
"""

import sys

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from covantage.pose import Pose
from covantage.ros import messages, names, qos
from covantage.ros.link import Goal

robot, stamp, heard = sys.argv[1], int(sys.argv[2]), []
rclpy.init()
node = Node("_ros2cli_goal", namespace=robot if "--on-board" in sys.argv else "/")
print("running", flush=True)
goals = node.create_publisher(PoseStamped, names.on_robot(robot, names.GOAL), qos.STREAM)
node.create_subscription(
    DiagnosticStatus,
    names.on_robot(robot, names.STATUS),
    lambda status: heard.append(messages.read_status(status).goal),
    qos.STREAM,
)
goal = messages.to_goal(Goal(stamp, Pose(1000, 0, 1)))
node.create_timer(0.2, lambda: (heard or "--blindly" in sys.argv) and goals.publish(goal))
while stamp not in heard:
    rclpy.spin_once(node)
print("heard", *dict.fromkeys(heard))
