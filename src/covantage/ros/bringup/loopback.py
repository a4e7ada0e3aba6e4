"""Keeps a simulation off the network, where real robots may answer to the same names."""

import logging
import os

from covantage.resources import share_folder

_log = logging.getLogger(__name__)

_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
MOST_PROCESSES = 115  # config/dds/one_computer.xml finds 120, and the user's own tools need a few


def loopback_environment() -> dict[str, str]:
    gazebo = {"GZ_IP": os.environ.get("GZ_IP", "127.0.0.1")}
    if any(os.environ.get(variable) for variable in _PROFILE_VARIABLES):
        _log.warning("your own Fast DDS profile decides whether this simulation is heard on the network")
    elif "fastrtps" not in (os.environ.get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp"):
        _log.warning("only Fast DDS is kept on loopback; give this simulation a ROS_DOMAIN_ID of its own")
    else:
        profile = dict.fromkeys(
            _PROFILE_VARIABLES, str(share_folder() / "config" / "dds" / "one_computer.xml")
        )
        return gazebo | profile | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}
    return gazebo
