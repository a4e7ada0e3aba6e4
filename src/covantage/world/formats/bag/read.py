"""Builds a world from a recording's clouds, depth images and transforms."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.world import limits
from covantage.world.formats.bag.choice import Source, choose, listed
from covantage.world.formats.bag.contents import Contents
from covantage.world.formats.bag.frames import frame_name, seconds
from covantage.world.formats.bag.sensors import UNREADABLE
from covantage.world.formats.bag.storage.recording import Recording, decoded
from covantage.world.formats.bag.storage.records import Channel, Message
from covantage.world.formats.common import check_coordinates, foreign_parser
from covantage.world.formats.octree import ORIGIN_KEY, decode
from covantage.world.model import OnProgress, World
from covantage.world.octrees.voxel_world import VoxelWorld
from covantage.world.scans.cloud_world import CloudWorld
from covantage.world.scans.points import Batch, CloudFile, cell_ids
from covantage.world.transforms import TO_Z_UP, moved

_FORMAT = "rosbag"
_MOSTLY_SEEN = (
    0.5  # the share of a registered cloud that the sensors must have mapped, for theirs to be the map
)
_UPRIGHT = 0.7  # cosine of the tilt within which a frame's z counts as up
_UNPLACED = "had no transform near their time"


def read_bag(
    path: Path, topics: tuple[str, ...], matrix: np.ndarray, resolution: float, on_progress: OnProgress
) -> World:
    """An OctoMap if the sensors' poses were recorded, since those show what is free; otherwise a cloud."""
    with foreign_parser("a ROS recording"), TemporaryDirectory(prefix="covantage-") as scratch:
        on_progress(0.0, "reading the recording")
        recording = Recording(path, Path(scratch))
        contents = Contents(recording)
        try:
            sources, notes = choose(contents, topics)
        except InputError as error:
            if recording.broken:
                raise InputError(f"it is cut off or damaged, and in the part that is whole {error}") from None
            raise
        scans = _Scans(recording, contents, matrix)
        world = _mapped(scans, sources, resolution, on_progress)
        if world is None:
            scans = _Scans(recording, contents, matrix)
            cloud = CloudFile(scans.of(sources, required=True), has_unit=True)
            world = CloudWorld(_FORMAT, cloud, np.eye(4), resolution, on_progress)
            if any(source.is_registered for source in sources):
                notes.append(
                    "its clouds are already in a fixed frame, so they do not show which space is free"
                )
    world.notes = (*scans.notes(sources[0].root), *recording.notes(), *notes, *world.notes)
    return world


class _Scans:
    """The messages as points in the root frame, with a count of those that were lost on the way."""

    def __init__(self, recording: Recording, contents: Contents, matrix: np.ndarray) -> None:
        self._recording, self._contents, self._matrix = recording, contents, matrix
        self._used: Counter[str] = Counter()
        self._lost: Counter[tuple[str, str]] = Counter()  # by reason and topic
        self.remarks: dict[str, None] = {}

    def of(self, sources: list[Source], required: bool = False) -> Iterator[Batch]:
        by_topic = {source.topic.name: source for source in sources}
        seen: Counter[str] = Counter()

        def wanted(channel: Channel) -> bool:
            if not (source := by_topic.get(channel.topic)):
                return False
            seen[channel.topic] += 1
            count, number = len(source.topic.sizes), seen[channel.topic]
            return (
                number == count
                if source.is_growing_map
                else (number - 1) % -(-count // limits.BAG_CLOUDS) == 0
            )

        total = sum(len(source.topic.sizes) for source in sources)
        for message in self._recording.messages(wanted) if sources else ():
            scan = self._placed(by_topic[message.channel.topic], message, seen.total() / total)
            if isinstance(scan, str):
                self._lost[scan, message.channel.topic] += 1
            elif len(scan.points):
                self._used[message.channel.topic] += 1
                yield scan
        if required and not self._used:
            reason = next((reason for reason, _ in self._lost), "are empty")
            fix = "; record /tf on the same clock" if reason == _UNPLACED else ""
            raise InputError(f"the clouds of {listed(by_topic)} {reason}{fix}")

    def notes(self, root: str) -> Iterator[str]:
        count, topics = self._used.total(), listed(self._used)
        yield f"built from {count:,} cloud{'s' * (count > 1)} of {topics}, in the frame '{shortened(root)}'"
        for (reason, topic), count in self._lost.items():
            yield f"{count:,} clouds {reason}, and are left out of {shortened(topic)}"
        yield from self.remarks

    def _placed(self, source: Source, message: Message, done: float) -> Batch | str:
        """Or what is wrong with such clouds."""
        if (content := decoded(message)) is None:
            return "are damaged"
        try:
            points = self._contents.points(source.topic, content)
        except UNREADABLE as error:
            return f"cannot be read ({shortened(str(error), 100)})"
        if not len(points):
            return Batch(points, None, done)
        frame, clock = frame_name(content.header.frame_id), source.clock
        pose = source.tree.to_root(
            frame, clock.stamp_when(message.logged) if clock else seconds(content.header)
        )
        if pose is None or source.tree.root(frame) != source.root:
            return _UNPLACED
        if source.topic.is_depth and source.chain and "optical" not in frame and pose[2, 2] > _UPRIGHT:
            pose = pose @ TO_Z_UP["optical"]  # simulators often name the camera's link, and not its lens
            self.remarks[f"'{shortened(frame)}' has z up, so its depth images are taken to look along x"] = (
                None
            )
        pose = self._matrix @ pose
        return Batch(moved(points, pose), None, done, None if source.is_registered else pose[:3, 3])


def _mapped(scans: _Scans, sources: list[Source], resolution: float, on_progress: OnProgress) -> World | None:
    """None if the sensors with poses saw little of what the recording holds."""
    import octomap

    tree, centre, count, far = octomap.OcTree(resolution), None, 0, 0
    sensors = [source for source in sources if not source.is_registered]
    for scan in scans.of(sensors if any(source.chain for source in sensors) else []):
        assert scan.sensor is not None
        check_coordinates(origin := scan.sensor)
        centre = np.round(origin / resolution) * resolution if centre is None else centre  # it is 32-bit
        if np.abs(origin - centre).max() + limits.BAG_RANGE >= ORIGIN_KEY * resolution:
            raise InputError(f"it spans more than a map of {resolution:g} m voxels can; raise `resolution`")
        ranges = np.linalg.norm(scan.points - origin, axis=1)
        count, far = count + len(ranges), far + int((ranges > limits.BAG_RANGE).sum())
        points = _one_per_voxel(scan.points[ranges < limits.COORDINATE] - centre, resolution)
        tree.insertPointCloud(points, origin - centre, limits.BAG_RANGE)
        limits.check(tree.size(), limits.OCTREE_NODES, "nodes as a map", "raise `resolution`")
        on_progress(scan.done, "mapping the recording")
    if centre is None or far == count:
        return None
    registered = (scan.points - centre for scan in scans.of([one for one in sources if one.is_registered]))
    if not _fill_in(tree, registered, resolution):
        return None
    if far:
        reach = f"{limits.BAG_RANGE:g} m from their sensor"
        scans.remarks[f"{far:,} of its {count:,} points are over {reach}, and are left out"] = None
    return VoxelWorld(_FORMAT, decode(tree.writeBinary())).shifted(centre)


def _fill_in(tree: Any, clouds: Iterator[np.ndarray], resolution: float) -> bool:
    """Adds points that have no sensor where the map knows nothing, unless that is where most of them are."""
    count, unknown, unseen = 0, 0, np.empty((0, 3))
    for cloud in clouds:
        points = _one_per_voxel(cloud, resolution)
        if np.abs(points).max() >= (ORIGIN_KEY - 1) * resolution or len(unseen) > limits.CLOUD_CELLS:
            return False
        new = points[tree.getLabels(points) < 0]
        count, unknown = count + len(points), unknown + len(new)
        unseen = _one_per_voxel(np.vstack([unseen, new]), resolution)
    if count - unknown < _MOSTLY_SEEN * count:
        return False
    tree.updateNodes(unseen, True)
    return True


def _one_per_voxel(points: np.ndarray, resolution: float) -> np.ndarray:
    return points[np.unique(cell_ids(np.floor(points / resolution)), return_index=True)[1]]
