"""What stops a robot whatever its goal: its bumper, a cliff, its battery, or the drone node."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sensor_msgs.msg import BatteryState
from std_msgs.msg import Empty, Float32, String
from std_srvs.srv import Trigger

from covantage.ros import names, qos
from covantage.ros.node import BaseNode

_BUMP, _CLIFF, _WHEEL_DROP = "it bumped into something", "it came to a cliff", "a wheel left the floor"
_LINGERS = 1.0  # s after a sensor last fired; a Create 3 is still backing off by reflex
_SAG_TIME = 3.0  # s for which the charge must stay low, since it dips under load
_RECHARGED = 0.1  # share of a full battery above the limit, at which it is no longer low
_FLIGHT_LIFE = 3.0  # s without a word from the drone node


class Hazards:
    """Calls `stop` with the `problem` as soon as a sensor fires, on any base whose messages are installed."""

    def __init__(
        self, node: BaseNode, aerial: bool, now: Callable[[], float], stop: Callable[[str], None]
    ) -> None:
        self._least_charge = node.parameter(
            "low_battery", 0.15, "Share of a full battery below which the robot stops", (0, 0.9)
        )
        self._now, self._stop = now, stop
        self._fired_at = dict.fromkeys((_BUMP, _CLIFF, _WHEEL_DROP), -math.inf)
        self._latched = ""  # what only a person can say is over
        self._low_since: float | None = None
        self._is_low = False
        self._flight, self._flight_at = "", math.inf
        self._resume = node.resolve_topic_name(names.RESUME)
        node.listen(BatteryState, names.BATTERY, lambda state: self._on_charge(state.percentage), qos.STREAM)
        if aerial:
            node.listen(String, names.FLIGHT, self._on_flight, qos.STREAM)
            return
        node.create_service(Trigger, names.RESUME, self._on_resume)
        with suppress(ImportError):
            from create_msgs.msg import Bumper, Cliff

            node.listen(Bumper, names.BUMPER, self._on_bumper, qos.STREAM)
            node.listen(Cliff, "cliff", self._on_cliff, qos.STREAM)
            node.listen(Empty, "wheeldrop", lambda _: self._fire(_WHEEL_DROP), qos.STREAM)
            node.listen(
                Float32, "battery/charge_ratio", lambda ratio: self._on_charge(ratio.data), qos.STREAM
            )
        with suppress(ImportError):
            from irobot_create_msgs.msg import HazardDetectionVector

            node.listen(HazardDetectionVector, names.HAZARDS, self._on_detections, qos.STREAM)

    @property
    def problem(self) -> str:
        """Why the robot must not move; empty if it may."""
        problems = (
            self._latched and f"{self._latched}; put it somewhere safe and call {self._resume}",
            _BUMP if self._is_firing(_BUMP) else "",
            f"its battery is below {self._least_charge:.0%}" if self._is_low else "",
            f"{names.DRONE} has fallen silent"
            if self._now() - self._flight_at > _FLIGHT_LIFE
            else self._flight,
        )
        return "; ".join(filter(None, problems))

    def _is_firing(self, sensor: str) -> bool:
        return self._now() - self._fired_at[sensor] < _LINGERS

    def _fire(self, sensor: str) -> None:
        self._fired_at[sensor] = self._now()
        if sensor != _BUMP:  # the map shows no drop, so the mission might send it straight back
            self._latched = self._latched or sensor
        self._stop(self.problem)

    def _on_bumper(self, bumper: Any) -> None:
        if bumper.is_left_pressed or bumper.is_right_pressed:
            self._fire(_BUMP)

    def _on_cliff(self, cliff: Any) -> None:
        if any(getattr(cliff, f"is_cliff_{side}") for side in ("left", "front_left", "front_right", "right")):
            self._fire(_CLIFF)

    def _on_detections(self, vector: Any) -> None:
        for found in vector.detections:
            if sensor := {found.BUMP: _BUMP, found.CLIFF: _CLIFF, found.WHEEL_DROP: _WHEEL_DROP}.get(
                found.type
            ):
                self._fire(sensor)

    def _on_charge(self, charge: float) -> None:
        """Drivers that do not know it send NaN, 0 or, as MAVROS does, -0.01. Some count to 100."""
        if not 0 < charge <= 100:
            return
        charge = charge / 100 if charge > 1.5 else charge
        if charge >= self._least_charge:
            self._low_since = None
            self._is_low &= charge < self._least_charge + _RECHARGED
        elif self._low_since is None:
            self._low_since = self._now()
        else:
            self._is_low |= self._now() - self._low_since >= _SAG_TIME

    def _on_flight(self, message: String) -> None:
        self._flight, self._flight_at = message.data, self._now()

    def _on_resume(self, _: Trigger.Request, answer: Trigger.Response) -> Trigger.Response:
        self._latched = next(filter(self._is_firing, (_CLIFF, _WHEEL_DROP)), "")
        answer.success, answer.message = not self.problem, self.problem
        return answer
