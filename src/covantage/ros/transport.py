"""Chooses how Fast DDS sends. It reads the environment when a process makes its first node."""

import errno
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from covantage.errors import MissionError
from covantage.resources import share_folder

PRIVATE_DOMAINS = range(101, 69, -1)

_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")  # Jazzy's, Kilted's
_OUTWARD_VARIABLES = ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS", "ROS_LOCALHOST_ONLY", "ROS_SECURITY_ENABLE")


def prefer_small_packets() -> None:
    """Uses config/dds/wifi.xml, unless the user has a profile of their own."""
    if not any(os.environ.get(variable) for variable in _PROFILE_VARIABLES):
        os.environ.update(_profile("wifi.xml"))


@contextmanager
def private_network() -> Iterator[None]:
    """Keeps nodes started inside, child processes too, on loopback and in a domain that nobody else uses."""
    before = dict(os.environ)
    with _free_domain() as domain:
        for variable in _OUTWARD_VARIABLES:
            os.environ.pop(variable, None)
        os.environ.update(
            _profile("loopback.xml"),
            ROS_DOMAIN_ID=str(domain),
            RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
            ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",  # LOCALHOST would listen on every interface
        )
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _profile(name: str) -> dict[str, str]:
    return dict.fromkeys(_PROFILE_VARIABLES, str(share_folder() / "config" / "dds" / name))


@contextmanager
def _free_domain() -> Iterator[int]:
    for domain in PRIVATE_DOMAINS:
        first_port = 7400 + 250 * domain  # by the RTPS standard, participants count up from 10 above this
        with _udp() as claim:
            if _bind(claim, first_port + 2) and all(_is_free(first_port + n) for n in range(10, 40, 2)):
                yield domain
                return
    raise MissionError(f"ROS domains {min(PRIVATE_DOMAINS)} to {max(PRIVATE_DOMAINS)} are all in use")


def _udp() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)


def _is_free(port: int) -> bool:
    with _udp() as probe:
        return _bind(probe, port)


def _bind(endpoint: socket.socket, port: int) -> bool:
    try:
        endpoint.bind(("127.0.0.1", port))
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise MissionError(f"cannot use the loopback interface: {error.strerror}") from error
        return False
    return True
