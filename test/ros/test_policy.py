import xml.etree.ElementTree as ET

import pytest
from support.ros_policy import permits

from covantage.resources import share_folder
from covantage.ros import names
from covantage.scenario.load import load_scenario

OWN = [names.STATUS, names.CLOUD, names.PHOTO, names.VELOCITY, names.FLIGHT, names.LEG, names.TEAMMATES]
OWN += [
    names.BARRED,
    names.CAMERA_PITCH,
    "tf",
    "cost_cloud",
    "camera/color/image_raw",
    "mavros/setpoint_velocity/cmd_vel",
]
ORDERS = [names.GOAL, names.CANCEL_GOAL, names.TAKE_PHOTO, names.MAP_CUT]
ROBOTS = list(load_scenario("museum").robots)


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_robot_writes_its_own_topics_and_commands_nobody(robot):
    topics = [names.on_robot(other, topic) for other in [*ROBOTS, f"{robot}0"] for topic in OWN + ORDERS]
    topics += [names.SET_TARGET, names.TEAM, names.CLOCK]
    writable = [topic for topic in topics if permits(f"/{robot}", "publish", topic)]
    assert writable == [names.on_robot(robot, topic) for topic in OWN]
    assert all(permits(f"/{robot}", "subscribe", names.on_robot(robot, topic)) for topic in ORDERS)
    assert not permits(f"/{robot}", "request", names.START)


def test_the_station_gives_goals_but_cannot_drive_a_robot_past_its_agent():
    assert [topic for topic in OWN + ORDERS if permits("/station", "publish", f"/create_1/{topic}")] == ORDERS
    assert not permits("/station", "request", f"/create_1/{names.NAVIGATE}/_action/send_goal")
    assert permits("/station", "request", f"/create_1/{names.RESUME}")


def test_sros2_finds_nothing_but_enclaves_where_it_expects_them():
    parser = ET.XMLParser(target=ET.TreeBuilder(insert_comments=True))
    policy = ET.parse(share_folder() / "config" / "sros2" / "policy.xml", parser)
    assert {child.tag for child in policy.find("enclaves")} == {"enclave"}
