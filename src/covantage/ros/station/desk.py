"""The topics and services through which the operator gives orders and follows the mission."""

import queue
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PolygonStamped, PoseStamped
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from sensor_msgs.msg import Image
from std_msgs.msg import String
from std_srvs.srv import Trigger

from covantage.errors import CovantageError, InputError
from covantage.mission.progress import Progress
from covantage.ros import images, messages, names, qos
from covantage.ros.link import BadData
from covantage.ros.node import BaseNode
from covantage.ros.station import health, panel, targets
from covantage.ros.station.fleet import RosFleet
from covantage.ros.station.orders import Orders
from covantage.scenario.model import Scenario, Target
from covantage.scenario.save import target_to_yaml
from covantage.team.team import Health

_DIAGNOSTICS_PERIOD = 1.0


class Desk:
    def __init__(
        self, node: BaseNode, fleet: RosFleet, orders: Orders, ask_health: Callable[[], Health]
    ) -> None:
        self._ask_health = ask_health
        self._node, self._fleet, self._orders = node, fleet, orders
        self._saves: queue.SimpleQueue[Future] = queue.SimpleQueue()  # one at most: the service is exclusive
        self._values: dict[str, Any] = {}
        self._failure = ""
        self._announced_under = orders.taken
        self._drawn: object = None
        self._target = node.create_publisher(String, names.TARGET, qos.LATCHED)
        self._progress = node.create_publisher(DiagnosticStatus, names.PROGRESS, qos.LATCHED)
        self._panel = node.create_publisher(Image, names.PANEL, qos.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, names.DIAGNOSTICS, qos.RELIABLE)
        for kind, topic, read in (
            (String, names.SET_TARGET, targets.from_text),
            (PoseStamped, names.SET_TARGET_POSE, targets.from_pose),
            (PolygonStamped, names.SET_TARGET_POLYGON, targets.from_polygon),
        ):
            node.listen(kind, topic, partial(self._on_target, read), qos.RELIABLE)
        for name, order in (
            (names.START, orders.start),
            (names.PAUSE, orders.pause),
            (names.CANCEL, orders.cancel),
        ):
            node.create_service(Trigger, name, partial(self._on_order, order))
        node.create_service(
            Trigger, names.SAVE, self._on_save, callback_group=MutuallyExclusiveCallbackGroup()
        )
        node.every(_DIAGNOSTICS_PERIOD, self._diagnose)
        self._target.publish(String(data=target_to_yaml(orders.target)))
        self.announce("idle")

    def announce(
        self, phase: str, progress: Progress | None = None, failure: str = "", delivered: bool | None = None
    ) -> None:
        values: dict[str, Any] = {"phase": phase}
        if delivered is not None:
            values["delivered"] = str(delivered).lower()
        if progress:
            values |= {
                "sensors": len(progress.goals),
                "round": progress.round,
                "time": f"{progress.time:.1f}",
            }
            if progress.npde is not None:
                values["npde"] = f"{progress.npde:.5f}"
        with self._fleet.changed:
            self._values, self._failure, self._announced_under = values, failure, self._orders.taken
            self._publish_progress()

    def answer_saves(self, save: Callable[[], str]) -> None:
        """Call it from the mission's thread, which owns the map."""
        while not self._saves.empty():
            answer = self._saves.get()
            try:
                answer.set_result((True, save()))
            except CovantageError as error:
                answer.set_result((False, str(error)))

    def _publish_progress(self) -> None:
        with self._fleet.changed:
            if self._announced_under != self._orders.given:  # it tells of a mission that is over
                self._values, self._failure = {"phase": "idle"}, ""
            values = self._values | {"phase": self._orders.phase(self._values["phase"])}
            text = self._failure or values["phase"]
            self._progress.publish(messages.to_diagnostic("covantage", text, values, ok=not self._failure))
            scenario = self._node.scenario
            if (drawn := (text, panel.facts(values, scenario))) != self._drawn:
                self._drawn, picture = drawn, panel.picture(values, self._failure, scenario)
                self._panel.publish(images.to_image(self._node.stamp(), picture))

    def _on_target(self, read: Callable[[Any, Scenario, Target], Target], message: Any) -> None:
        try:
            target = read(message, self._node.scenario, self._orders.target)
        except InputError as error:
            self._node.get_logger().warning(str(error), throttle_duration_sec=1)
            raise BadData("not a valid target") from None
        if target != self._orders.target:
            self._orders.retarget(target)
            self._publish_progress()
            self._target.publish(String(data=target_to_yaml(target)))

    def _on_order(self, order: Callable[[], tuple[bool, str]], _request: Any, response: Any) -> Any:
        response.success, response.message = order()
        self._publish_progress()
        return response

    async def _on_save(self, _request: Any, response: Any) -> Any:
        answer = Future(executor=self._node.executor)
        self._saves.put(answer)
        response.success, response.message = await answer
        return response

    def _diagnose(self) -> None:
        fleet, node = self._fleet, self._node
        with fleet.changed:
            report = health.diagnostics(
                fleet.roster, self._ask_health(), node.dropped, self._failure, fleet.now(), node.stamp()
            )
        self._diagnostics.publish(report)
