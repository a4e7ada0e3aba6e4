import math

import numpy as np
import pytest
from support.missions import TimedFleet, Trial
from support.sites import drones, gallery

from covantage.api.running import run_scenario
from covantage.api.setting import open_setting
from covantage.errors import InputError
from covantage.mapping import bricks
from covantage.mapping.clouds import Cloud
from covantage.pose import Pose
from covantage.scenario.load import load_scenario
from covantage.team.fleet import RobotState, Status
from covantage.team.intake import MOST_CLOUDS, MOST_POINTS, Intake
from covantage.team.robot import Condition

NONE = np.empty((0, 3))
HERE = Pose(0.8, -0.5, 0.5)
GOOD = Cloud("drone_1", 20.0, HERE.position, HERE.position + [[2, 0, 0], [2, 0.1, 0]], NONE)
SPOILT = {
    "empty": lambda cloud: cloud._replace(hits=NONE, misses=NONE),
    "no point finite and in range": lambda cloud: cloud._replace(hits=cloud.hits * np.nan, misses=NONE),
    "malformed": lambda cloud: cloud._replace(hits=cloud.hits[:, :2]),
    "stale, or from the future": lambda cloud: cloud._replace(stamp=cloud.stamp - 11, hits=cloud.hits - 0.5),
    "taken far from the robot": lambda cloud: cloud._replace(
        origin=cloud.origin + 900, hits=cloud.hits + 900
    ),
    "not from a robot of the fleet": lambda cloud: cloud._replace(robot="stranger"),
}
ALSO_SPOILT = [
    ("no point finite and in range", GOOD._replace(hits=GOOD.hits * 1e300)),
    ("malformed", GOOD._replace(origin=NONE)),
    ("malformed", GOOD._replace(misses="text")),
    ("stale, or from the future", GOOD._replace(stamp=math.nan)),
    ("stale, or from the future", GOOD._replace(stamp=25.0)),
    ("taken far from the robot", GOOD._replace(origin=GOOD.origin * np.nan)),
    ("before the first report", GOOD._replace(robot="drone_2")),
]


class Script:
    """A Fleet that says what the test tells it to."""

    def __init__(self):
        self.time, self.clouds = 20.0, []
        self.reports = {"drone_1": RobotState(HERE, Status.IDLE, 20.0)}

    def now(self):
        return self.time

    def states(self):
        return self.reports

    def take_clouds(self):
        return self.clouds


@pytest.fixture
def door(tmp_path):
    script = Script()
    intake = Intake(script, load_scenario(gallery().write(tmp_path)).robots, reach=3000)
    assert intake.reports() == script.reports
    return script, intake


def counted(intake):
    return {problem: count for counts in intake.counts().values() for problem, count in counts.items()}


@pytest.mark.parametrize(
    ("problem", "cloud"), [*((name, spoil(GOOD)) for name, spoil in SPOILT.items()), *ALSO_SPOILT]
)
def test_a_bad_cloud_is_dropped_and_counted(door, problem, cloud):
    script, intake = door
    script.clouds = [cloud]
    assert intake.clouds() == []
    assert counted(intake) == {f"cloud: {problem}": 1}


def test_a_cloud_is_taken_once(door):
    script, intake = door
    script.clouds = [GOOD, GOOD]
    assert [len(intake.clouds()), len(intake.clouds())] == [1, 0]
    assert intake.counts()["drone_1"] == {"cloud: duplicate": 3}


def test_the_sound_points_of_a_partly_bad_cloud_are_kept(door):
    script, intake = door
    script.clouds = [GOOD._replace(hits=np.vstack([[np.inf, 0, 0], GOOD.hits, [500, 0, 0], GOOD.origin]))]
    np.testing.assert_array_equal(intake.clouds()[0].hits, GOOD.hits)
    assert sum(counted(intake).values()) == 1


def test_a_flood_is_cut_down_to_the_newest_clouds_and_thinned(door):
    script, intake = door
    huge = np.tile(GOOD.hits, (MOST_POINTS, 1))
    script.clouds = [GOOD._replace(stamp=19 + number / 100, hits=huge) for number in range(30)]
    taken = intake.clouds()
    assert [cloud.stamp for cloud in taken] == [cloud.stamp for cloud in script.clouds[-MOST_CLOUDS:]]
    assert len(taken[0].hits) == MOST_POINTS
    assert counted(intake) == {"cloud: too many at once": 22, "cloud: too large, and thinned": 8}


@pytest.mark.parametrize(
    ("problem", "pose", "heard_at"),
    [
        ("not finite", HERE._replace(yaw=math.nan), 20.2),
        ("not finite", HERE, math.inf),
        ("malformed", (1, 2), 20.2),
        ("beyond the map's reach", HERE._replace(x=1e9), 20.2),
        ("the pose leapt", HERE._replace(x=30), 20.2),
        ("out of order", HERE, 19.0),
    ],
)
def test_a_bad_report_is_dropped_and_counted_once(door, problem, pose, heard_at):
    script, intake = door
    script.time, script.reports = 20.2, {"drone_1": RobotState(pose, Status.IDLE, heard_at)}
    assert intake.reports() == intake.reports() == {}
    assert intake.counts()["drone_1"] == {f"report: {problem}": 1}


def test_a_leap_that_lasts_is_believed(door):
    script, intake = door
    believed = []
    for _ in range(4):
        script.time += 0.2
        script.reports = {"drone_1": RobotState(HERE._replace(x=30), Status.IDLE, script.time)}
        believed.append(bool(intake.reports()))
    assert believed == [False, False, True, True]


class Garbling(TimedFleet):
    """Adds a spoilt copy of every cloud, spoils every fifth report, and sets its clock back at 6 s."""

    def now(self):
        return self._shifted(super().now())

    def states(self):
        states = super().states()
        spoil = round(4 * super().now()) % 5 == 3
        return {
            name: RobotState(pose._replace(x=math.nan) if spoil else pose, status, self._shifted(at))
            for name, (pose, status, at, _) in states.items()
        }

    def take_clouds(self):
        clouds = [cloud._replace(stamp=self._shifted(cloud.stamp)) for cloud in super().take_clouds()]
        return [one for cloud in clouds for one in (cloud, *(spoil(cloud) for spoil in SPOILT.values()))]

    @staticmethod
    def _shifted(time):
        return time - 1000 * (time >= 6)


def test_bad_data_neither_ends_a_mission_nor_poisons_its_map(tmp_path):
    trial = Trial.on(gallery(), tmp_path, fleet_type=Garbling).run()
    health = trial.mission.health()
    assert set(health.conditions.values()) == {Condition.WORKING}
    assert health.bad_data[""]["clock: jumped back"] == 1
    assert {*health.bad_data["drone_1"], *health.bad_data[""]} >= {f"cloud: {problem}" for problem in SPOILT}
    assert trial.true_npde() < 0.05
    assert 5 < trial.plan.effort.mission_seconds < 100
    centres = trial.map.occupied_centres()
    assert (
        np.min([np.linalg.norm(block.gaps(centres), axis=1) for block in trial.site.blocks], axis=0).max()
        < 0.15
    )


def test_a_map_that_fills_up_on_the_way_is_left_as_it_is(tmp_path, monkeypatch, caplog):
    trial = Trial.on(gallery(drones((0.8, 0)))._replace(blocks=gallery().blocks[:1]), tmp_path)
    trial.mission.idle(0.5)
    monkeypatch.setattr(bricks, "MOST_CELLS", len(trial.map.bricks.records) * 4096)
    trial.fleet.send("drone_1", Pose(0.8, 0, 0.5, math.pi))
    trial.mission.idle(4)
    assert trial.mission.health().bad_data["drone_1"]["cloud: the map is full"] > 1
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    ("site", "key"),
    [
        (gallery().changed(resolution=0.005)._replace(blocks=gallery().blocks[:3]), "resolution"),
        (gallery(drones(*((x, y) for x in range(13) for y in range(10)))), "count"),
    ],
)
def test_a_mission_past_a_limit_is_refused_before_it_starts(tmp_path, site, key):
    with pytest.raises(InputError, match=rf"site\.yaml: .*{key}: "):
        run_scenario(open_setting(site.write(tmp_path)), tmp_path / "out")
    assert not (tmp_path / "out").exists()
