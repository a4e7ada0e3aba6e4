"""A stand-in for a node and the network, which delivers at once, and for the message packages of devices."""

import sys
from collections import Counter, defaultdict
from contextlib import suppress
from types import ModuleType, SimpleNamespace

from covantage.ros.link import BadData


class Switchboard:
    def __init__(self, remaps=(), **parameters):
        self.time, self.dropped, self.services = 0.0, Counter(), {}
        self._readers, self._writers = defaultdict(list), Counter()
        self._remaps, self._parameters = dict(remaps), parameters

    def now(self):
        return self.time

    def stamp(self):
        return round((self.time + 1) * 1e9)

    def parameter(self, name, default, *_):
        return self._parameters.get(name, default)

    def resolve_topic_name(self, topic):
        topic = self._remaps.get(topic, topic)
        return topic if topic.startswith("/") else f"/r/{topic}"

    def send(self, topic, message):
        for kind, hear in list(self._readers[self.resolve_topic_name(topic)]):
            if isinstance(message, kind):
                with self.counting(topic):
                    hear(message)

    def counting(self, _):
        return suppress(BadData)

    def create_publisher(self, kind, topic, _=None):
        self._writers[self.resolve_topic_name(topic)] += 1
        return SimpleNamespace(publish=lambda message: self.send(topic, message))

    def count_publishers(self, topic):
        return self._writers[self.resolve_topic_name(topic)]

    def listen(self, kind, topic, hear, _=None, wanted=lambda: True):
        readers = self._readers[self.resolve_topic_name(topic)]
        readers.append((kind, lambda message: wanted() and hear(message)))
        return readers, readers[-1]

    create_subscription = listen

    def destroy_subscription(self, subscription):
        subscription[0].remove(subscription[1])

    def create_service(self, kind, name, answer):
        self.services[name] = lambda request=None: answer(request, kind.Response())

    def create_client(self, _, name):
        return SimpleNamespace(
            service_is_ready=lambda: name in self.services, call_async=lambda sent: self.services[name](sent)
        )


def _message(**fields):
    """Like a generated class, it refuses a field that it does not have."""

    def fill(self, **given):
        assert given.keys() <= fields.keys(), given
        vars(self).update(given)

    return type("Message", (), fields | {"__init__": fill})


def _service(**fields):
    return SimpleNamespace(Request=_message(**fields), Response=_message())


_PACKAGES = {
    "mavros_msgs.msg": {"State": _message(connected=False, armed=False, mode="")},
    "crazyflie_interfaces.msg": {
        "Position": _message(x=0.0, y=0.0, z=0.0, yaw=0.0),
        "Status": _message(supervisor_info=0, pm_state=0, SUPERVISOR_INFO_IS_FLYING=16, PM_STATE_LOW_POWER=3),
    },
    "crazyflie_interfaces.srv": {
        "Land": _service(height=0.0, duration=None),
        "NotifySetpointsStop": _service(),
    },
    "create_msgs.msg": {
        "Bumper": _message(is_left_pressed=False, is_right_pressed=False, is_light_left=False),
        "Cliff": _message(
            **{f"is_cliff_{side}": False for side in ("left", "front_left", "front_right", "right")}
        ),
    },
    "irobot_create_msgs.msg": {
        "HazardDetection": _message(
            type=0, BACKUP_LIMIT=0, BUMP=1, CLIFF=2, WHEEL_DROP=4, OBJECT_PROXIMITY=5
        ),
        "HazardDetectionVector": _message(detections=()),
    },
}


def stand_in_for_device_messages(monkeypatch):
    """For each package that is not installed."""
    for name, contents in _PACKAGES.items():
        try:
            __import__(name)
        except ImportError:
            package, module = name.partition(".")[0], ModuleType(name)
            vars(module).update(contents)
            monkeypatch.setitem(sys.modules, package, sys.modules.get(package) or ModuleType(package))
            monkeypatch.setitem(sys.modules, name, module)
