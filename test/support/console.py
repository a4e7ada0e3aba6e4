"""A node from which a test watches launched robots and sends them goals, as the coordinator would."""

from collections import defaultdict
from functools import partial

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from covantage.ros import messages, names, qos
from covantage.ros.doctor.diagnose import diagnose
from covantage.ros.doctor.examine import Examiner
from covantage.ros.link import Goal
from covantage.team.fleet import Status


class Console(Node):
    def __init__(self, programs, executor, robots):
        super().__init__("console")
        self._programs, self._executor, self._robots = programs, executor, robots
        self.reports = defaultdict(list)
        for robot in robots:
            self.create_subscription(
                DiagnosticStatus,
                names.on_robot(robot, names.STATUS),
                lambda status, robot=robot: self.reports[robot].append(messages.read_status(status)),
                qos.STREAM,
            )
        self._team = {}
        team = self.create_publisher(PointCloud2, names.TEAM, qos.STREAM)
        self.create_timer(0.2, lambda: self._team and team.publish(messages.to_team(0, self._team)))
        executor.add_node(self)

    def announce_team(self, cameras):
        """By each robot's place in the fleet."""
        self._team = cameras

    def until(self, condition):
        return self._programs.until(condition, lambda: self._executor.spin_once(timeout_sec=0.2))

    def repeat(self, topic, message, profile, condition):
        publisher = self.create_publisher(type(message), topic, profile)
        timer = self.create_timer(0.2, lambda: publisher.publish(message))
        self.until(condition)
        self.destroy_timer(timer)
        self.destroy_publisher(publisher)

    def place(self, robot, start):
        """Tells nav2_loopback_sim where it is."""
        # It looks for its lidar's frame ten times a second, complaining each time, until it has a pose.
        log, ticks = partial(self._programs.output, f"{robot}_base"), []
        self.create_subscription(TFMessage, f"/{robot}/tf", lambda _: ticks.append(len(log())), qos.STREAM)
        self.until(lambda: len(ticks) > 20 and ticks[-1] == ticks[-20])
        message = PoseWithCovarianceStamped(header=messages.to_header())
        message.pose.pose = messages.to_pose((*start, 0))
        topic = names.on_robot(robot, "loopback_pose")
        self.repeat(topic, message, qos.RELIABLE, lambda: "initial pose" in log())

    def examine(self, is_settled):
        """The doctor's lines, once they satisfy `is_settled`."""
        examiner, lines = Examiner(self._robots), [None]

        def ask():
            lines[0] = [str(line) for c in examiner.charts() for line in diagnose(c, self._robots[c.robot])]

        examiner.create_timer(1.0, ask)
        self._executor.add_node(examiner)
        try:
            self.until(lambda: lines[0] is not None and is_settled(lines[0]))
            return examiner.charts()
        finally:
            print("The doctor said:", lines[0])
            self._executor.remove_node(examiner)
            examiner.destroy_node()

    def drive(self, robot, pose):
        """Every report on the way to `pose`; the last says how the leg ended."""
        goal = Goal(self.get_clock().now().nanoseconds, pose)

        def on_the_way():
            return [report for report in self.reports[robot] if report.goal == goal.stamp]

        def has_ended():
            return any(report.status is not Status.MOVING for report in on_the_way())

        message = messages.to_goal(goal)
        self.repeat(names.on_robot(robot, names.GOAL), message, qos.STREAM, has_ended)
        return on_the_way()
