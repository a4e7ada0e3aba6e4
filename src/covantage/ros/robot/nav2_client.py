"""Nav2, with a deadline on every answer."""

from collections.abc import Callable

from nav2_msgs.action import NavigateToPose
from nav2_simple_commander.robot_navigator import BasicNavigator, TaskResult
from rclpy.node import Node
from rclpy.task import Future

from covantage.pose import Pose
from covantage.ros import messages, names
from covantage.ros.link import Goal
from covantage.team.fleet import Status

ANSWER_TIME = 10.0  # seconds that Nav2 has to appear, and to accept a goal
_RETRY_PERIOD = 0.5


class Nav2Navigator(BasicNavigator):
    """BasicNavigator without its blocking calls, which can wait for ever while the robot drives on."""

    def __init__(self, namespace: str, now: Callable[[], float], prepare: Callable[[], None]) -> None:
        """`prepare` is called before each goal goes to Nav2."""
        super().__init__(f"{names.AGENT}_navigator", namespace)
        for client in list(self.waitables):  # some fifty endpoints that every peer would have to discover
            if type(client) is type(self.nav_to_pose_client) and client is not self.nav_to_pose_client:
                client.destroy()
        self._now, self._prepare = now, prepare
        self._wanted: Pose | None = None  # until Nav2 has accepted it
        self._request: Future | None = None
        self._asked_at = self._retry_at = 0.0
        self._refused = False
        self.goal_handle = self.result_future = None

    @property
    def problem(self) -> str:
        return "" if self.nav_to_pose_client.server_is_ready() else f"waiting for Nav2's {names.NAVIGATE}"

    @property
    def is_driving(self) -> bool:
        return any(future and not future.done() for future in (self._request, self.result_future))

    def go(self, base: Pose) -> None:
        self.halt()
        self._wanted, self._asked_at, self._refused = base, self._now(), False
        self.outcome()

    def halt(self) -> None:
        if self.goal_handle and self.result_future and not self.result_future.done():
            self.goal_handle.cancel_goal_async()
        self._wanted = self._request = self.goal_handle = None

    def outcome(self) -> tuple[Status, str]:
        if self._wanted:
            return self._handing_over(self._wanted)
        if self.result_future and self.result_future.done():
            answer = self.result_future.result()
            self.status = answer.status
            if self.getResult() is TaskResult.SUCCEEDED:
                return Status.ARRIVED, ""
            return Status.FAILED, f"Nav2 gave up, with error code {answer.result.error_code}"
        return (Status.FAILED, "Nav2 has gone") if self.problem else (Status.MOVING, "")

    def destroy_node(self) -> None:
        self.nav_to_pose_client.destroy()
        Node.destroy_node(self)  # BasicNavigator's would destroy its other clients twice

    def _handing_over(self, base: Pose) -> tuple[Status, str]:
        now = self._now()
        if now - self._asked_at > ANSWER_TIME:
            if self._refused:
                return Status.REJECTED, "Nav2 refused the goal: bt_navigator is not active"
            return Status.FAILED, f"no answer from Nav2's {names.NAVIGATE} in {ANSWER_TIME:g} s"
        # Nav2 may drop a goal that arrives while it is cancelling another, so give that time to end.
        cancelling = self.is_driving and now - self._asked_at < ANSWER_TIME / 2
        if not (self._request or cancelling or self.problem or now < self._retry_at):
            self._prepare()
            goal = NavigateToPose.Goal(pose=messages.to_goal(Goal(0, base)))
            request = self._request = self.nav_to_pose_client.send_goal_async(goal)
            request.add_done_callback(self._on_answer)
        return Status.MOVING, ""

    def _on_answer(self, request: Future) -> None:
        handle = request.result()
        if request is not self._request:  # given up in the meantime
            if handle.accepted:
                handle.cancel_goal_async()
            return
        self._request = None
        if handle.accepted:
            self._wanted, self.goal_handle, self.result_future = None, handle, handle.get_result_async()
        else:  # it is still starting
            self._refused, self._retry_at = True, self._now() + _RETRY_PERIOD
