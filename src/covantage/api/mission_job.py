"""One mission and its folder. `run`, the live page and the ROS coordinator differ only in the Fleet."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from covantage.api.folder import ALBUM, STATE_FILE, shelve_mission
from covantage.api.setting import Setting
from covantage.api.writing import with_advice, write_mission_report, write_plan
from covantage.files import write_atomically
from covantage.mapping.shared_map import SharedMap
from covantage.mission.journal import Journal
from covantage.mission.loop import Mission
from covantage.mission.memory import Memory, MissionState
from covantage.mission.progress import Progress
from covantage.picture.photo import Photo
from covantage.planning.model import Plan, Sensor, Track, tracks_to_json
from covantage.planning.surveyor import tours_of
from covantage.pose import Pose
from covantage.results.album import Album
from covantage.results.record import Evidence
from covantage.results.state_file import StateWriter
from covantage.scenario.model import Target
from covantage.team.fleet import Fleet

_LOG = logging.getLogger(__name__)
_UNMOVED = 0.03  # m and rad: how far the reported pose of a robot at rest may wander


class PhotoFleet(Fleet, Protocol):
    def photos(self, robots: Iterable[str]) -> list[Photo]:
        """One from each of these robots that answers, posed as the robots report themselves."""


class MissionJob:
    def __init__(
        self,
        setting: Setting,
        out: Path | None,
        fleet: PhotoFleet,
        shared_map: SharedMap,
        seed: int,
        on_progress: Callable[[Progress], None] | None = None,
        earlier: MissionState | None = None,
        true_tracks: Callable[[], dict[str, Track]] | None = None,
        while_searching: Callable[[], None] = lambda: None,
    ) -> None:
        """The caller holds the claim on `out`. To resume, give the `earlier` state and its map.

        Only a simulator knows `true_tracks`; otherwise the report draws what `journal.follow` was given.
        """
        self.setting, self.out, self.map = setting, out, shared_map
        self._fleet, self._true_tracks, self._on_progress = fleet, true_tracks, on_progress
        self.journal, self._state_writer = Journal(), StateWriter()
        self._reported: tuple[Target, dict[str, Pose]] | None = None  # what the report in `out` tells of
        self._album = Album(out / ALBUM) if out else None
        if earlier and self._album:
            _forget_lost_photos(earlier.memory, self._album)
        self.mission = Mission(
            setting.scenario,
            fleet,
            shared_map,
            seed,
            self._note,
            on_state=self._write_state,
            resume=earlier,
            while_searching=while_searching,
            take_photo=self._take_photo,
        )
        if earlier:
            self.setting = setting.with_target(earlier.memory.target)

    def retarget(self, target: Target) -> None:
        """`target` is in the local frame."""
        self.mission.retarget(target)
        self.setting, self.journal = self.setting.with_target(target), Journal()

    def deliver(self, draw: bool) -> tuple[Plan, np.ndarray | None]:
        """Runs the mission and fills the folder. Gives the plan, in the user's frame, and any picture."""
        reached, is_survey = self.mission.run(), self.setting.scenario.is_survey
        if is_survey:
            ways = self._tracks() or {name: Track("", rows) for name, rows in self.journal.tracks.items()}
            reached = replace(reached, tours=tours_of(reached.sensors, ways))
        # Until they are in, or an interruption would leave a plan that claims them.
        plan = self._write_plan(reached.with_photos_from([]) if self.out else reached)
        if not self.out:
            return plan, None
        self.save_map()
        if is_survey and self._album:
            photos = [photo for sensor in reached.sensors if (photo := self._album.photo(sensor))]
        else:
            photos = self._fleet.photos(sensor.robot for sensor in plan.sensors)
        plan = self._write_plan(reached.with_photos_from(photo.robot for photo in photos))
        poses = self.mission.corrected({name: state.pose for name, state in self._fleet.states().items()})
        photos = photos if is_survey else [photo.placed(poses) for photo in photos]
        journal, self.journal = self.journal, Journal()
        tracks = {name: track.rows for name, track in self._tracks().items()} or journal.tracks
        evidence = Evidence(self.map.snapshot(), poses, photos, journal.steps, tracks)
        posts = {} if is_survey else {one.robot: one.pose for one in reached.sensors}
        self._reported = self.setting.scenario.target, posts
        plan = with_advice(self.setting, plan, evidence.surface) if draw else plan
        return plan, write_mission_report(self.setting, plan, self.out, evidence, draw)

    def save_so_far(self) -> None:
        """The map, and the plan for the robots as they stand, unless the finished one still says that."""
        if not self._report_holds():
            self._make_room()
        self.save_map()
        if not self._reported:
            plan = self.mission.plan()  # a survey's lists only the photos that came
            self._write_plan(plan if self.setting.scenario.is_survey else plan.with_photos_from([]))

    def save_state(self) -> None:
        """Call it between two of the mission's steps."""
        self._write_state(self.mission.state())

    def save_map(self) -> None:
        """With the true tracks, if there are any."""
        if not self.out:
            return
        write_atomically(self.out / "map.bt", self.map.to_bt())
        if tracks := self._tracks():
            write_atomically(self.out / "tracks.json", tracks_to_json(self.setting.tracks_for_user(tracks)))

    def _take_photo(self, sensor: Sensor) -> bool:
        """With no folder, there is nowhere to keep it."""
        if self._album is None:
            return True
        for photo in self._fleet.photos([sensor.robot]):
            poses = self.mission.corrected({name: state.pose for name, state in self._fleet.states().items()})
            self._album.keep(
                sensor, replace(photo.placed(poses | {sensor.robot: sensor.pose}), time=sensor.time or 0.0)
            )
            return True
        return False

    def _report_holds(self) -> bool:
        if not self._reported:
            return False
        (target, poses), states = self._reported, self._fleet.states()
        return target == self.setting.scenario.target and all(
            name in states
            and np.allclose(states[name].pose.position, pose.position, rtol=0, atol=_UNMOVED)
            and np.allclose(states[name].pose.camera_to_world, pose.camera_to_world, rtol=0, atol=_UNMOVED)
            for name, pose in poses.items()
        )

    def _make_room(self) -> None:
        """Before another plan is written, so that it never lies beside an earlier mission's report."""
        if self.out and self._reported:
            shelve_mission(self.out)
        self._reported = None

    def _tracks(self) -> dict[str, Track]:
        return self._true_tracks() if self._true_tracks else {}

    def _note(self, progress: Progress) -> None:
        self.journal.note(progress)
        if self._on_progress:
            self._on_progress(progress)

    def _write_state(self, state: MissionState) -> None:
        if self.out:
            self._state_writer.write(self.out / STATE_FILE, replace(state, tracks=self._tracks()))

    def _write_plan(self, plan: Plan) -> Plan:
        """Gives it in the user's frame."""
        plan = self.setting.plan_for_user(plan)
        if self.setting.origin.any():
            plan = replace(plan, map_origin=tuple(self.setting.origin.tolist()))
        if self.out:
            self._make_room()
            write_plan(self.setting, plan, self.out)
        return plan


def _forget_lost_photos(memory: Memory, album: Album) -> None:
    kept = [number for number, sensor in enumerate(memory.taken) if album.photo(sensor)]
    if lost := len(memory.taken) - len(kept):
        _LOG.warning("%d photos are missing from %s, and will be taken again", lost, ALBUM)
        memory.taken = [memory.taken[number] for number in kept]
        memory.bystanders, memory.placements = [memory.bystanders[number] for number in kept], 0
