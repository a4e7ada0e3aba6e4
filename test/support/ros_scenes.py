"""Small scenarios for the ROS tests. Needs no ROS."""

from covantage.scenario.model import Camera, RobotType, Scenario, VirtualSensor

KINECT = Camera(531, (62, 48), (0.3, 6))
CREATE = RobotType("create", "ground", 2, KINECT, 0.17, (0.4, 0.4), start=((0, 0), (0, 1)))
DRONE = RobotType("drone", "aerial", 2, KINECT, 0.2, (0.5, 3.0), (-30, 60), start=((1, 0), (1, 1)))
SENSOR = VirtualSensor((2, 0, 1), (0, 0, 0), 1000, (35, 30))
MIXED = Scenario("mixed", SENSOR, (CREATE, DRONE))
