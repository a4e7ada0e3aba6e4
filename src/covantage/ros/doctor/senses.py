"""What is wrong with a robot's colour camera, its depth camera and its hazard sensors."""

from collections.abc import Iterator

from covantage.picture.photo import Lens
from covantage.ros import names
from covantage.ros.bringup.nav2 import NAVIGATION
from covantage.ros.doctor.examine import Chart
from covantage.ros.doctor.finding import Finding
from covantage.scenario.model import Camera

REPUBLISHER = "create3_repub"  # the node of create3_republisher

_CLOUD = "sensor_msgs/msg/PointCloud2"
_IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_BLACK = 12  # of 255, which a covered sensor's noise stays under
_SHORTFALL = 0.9  # of the scenario's focal length or field of view, below which plans promise too much


def depth_faults(chart: Chart) -> Iterator[Finding]:
    if chart.clouds or chart.report is None:
        return
    for name, kind in _read_by_agent(chart).items():
        if (kind == _CLOUD or (kind in _IMAGES and _is_depth(name))) and not chart.topics[name].writers:
            offers = [f"points_topic:={other}" for other in _from_drivers(chart, _CLOUD)]
            offers += [
                f"depth_topic:={other}" for other in _from_drivers(chart, *_IMAGES) if _is_depth(other)
            ]
            fix = f"launch the robot with {offers[0]}" if offers else "start the depth camera's driver"
            yield Finding("no cloud", f"nothing publishes {name}", fix)
            return
    if chart.report.pose is not None:  # before that, it has nowhere to put them
        fix = "check the camera's cable and power, and what its driver prints"
        yield Finding("no cloud", f"the agent sends none{_said(chart)}", fix)


def colour_faults(chart: Chart, camera: Camera) -> Iterator[Finding]:
    """From a photo that came the whole way, as the mission's will."""
    if chart.report is None:
        return
    if chart.photo is None:
        yield _no_photo(chart)
        return
    picture, live = chart.photo
    if picture.max(axis=2).mean() < _BLACK:
        yield Finding("black photo", "it shows next to nothing", "uncover the lens, and switch on the lights")
    lens = live or Lens.spanning(camera, (picture.shape[1], picture.shape[0]))
    (width, height), focal = lens.size, (lens.focal[0] * lens.focal[1]) ** 0.5
    spans = (
        side / 2 / px / half
        for side, px, half in zip(lens.size, lens.focal, camera.half_tangents, strict=True)
    )
    if min(focal / camera.focal_px, *spans) < _SHORTFALL:
        wide, tall = camera.image_size
        measured = f"at a focal length of {focal:.0f} px" if live else "with no camera_info"
        detail = (
            f"photos are {width} by {height} px {measured}, "
            f"and the scenario counts on {wide} by {tall} px at {camera.focal_px:.0f} px"
        )
        yield Finding("wrong lens", detail, "change the driver's resolution, or the scenario's camera")


def hazard_faults(chart: Chart) -> Iterator[Finding]:
    if chart.report is None:
        return
    heard = _read_by_agent(chart)
    for topic, package in (names.BUMPER, "create_msgs"), (names.HAZARDS, "irobot_create_msgs"):
        name = names.on_robot(chart.robot, topic)
        kinds = [end.type for end in chart.topics[name].writers] if name in chart.topics else []
        if name not in heard and any(kind.startswith(f"{package}/") for kind in kinds):
            yield Finding("no bumper", f"the agent cannot read {name}", f"install {package} on the robot")
        elif topic == names.HAZARDS and REPUBLISHER in chart.nodes and not kinds:
            detail = f"create3_republisher does not pass on {topic}, so nothing stops the robot at a cliff"
            yield Finding("no bumper", detail, "uncomment that topic in the republisher's parameter file")


def _no_photo(chart: Chart) -> Finding:
    for name, kind in _read_by_agent(chart).items():
        if kind in _IMAGES and not _is_depth(name) and not chart.topics[name].writers:
            others = [other for other in _from_drivers(chart, *_IMAGES) if not _is_depth(other)]
            fix = f"launch the robot with image_topic:={others[0]}" if others else "start the camera's driver"
            return Finding("no photo", f"nothing publishes {name}", fix)
    fix = "check what the camera's driver prints; on a slow link, give the doctor more --seconds"
    return Finding("no photo", f"the agent sends none{_said(chart)}", fix)


def _said(chart: Chart) -> str:
    return f"; it says '{chart.report.problem}'" if chart.report and chart.report.problem else ""


def _is_depth(topic: str) -> bool:
    return any(word in topic.lower().split("/", 2)[-1] for word in ("depth", "stereo"))


def _read_by_agent(chart: Chart) -> dict[str, str]:
    """Each topic's type."""
    agent = names.on_robot(chart.robot, names.AGENT)
    return {
        name: end.type
        for name, topic in chart.topics.items()
        for end in topic.readers
        if end.node == agent and name not in (names.TEAM, names.LEG_ENDS)
    }


def _from_drivers(chart: Chart, *kinds: str) -> list[str]:
    """Not what we publish, or a costmap or DWB for display."""
    ours = {names.on_robot(chart.robot, node) for node in (names.AGENT, *NAVIGATION)}
    return sorted(
        name
        for name, topic in chart.topics.items()
        if name not in (names.TEAM, names.LEG_ENDS)
        and any(
            end.type in kinds and end.node not in ours and "costmap" not in end.node for end in topic.writers
        )
    )
