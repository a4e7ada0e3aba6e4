"""Our coordinator and agents through the real Nav2, and the marker through the real marker server."""

import json
import math
import signal
import sys
from functools import partial

import numpy as np
import pytest
import yaml
from support.launched import CHECKOUT, needs_full_ros
from support.ros_policy import forbidden_endpoints
from support.ros_scenes import small_museum

from covantage.cli import main
from covantage.ros import names
from covantage.ros.link import NANOSECONDS, Goal
from covantage.scenario.load import examples
from covantage.team.fleet import Status

pytestmark = needs_full_ros


@pytest.fixture
def operator(programs):
    from support.ros_nodes import operating

    with operating(programs) as operator:
        yield operator


def door(folder, count, **keys):
    document = yaml.safe_load(examples()["door"].read_text()) | keys
    document["world"] = str(CHECKOUT / "worlds" / "door.sdf")
    fleet = document["fleet"][0]
    fleet |= {"count": count, "start": sorted(fleet["start"], key=lambda start: abs(start[1]))[:count]}
    (folder / "door.yaml").write_text(yaml.safe_dump(document))
    return folder / "door.yaml", [f"create_{number + 1}" for number in range(count)]


def start_robots(operator, scenario, robots, *rig_options):
    """Gives the rig's process and each robot's reports, once all are ready."""
    programs = operator.programs
    options = ["--ros-args", "-p", f"scenario:={scenario}", *rig_options]
    rig = programs.start("rig", sys.executable, CHECKOUT / "test/support/ros_rig.py", *options)
    drivers = dict.fromkeys(["base", "camera", "lidar", "localization"], "none")
    for robot in robots:
        programs.launch(
            robot,
            "create",
            scenario=scenario,
            robot=robot,
            stamped_cmd_vel=False,
            use_sim_time=True,
            **drivers,
        )
        base = (
            f"ros2 run nav2_loopback_sim loopback_simulator --ros-args -r __ns:=/{robot} -r /tf:=tf "
            "-r /tf_static:=tf_static -p use_sim_time:=true -p publish_clock:=false "
            "-p base_frame_id:=base_link "
            "-p scan_frame_id:=laser -p enable_stamped_cmd_vel:=false -p update_duration:=0.05 "
            "-p scan_publish_dur:=1e6"
        )
        programs.start(f"{robot}_base", *base.split())
    reports = {robot: operator.reports(robot) for robot in robots}
    operator.until(
        lambda: all(heard and heard[-1].pose and not heard[-1].problem for heard in reports.values())
    )
    return rig, reports


def run_mission(operator, scenario, robots, *rig_options):
    """Gives each robot's reports, the plan, and where the robots truly went."""
    programs, (rig, reports) = operator.programs, start_robots(operator, scenario, robots, *rig_options)
    for node in (names.AGENT, f"{names.AGENT}_navigator", "controller_server", "bt_navigator"):
        assert forbidden_endpoints(operator, node, "/create_1", "/create_1") == []
    operator.start_coordinator(scenario, exit_when_done=True)
    assert operator.finished("coordinator") == 0
    rig.send_signal(signal.SIGINT)
    assert operator.finished("rig") == 0
    plan, tracks = (json.loads((programs.folder / f"{name}.json").read_text()) for name in ("plan", "tracks"))
    return reports, plan, {name: np.array(robot["track"]) for name, robot in tracks["robots"].items()}


def true_error(scenario, capsys):
    capsys.readouterr()
    assert main(["score", str(scenario), str(scenario.with_name("plan.json"))]) == 0
    return json.loads(capsys.readouterr().out)["npde"]


def test_two_creates_finish_door(operator, tmp_path, capsys):
    scenario, robots = door(tmp_path, 2)
    _, plan, tracks = run_mission(operator, scenario, robots)
    error = true_error(scenario, capsys)
    assert len(plan["sensors"]) == 2 and error < 0.3 and abs(plan["npde"] - error) < 0.06
    assert len(list((tmp_path / "record" / "photos").iterdir())) == 2
    one, other = tracks.values()
    gaps = [one[:, axis] - np.interp(one[:, 0], other[:, 0], other[:, axis]) for axis in (1, 2)]
    assert np.hypot(*gaps).min() > 2 * 0.17


def test_an_unreachable_goal_leads_to_a_new_plan(operator, tmp_path, capsys):
    """The best place is the virtual sensor's own, and a glass pillar stands on it."""
    sensor = {"position": [-0.6, -0.45, 0.4], "rpy_deg": [0, 0, 10], "focal_px": 531, "fov_deg": [60, 46]}
    scenario, robots = door(tmp_path, 1, target={"virtual_sensor": sensor})
    glass = "-p glass_x:=-0.6 -p glass_y:=-0.45 -p glass_radius:=0.12"
    reports, plan, tracks = run_mission(operator, scenario, robots, *glass.split())
    assert any(report.status is Status.FAILED and "Nav2" in report.problem for report in reports["create_1"])
    assert np.linalg.norm(tracks["create_1"][:, 1:3] - (-0.6, -0.45), axis=1).min() > 0.12 + 0.17 - 0.02
    assert len(plan["sensors"]) == 1 and abs(plan["npde"] - true_error(scenario, capsys)) < 0.06
    assert plan["npde"] < 0.5


@pytest.mark.parametrize("obstacle", ["glass", "table"])
def test_nav2_goes_round_on_the_side_that_no_teammate_has_claimed(obstacle, operator, tmp_path):
    """The map lacks the glass, and the lidar misses the table's top. Both lie a little left of the leg."""
    from covantage.onboard.detour import FREE, OCCUPIED, FloorGrid
    from covantage.ros import messages, qos

    scenario, centre, radius = door(tmp_path, 1)[0], (-0.8, -0.4), 0.15
    glass = (
        f"-p glass_x:={centre[0]} -p glass_y:={centre[1]} -p glass_radius:={radius * (obstacle == 'glass')}"
    )
    rig_scenario = scenario.rename(tmp_path / "rig.yaml")
    door(tmp_path, 2)
    reports = start_robots(
        operator, scenario, ["create_1"], *glass.split(), "-p", f"scenario:={rig_scenario}"
    )
    reports = reports[1]["create_1"]
    start = reports[-1].pose
    goal = start._replace(x=0.1)
    cut = FloorGrid.around(start.position, goal.position, 1.5)
    under_table = (np.linalg.norm(cut.centres - centre, axis=-1) < radius) & (obstacle == "table")
    cut.cells[:] = np.where(under_table, OCCUPIED, FREE)
    for topic, message, profile in (
        (names.on_robot("create_1", names.MAP_CUT), messages.to_floor_grid(0, cut), qos.RELIABLE),
        (names.TEAM, messages.to_team(0, {1: start._replace(x=-3.0, y=-1.0)}), qos.STREAM),
        (names.LEG_ENDS, messages.to_team(0, {1: start._replace(x=0.0, y=-1.0)}), qos.STREAM),
    ):
        publisher = operator.create_publisher(type(message), topic, profile)
        operator.create_timer(0.5, partial(publisher.publish, message))
        operator.until(publisher.get_subscription_count)
    operator.until(lambda since=reports[-1].stamp: reports[-1].stamp > since + 2 * NANOSECONDS)

    def has_ended():
        return reports[-1].goal == 1 and reports[-1].status is not Status.MOVING

    operator.insist(
        names.on_robot("create_1", names.GOAL), messages.to_goal(Goal(1, goal)), has_ended, qos.STREAM
    )
    track = np.array([report.pose[:2] for report in reports if report.pose])
    gap, miss = np.linalg.norm(track - centre, axis=1).min() - radius - 0.17, math.dist(track[-1], goal[:2])
    print(f"Passed at {gap:.3f} m, and stopped {miss:.3f} m from the goal")
    assert reports[-1].status is Status.ARRIVED, reports[-1].problem
    assert gap > 0.02 and track[:, 1].min() > start.y - 0.1 and miss < 0.03


def test_a_robot_stops_when_its_goal_is_no_longer_repeated(operator, tmp_path):
    from covantage.ros import messages, qos

    scenario, robots = door(tmp_path, 1)
    reports = start_robots(operator, scenario, robots)[1]["create_1"]
    goal = messages.to_goal(Goal(1, reports[-1].pose._replace(x=0.3)))
    operator.insist(
        names.on_robot("create_1", names.GOAL), goal, lambda: reports[-1].pose.x > -1.7, qos.STREAM
    )
    lost = reports[-1]
    operator.until(lambda: "no word from the coordinator" in reports[-1].problem)
    operator.until(lambda: reports[-1].stamp > lost.stamp + 6 * NANOSECONDS)
    assert reports[-1].pose.x - lost.pose.x < 0.3 * 4 and reports[-1].pose == reports[-2].pose


def test_dragging_the_marker_as_rviz_does_changes_the_goals(operator, tmp_path):
    from octomap_msgs.msg import Octomap
    from std_msgs.msg import String
    from tf2_msgs.msg import TFMessage
    from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
    from visualization_msgs.msg import InteractiveMarkerUpdate
    from visualization_msgs.srv import GetInteractiveMarkers

    from covantage.ros import messages, qos
    from covantage.world.formats.octree import decode

    def handles():
        answer = operator.call(f"{names.MARKER_NAMESPACE}/get_interactive_markers", GetInteractiveMarkers)
        return {marker.name: marker for marker in answer.markers}

    def play(event, condition, handle="target", **fields):
        feedback = Feedback(
            header=messages.to_header(), client_id="rviz", marker_name=handle, event_type=event, **fields
        )
        operator.insist(f"{names.MARKER_NAMESPACE}/feedback", feedback, condition)

    def entry(title):
        return next(entry.id for entry in handles()["target"].menu_entries if entry.title == title)

    def target():
        return yaml.safe_load(targets[-1].data)

    scenario, reports = small_museum(tmp_path / "scenario.yaml", drones=1), operator.reports("drone_1")
    targets = operator.watch(String, names.TARGET, qos.LATCHED)
    updates = operator.watch(InteractiveMarkerUpdate, f"{names.MARKER_NAMESPACE}/update", 1000)
    operator.start_simulator(scenario)
    operator.start_coordinator(scenario, autostart=False)
    operator.start("marker", scenario=scenario, use_sim_time=True)
    controls = {control.name for control in handles()["target"].controls}
    assert controls >= {f"{verb}_{axis}" for verb in ("move", "rotate") for axis in "xyz"}
    frames = operator.watch(TFMessage, "/tf_static", qos.LATCHED)  # or RViz warns of its fixed frame
    assert operator.until(lambda: frames)[0].transforms[0].header.frame_id == names.MAP_FRAME
    play(Feedback.MENU_SELECT, lambda: operator.phase not in (None, "idle"), menu_entry_id=entry("Start"))
    operator.until_done()
    before = reports[-1]
    assert forbidden_endpoints(operator, names.MARKER, "/", "/station") == []

    trees = operator.watch(Octomap, names.OCTOMAP, qos.LATCHED)
    tree = operator.until(lambda: trees)[-1]
    saved = (tmp_path / "map.bt").read_bytes()
    assert (tree.id, tree.binary, tree.resolution) == ("OcTree", True, decode(saved).resolution)
    assert len(tree.data) > 1000 and tree.data[:2].tobytes() == saved.partition(b"\ndata\n")[2][:2]

    turned = messages.to_pose((2, -1, 1.5), (0, 0, -math.sqrt(0.5), math.sqrt(0.5)))
    updates.clear()
    play(Feedback.POSE_UPDATE, lambda: any(update.markers for update in updates), pose=turned)
    readout = handles()["readout"]
    assert readout.pose.position.y == -1 and "Mpx" in readout.controls[0].markers[0].text
    assert (len(targets), reports[-1].goal) == (1, before.goal)  # nothing moves while it is held
    operator.gate = bool
    play(Feedback.MOUSE_UP, lambda: len(targets) > 1 and operator.phase != "done", pose=turned)
    assert target()["virtual_sensor"]["rpy_deg"] == [0, 0, -90]
    operator.release()
    assert float(operator.until_done()["npde"]) < 0.1
    assert reports[-1].goal > before.goal
    assert math.cos(before.pose.yaw) > 0.7 and math.sin(reports[-1].pose.yaw) < -0.7

    operator.gate = bool
    play(Feedback.MENU_SELECT, lambda: len(targets) > 2, menu_entry_id=entry("45 degrees wide"))
    assert target()["virtual_sensor"]["fov_deg"][0] == 45
    play(Feedback.MENU_SELECT, lambda: operator.phase == "cancelled", menu_entry_id=entry("Cancel"))

    box = String(data="{box: {min: [0, 0, 0], max: [1, 1, 1]}, density: 1000}")
    operator.insist(names.SET_TARGET, box, lambda: "box" in target())
    operator.until(lambda: "max" in handles())
    play(
        Feedback.MOUSE_UP,
        lambda: target()["box"]["max"] == [1, 2, 1],
        "max",
        pose=messages.to_pose((1, 2, 1)),
    )
    assert [update.seq_num - updates[0].seq_num for update in updates] == list(range(len(updates)))
