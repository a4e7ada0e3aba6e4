"""Names what is wrong with one robot, and the fix."""

from collections import Counter
from collections.abc import Iterator

from rclpy.qos import QoSCompatibility, qos_check_compatible

from covantage.gazebo.models import ODOM_FRAME
from covantage.ros import names
from covantage.ros.bringup.nav2 import LOCALISATION, MONITOR, NAVIGATION, SCAN
from covantage.ros.doctor.examine import Chart, Endpoint, Topic
from covantage.ros.doctor.finding import Finding
from covantage.ros.doctor.senses import REPUBLISHER, colour_faults, depth_faults, hazard_faults
from covantage.ros.link import NANOSECONDS
from covantage.scenario.model import RobotType

MOST_SKEW = 0.5  # seconds; Nav2's transform_tolerance
_OTHER_EPOCH = 1e6  # seconds: no simulation is this far from its own /clock

_VELOCITIES = {"geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"}
_NO_TOPIC = Topic([], [])


def diagnose(chart: Chart, robot_type: RobotType) -> list[Finding]:
    """Causes come before their effects."""
    launch = f"{'create' if robot_type.is_ground else 'drone'}.launch.py with robot:={chart.robot}"
    speakers = [end.node for end in _own(chart, names.STATUS).writers]
    if not (speakers or chart.nodes):
        detail = f"no node runs in /{chart.robot}"
        return [Finding("not found", detail, f"start {launch}, on this network and this ROS_DOMAIN_ID")]
    findings = [*_agent(chart, speakers, launch), *_clocks(chart), *_mismatches(chart)]
    if speakers == [f"/{names.SIMULATOR}"]:  # it has no drivers, TF or Nav2
        return findings
    findings += [*_frames(chart), *(_lidar(chart) if robot_type.is_ground else ())]
    findings += [*depth_faults(chart), *colour_faults(chart, robot_type.camera), *hazard_faults(chart)]
    findings += [*_nav2(chart, launch), *_base(chart)]
    if not findings and chart.report and (chart.report.pose is None or chart.report.halted):
        return [Finding("not ready", f"the agent says '{chart.report.problem}'", "give it what it waits for")]
    return findings


def _own(chart: Chart, topic: str) -> Topic:
    return chart.topics.get(names.on_robot(chart.robot, topic), _NO_TOPIC)


def _agent(chart: Chart, speakers: list[str], launch: str) -> Iterator[Finding]:
    if not speakers:
        yield Finding("no agent", f"{names.AGENT} is not running", f"start {launch}, and read its output")
    elif len(speakers) > 1:
        detail = f"{' and '.join(sorted(speakers))} all answer to this name"
        yield Finding("several agents", detail, "stop all but one, or give each robot its own robot:=")
    elif chart.report is None:
        yield Finding(
            "no agent",
            f"{speakers[0]} was discovered, but its status does not arrive",
            "let UDP through the firewalls, and check the Wi-Fi signal",
        )


def _clocks(chart: Chart) -> Iterator[Finding]:
    if chart.report is None:
        return
    if chart.simulated_clock is not None:
        if abs(chart.report.stamp - chart.simulated_clock) / NANOSECONDS > _OTHER_EPOCH:
            detail = "a simulator publishes /clock, and the robot does not follow it"
            yield Finding("clock skew", detail, "launch it with use_sim_time:=true, or stop the simulator")
    elif chart.report.stamp == 0:
        detail = "the robot waits for /clock, and nothing publishes it"
        yield Finding("clock skew", detail, "launch it with use_sim_time:=false, or unpause the simulator")
    else:
        if abs(chart.report_lead) > MOST_SKEW:
            detail = f"its clock is {_ahead(chart.report_lead)} this computer's"
            yield Finding("clock skew", detail, "run chrony on both, against the same server")
        # A Create 3 stamps its odometry by a clock of its own. AMCL dates its transform ahead on purpose.
        for (parent, child), lead in sorted(chart.transform_leads.items()):
            if parent == ODOM_FRAME and abs(lead - chart.report_lead) > MOST_SKEW:
                detail = (
                    f"TF from {parent} to {child} is {_ahead(lead - chart.report_lead)} the agent's clock"
                )
                yield Finding("clock skew", detail, "make the base take its time from the robot's computer")
                return


def _ahead(seconds: float) -> str:
    return f"{abs(seconds):.1f} s {'ahead of' if seconds > 0 else 'behind'}"


def _mismatches(chart: Chart) -> Iterator[Finding]:
    prefix = names.on_robot(chart.robot, "")
    for name, topic in sorted(chart.topics.items()):
        found = (
            _mismatch(name, writer, reader)
            for writer in topic.writers
            for reader in topic.readers
            if any(part.startswith(prefix) for part in (name, reader.node))
        )
        if first := next(filter(None, found), None):
            yield first


def _mismatch(topic: str, writer: Endpoint, reader: Endpoint) -> Finding | None:
    if writer.type != reader.type:
        sent, wanted = (end.type.rpartition("/")[2] for end in (writer, reader))
        detail = f"{writer.node} sends {sent} on {topic}, and {reader.node} reads {wanted}"
        if {writer.type, reader.type} == _VELOCITIES:
            choice = f"stamped_cmd_vel:={'true' if wanted == 'TwistStamped' else 'false'}"
            if wanted == "TwistStamped" and reader.node.endswith(f"/{REPUBLISHER}"):
                choice = "base:=turtlebot4"
            return Finding("cmd_vel type mismatch", detail, f"launch the robot with {choice}")
        return Finding("type mismatch", detail, "remap one of the two to another topic")
    verdict, reason = qos_check_compatible(writer.qos, reader.qos)
    if verdict != QoSCompatibility.ERROR:
        return None
    reasons = [part.strip().removeprefix("ERROR: ").lower() for part in reason.split(";") if "ERROR" in part]
    return Finding(
        "QoS mismatch",
        f"{reader.node} cannot hear {writer.node} on {topic} ({', '.join(reasons)})",
        f"give {writer.node} the reader's QoS, which is {_delivery(reader)}",
    )


def _delivery(end: Endpoint) -> str:
    return f"{end.qos.reliability.name} and {end.qos.durability.name}".lower().replace("_", " ")


def _frames(chart: Chart) -> Iterator[Finding]:
    edges = chart.transforms or set()
    for child, count in sorted(Counter(child for _, child in edges).items()):
        if count > 1:
            parents = " and ".join(sorted(parent for parent, other in edges if other == child))
            detail = f"{child} has several parents, {parents}"
            yield Finding("broken TF chain", detail, "stop one publisher, or take the joint out of the URDF")
    if chart.report is None or chart.report.pose is not None:
        return
    if chart.transforms is None:
        if "TF" in chart.report.problem:
            detail = f"the agent says '{chart.report.problem}'"
            yield Finding(
                "broken TF chain", detail, "run the doctor with ROS sourced, to see where it breaks"
            )
    elif (top := _root(names.CAMERA_FRAME, edges)) != names.MAP_FRAME:
        detail = f"nothing on /{chart.robot}/tf or tf_static leads from {names.MAP_FRAME} to {top}"
        yield Finding("broken TF chain", detail, _mend_above(top, chart))


def _root(frame: str, edges: set[tuple[str, str]]) -> str:
    parents = {child: parent for parent, child in sorted(edges)}
    while frame in parents and frame != names.MAP_FRAME:
        frame = parents.pop(frame)  # so that a loop ends too
    return frame


def _mend_above(frame: str, chart: Chart) -> str:
    prefix = names.on_robot(chart.robot, "")
    shared = (*chart.topics.get("/tf", _NO_TOPIC).writers, *chart.topics.get("/tf_static", _NO_TOPIC).writers)
    if strays := sorted({end.node for end in shared if end.node.startswith(prefix)}):
        return f"start {', '.join(strays)} with the remaps /tf:=tf and /tf_static:=tf_static"
    return {
        names.CAMERA_FRAME: "publish the robot's description, and for a camera that tilts, joint_states",
        names.BASE_FRAME: f"start the base's driver, and have it publish {ODOM_FRAME} to {names.BASE_FRAME}",
        ODOM_FRAME: "start the localisation; AMCL needs scans, its floor map and an initial pose",
    }.get(frame, f"name the frames {names.MAP_FRAME}, {ODOM_FRAME} and {names.BASE_FRAME}, with no prefix")


def _lidar(chart: Chart) -> Iterator[Finding]:
    topic, edges = names.on_robot(chart.robot, SCAN), chart.transforms
    if chart.scan_frame is None:
        if _own(chart, SCAN).readers:
            yield Finding("no scan", f"nothing arrives on {topic}", "check the lidar's driver and lidar_port")
    elif not chart.scan_returns:
        detail = f"no beam on {topic} has a return, so AMCL has nothing to go by"
        yield Finding("no scan", detail, "uncover the lidar, or start within its range of a wall")
    elif edges and _root(chart.scan_frame, edges) != _root(names.BASE_FRAME, edges):
        detail = f"scans are in the frame {chart.scan_frame}, which is not joined to {names.BASE_FRAME}"
        yield Finding("broken TF chain", detail, "have the lidar's driver name its frame as the URDF does")


def _nav2(chart: Chart, launch: str) -> Iterator[Finding]:
    """They are activated in turn, so only the first that is not active is at fault."""
    for server in [*(server for server in LOCALISATION | MONITOR if server in chart.nodes), *NAVIGATION]:
        state = chart.nav2.get(server)
        if state == "active":
            continue
        if state:
            detail = f"{server} is {state}"
            fix = f"read why in the output of {launch}, and start it again"
        elif server in chart.nodes:
            detail = f"{server} does not answer"
            fix = "mend TF first, which its costmap waits for; if TF is whole, launch the robot again"
        else:
            detail, fix = f"{server} is not running", f"start {launch}, and read its output"
        yield Finding("Nav2 inactive", detail, fix)
        return


def _base(chart: Chart) -> Iterator[Finding]:
    steering = {names.on_robot(chart.robot, node) for node in ("controller_server", *MONITOR, names.DRONE)}
    for name, topic in sorted(chart.topics.items()):
        if not topic.readers and any(
            end.node in steering and end.type in _VELOCITIES for end in topic.writers
        ):
            fix = "start the base's driver in the robot's namespace; a Create 3 gets it on its web page"
            yield Finding("no base", f"nothing reads {name}", fix)
