"""A headless Gazebo of our own, which stands still until it is told to step."""

import contextlib
import math
import re
import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from covantage.errors import MissionError
from covantage.gazebo import messages
from covantage.gazebo.installation import Installation
from covantage.gazebo.link import GazeboFailure, Link
from covantage.gazebo.messages import Message
from covantage.gazebo.topics import new_partition
from covantage.pose import Pose

PHYSICS_STEP = 0.01  # s; as in the bundled worlds
PATIENCE = 300.0  # s of wall time for any answer; the first picture ever compiles shaders for half a minute

_RETRY = 1.0  # s; until discovery has joined the two ends of a topic, its messages are lost
_LOST = 30.0  # s after which the reports of a step are taken to be lost
_FASTEST = 5.0  # times real time; a paused Gazebo runs its loop at the same rate, and costs accordingly
_PING, _PONG = "/covantage/ping", "/covantage/pong"
_ECHO = f"""<sdf version="1.9"><model name="echo"><static>true</static><link name="link"/>
  <plugin filename="gz-sim-triggered-publisher-system" name="gz::sim::systems::TriggeredPublisher">
    <input type="gz.msgs.Boolean" topic="{_PING}"/>
    <output type="gz.msgs.Boolean" topic="{_PONG}">data: true</output>
  </plugin></model></sdf>"""
_TOLD_LINES = 5  # of the log, after a failure


class Server:
    def __init__(self, link: Link, world_name: str) -> None:
        as_topic = re.sub(r"@|~|//|:=", "", world_name.replace(" ", "_"))  # as Gazebo makes it one
        self.link, self._services = link, f"/world/{as_topic}"
        self._steps, self._pongs = 0, 0
        link.advertise(_PING, "Boolean")
        link.subscribe(_PONG, "Boolean", self._on_pong)

    @property
    def time(self) -> float:
        """Gazebo's clock, once it has taken the steps asked for."""
        return self._steps * PHYSICS_STEP

    def populate(self, models: Mapping[str, tuple[str, Pose]]) -> None:
        """Adds URDF or SDF models by name, each level at its pose. Call it once, before any step."""
        entities: list[dict[str, object]] = [{"name": "covantage_echo", "sdf": _ECHO}]
        for name, (text, pose) in models.items():
            orientation = dict(zip("xyzw", pose._replace(pitch=0.0).quat_xyzw, strict=True))
            place = {"position": dict(zip("xyz", pose[:3], strict=True)), "orientation": orientation}
            entities.append({"name": name, "sdf": text, "pose": place})
        self._request("create_multiple", messages.new("EntityFactory_V", data=entities))
        self.ask(self._ping, lambda: self._pongs > 0, "add the robots")
        self._request(
            "set_physics", messages.new("Physics", real_time_factor=_FASTEST, max_step_size=PHYSICS_STEP)
        )

    def step(self, seconds: float, done: Callable[[], bool]) -> None:
        """Lets that much time pass, until `done` sees its messages. If they are lost, it passes again."""

        def start() -> None:
            before = self._pongs  # Gazebo first hears all that was published, so that runs repeat
            self.ask(self._ping, lambda: self._pongs > before, "answer")
            steps = round(seconds / PHYSICS_STEP)
            self._request("control", messages.new("WorldControl", pause=True, multi_step=steps))
            self._steps += steps

        self.ask(start, done, "step", retry=_LOST)

    def ask(
        self, ask: Callable[[], None], done: Callable[[], bool], what: str, retry: float = _RETRY
    ) -> None:
        """Asks every `retry` seconds until it is `done`. `what` completes "Gazebo did not"."""
        for _ in range(math.ceil(PATIENCE / retry)):
            ask()
            if self.link.listen(done, retry):
                return
        raise GazeboFailure(f"Gazebo did not {what} within {PATIENCE:g} s")

    def _request(self, service: str, message: Message) -> None:
        if not self.link.request(f"{self._services}/{service}", message, PATIENCE):
            raise GazeboFailure(f"Gazebo did not serve {self._services}/{service}")

    def _ping(self) -> None:
        self.link.publish(_PING, messages.new("Boolean", data=True))

    def _on_pong(self, _: Message) -> None:
        self._pongs += 1


@contextlib.contextmanager
def serving(gazebo: Installation, world: Path, log: Path | None = None) -> Iterator[Server]:
    """On loopback and in a partition of its own. If Gazebo fails, the MissionError quotes its `log`."""
    environment = {key: value for key, value in gazebo.environment.items() if key != "GZ_RELAY"}
    search = [str(world.parent), *filter(None, [environment.get("GZ_SIM_RESOURCE_PATH")])]
    environment |= {
        "GZ_IP": "127.0.0.1",
        "GZ_PARTITION": new_partition(),
        "GZ_SIM_RESOURCE_PATH": ":".join(search),
    }
    with log.open("w+b") if log else tempfile.TemporaryFile() as stream:
        try:
            with contextlib.closing(Link(gazebo._replace(environment=environment), stream)) as link:
                link.start_server(
                    [gazebo.program, "sim", "-s", "--headless-rendering", "-v", "2", str(world)]
                )
                yield Server(link, ET.parse(world).findall("world")[0].get("name", ""))
        except GazeboFailure as error:
            stream.seek(0)
            raise MissionError("\n".join([str(error), *_last_words(stream.read())])) from None


def _last_words(log: bytes) -> list[str]:
    lines = re.sub(r"\x1b\[[\d;]*m", "", log.decode(errors="replace")).splitlines()
    errors = [line for line in lines if re.search(r"\[Err\]|error|exception", line, re.IGNORECASE)]
    return [f"  {line.strip()}" for line in (errors or lines)[-_TOLD_LINES:] if line.strip()]
