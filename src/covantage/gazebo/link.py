"""Gazebo's topics and services, through `relay.py`."""

import contextlib
import os
import pickle
import select
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from covantage.errors import MissionError
from covantage.gazebo import messages
from covantage.gazebo.installation import Installation
from covantage.gazebo.messages import Message


class GazeboFailure(MissionError):
    pass


class Link:
    """For one thread. Callbacks run inside `listen` and `request`, and nowhere else."""

    def __init__(self, gazebo: Installation, log: IO[bytes] | None = None) -> None:
        self._relay = subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("relay.py"), gazebo.transport_library],
            env=gazebo.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for the caller, which may still need Gazebo
        )
        assert self._relay.stdin and self._relay.stdout
        self._calls, self._events = self._relay.stdin, self._relay.stdout
        self._listeners: dict[str, tuple[str, Callable[[Message], None]]] = {}
        self._replies: dict[str, bool] = {}

    def close(self) -> None:
        """Returns once any server has ended."""
        for pipe in self._events, self._calls:
            with contextlib.suppress(BrokenPipeError):
                pipe.close()
        self._relay.wait()

    def start_server(self, command: list[str]) -> None:
        """It lives no longer than this link."""
        self._call("start_server", command)

    def subscribe(
        self, topic: str, kind: str, callback: Callable[[Message], None], skip_repeats: bool = False
    ) -> None:
        """A paused Gazebo repeats its joint states. Unread, they crowd other messages out."""
        self._listeners[topic] = kind, callback
        self._call("subscribe", topic, skip_repeats)

    def advertise(self, topic: str, kind: str) -> None:
        self._call("advertise", topic, f"gz.msgs.{kind}")

    def publish(self, topic: str, message: Message) -> None:
        """For commands. The relay can send no zero byte, so a double may grow by 0.03% (6% if it is 2)."""
        data = message.SerializeToString().replace(b"\0", b"\1")
        self._call("publish", topic, message.DESCRIPTOR.full_name, data)

    def request(self, service: str, message: Message, patience: float) -> bool:
        """Whether the service took it within `patience` seconds."""
        self._call(
            "request",
            service,
            message.DESCRIPTOR.full_name,
            message.SerializeToString(),
            int(1000 * patience),
        )
        self.listen(lambda: service in self._replies, 2 * patience)
        return self._replies.pop(service, False)

    def listen(self, until: Callable[[], bool], patience: float) -> bool:
        """False if nothing made `until` true within `patience` seconds. Raises GazeboFailure."""
        deadline = time.monotonic() + patience
        while not until():
            left = deadline - time.monotonic()
            if left < 0 or not select.select([self._events], [], [], left)[0]:
                return False
            event, name, content = pickle.loads(self._read(int.from_bytes(self._read(8), "little")))
            if event == "ended":
                raise GazeboFailure(f"Gazebo ended with status {content}")
            if event == "reply":
                self._replies[name] = content
            else:
                kind, callback = self._listeners[name]
                if content[0] != f"gz.msgs.{kind}":
                    raise GazeboFailure(f"Gazebo's {name} is a {content[0]}, not a {kind}")
                callback(messages.parsed(kind, content[1]))
        return True

    def _call(self, *call: Any) -> None:
        try:
            self._calls.write(pickle.dumps(call))
            self._calls.flush()
        except BrokenPipeError:
            raise GazeboFailure("the link to Gazebo broke") from None

    def _read(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            if not (more := os.read(self._events.fileno(), size - len(data))):
                raise GazeboFailure("the link to Gazebo broke")
            data += more
        return data
