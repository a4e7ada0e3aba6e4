"""The Fast DDS profiles that the launch files choose. Each gives way to one of the user's."""

import logging
import os

from covantage.resources import share_folder

_log = logging.getLogger(__name__)

MOST_PROCESSES = 115  # config/dds/one_computer.xml finds 120, and the user's own tools need a few
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


def loopback_environment() -> dict[str, str]:
    """Keeps a simulation off the network, where real robots may answer to the same names."""
    gazebo = {"GZ_IP": os.environ.get("GZ_IP", "127.0.0.1")}
    if not (profile := profile_environment("one_computer.xml")):
        _log.warning("your own Fast DDS profile decides whether this simulation is heard on the network")
    elif "fastrtps" not in (os.environ.get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp"):
        _log.warning("only Fast DDS is kept on loopback; give this simulation a ROS_DOMAIN_ID of its own")
    else:
        return gazebo | profile | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}
    return gazebo


def profile_environment(name: str) -> dict[str, str]:
    if any(os.environ.get(variable) for variable in _PROFILE_VARIABLES):
        return {}
    return dict.fromkeys(_PROFILE_VARIABLES, str(share_folder() / "config" / "dds" / name))
