"""Targets that arrive as messages. All pass the checks that a scenario's target does."""

from geometry_msgs.msg import PolygonStamped, PoseStamped
from std_msgs.msg import String

from covantage.errors import InputError
from covantage.ros import messages
from covantage.ros.marker.edits import aimed
from covantage.scenario.load import parse_target
from covantage.scenario.model import PolygonTarget, Scenario, Target, VirtualSensor
from covantage.scenario.save import target_to_yaml


def from_text(message: String, _scenario: Scenario, _present: Target) -> Target:
    return parse_target(message.data)


def from_pose(message: PoseStamped, scenario: Scenario, present: Target) -> Target:
    """Keeps the lens of the present target or the scenario's; failing both, takes the first robot's."""
    messages.require_map_frame(message.header)
    camera = scenario.fleet[0].camera
    fallback = VirtualSensor((0, 0, 0), (0, 0, 0), camera.focal_px, camera.fov_deg)
    sensor = next(one for one in (present, scenario.target, fallback) if isinstance(one, VirtualSensor))
    placement = messages.read_placement(message.pose.position, message.pose.orientation)
    return parse_target(target_to_yaml(aimed(sensor, *placement)))


def from_polygon(message: PolygonStamped, scenario: Scenario, present: Target) -> Target:
    """Keeps the density of the present target or the scenario's."""
    messages.require_map_frame(message.header)
    for target in (present, scenario.target):
        if not isinstance(target, VirtualSensor):
            corners = tuple((round(point.x, 4), round(point.y, 4)) for point in message.polygon.points)
            return parse_target(target_to_yaml(PolygonTarget(corners, target.density)))
    raise InputError("a polygon needs a density and the present target has none; send both on set_target")
