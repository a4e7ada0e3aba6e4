"""Runs a mission on a site of blocks, and judges it from the true tracks."""

from dataclasses import dataclass

from support.collisions import collisions

from covantage.api.scoring import score_plan
from covantage.api.setting import open_setting
from covantage.errors import CovantageError
from covantage.files import write_atomically
from covantage.mapping.shared_map import SharedMap
from covantage.mission.loop import Mission
from covantage.navigation.dispatcher import Dispatcher
from covantage.planning.model import tracks_to_json
from covantage.pose import Pose
from covantage.sim.fleet import SimulatedFleet
from covantage.team.team import Team

LONGEST_MISSION = 1800  # s of mission time


class Hang(Exception):
    pass


class TimedFleet(SimulatedFleet):
    def wait(self, seconds):
        if self.now() > LONGEST_MISSION:
            raise Hang
        super().wait(seconds)


@dataclass
class Trial:
    """`plan` or `error` is set once it has run."""

    site: object
    setting: object
    fleet: SimulatedFleet
    map: SharedMap
    mission: Mission
    plan: object = None
    error: CovantageError | None = None

    @classmethod
    def on(cls, site, folder, seed=0, fleet_type=TimedFleet, **options):
        setting = open_setting(site.write(folder))
        fleet, shared_map = fleet_type(setting.scenario, setting.world, seed), SharedMap(setting.resolution)
        return cls(
            site, setting, fleet, shared_map, Mission(setting.scenario, fleet, shared_map, seed, **options)
        )

    def run(self):
        try:
            self.plan = self.mission.run()
        except CovantageError as error:
            self.error = error
        return self

    @property
    def used(self):
        return {sensor.robot for sensor in self.plan.sensors}

    def collisions(self):
        return collisions(self.setting.scenario.robots, self.site.blocks, self.fleet.tracks())

    def true_npde(self):
        """In the true world, with the unused robots in the way."""
        tracks = self.setting.scenario.path.with_name("tracks.json")
        write_atomically(tracks, tracks_to_json(self.fleet.tracks()))
        return score_plan(self.setting, self.plan, tracks).npde


def driven(site, folder, goals, seed=0, fleet_type=TimedFleet, before=lambda trial: None):
    """Only the dispatcher: the robots look around, then make for their goals. Also gives who gave up."""
    trial = Trial.on(site, folder, seed, fleet_type)
    before(trial)
    scenario = trial.setting.scenario
    team = Team(scenario.fleet, scenario.sim, trial.fleet, trial.map)
    dispatcher = Dispatcher(team, trial.map, scenario.keep_out)
    while len(team.robots) < len(trial.fleet.robots):
        team.tick()
    turns = [
        {name: one.pose._replace(yaw=yaw) for name, one in team.robots.items()} for yaw in (2.1, -2.1, 0)
    ]
    for wanted in (*turns, goals):
        for name, goal in wanted.items():
            dispatcher.go(team.robots[name], Pose(*goal))
        while dispatcher.busy:
            team.tick()
            dispatcher.steer()
    return trial, set(dispatcher.unreached)
