"""Builds a world from a recording's clouds and transforms."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.world import limits
from covantage.world.formats.bag.frames import FrameTree, frame_name, seconds
from covantage.world.formats.common import check_coordinates, foreign_parser
from covantage.world.formats.octree import ORIGIN_KEY, decode
from covantage.world.model import OnProgress, World
from covantage.world.octrees.voxel_world import VoxelWorld
from covantage.world.scans.cloud_world import CloudWorld
from covantage.world.scans.points import Batch, CloudFile, cell_ids
from covantage.world.transforms import moved

_CLOUD = "sensor_msgs/msg/PointCloud2"
_TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_FIELD_TYPES = {7: "f4", 8: "f8"}
_FORMAT = "rosbag"


class _Scan(NamedTuple):
    origin: np.ndarray
    points: np.ndarray
    done: float


def read_bag(path: Path, matrix: np.ndarray, resolution: float, on_progress: OnProgress) -> World:
    """An OctoMap if the sensors' poses were recorded, since those show what is free; otherwise a cloud."""
    store = get_typestore(Stores.LATEST)  # recordings made before Iron hold no message definitions
    with foreign_parser("a ROS recording"), AnyReader([path], default_typestore=store) as reader:
        recording = _Recording(reader)
        scans = recording.scans(matrix)
        world: World
        if recording.has_poses:
            world = _mapped(scans, resolution, on_progress)
        else:
            batches = (Batch(scan.points, None, scan.done) for scan in scans)
            world = CloudWorld(_FORMAT, CloudFile(batches, has_unit=True), np.eye(4), resolution, on_progress)
    world.notes = (*recording.notes(), *world.notes)
    return world


class _Recording:
    def __init__(self, reader: AnyReader) -> None:
        self._reader, self._frames = reader, FrameTree()
        self._tally: Counter[str] = Counter()
        clouds = [link for link in reader.connections if link.msgtype == _CLOUD and link.msgcount]
        if not clouds:
            raise InputError("it has no PointCloud2 messages; record a point cloud topic, /tf and /tf_static")
        for link, raw in self._messages([link for link in reader.connections if link.msgtype in _TRANSFORMS]):
            message: Any = reader.deserialize(raw, link.msgtype)
            for stamped in message.transforms:
                self._frames.add(stamped, static=link.topic.endswith("_static"))
        chains = [self._frames.ancestry(self._first_frame(link)) for link in clouds]
        best = max(chains, key=lambda chain: (len(chain) > 1, chain[-1] == "map", len(chain)))
        self.fixed_frame, self.has_poses = best[-1], len(best) > 1
        usable = [chain[-1] == best[-1] and (len(chain) > 1) == self.has_poses for chain in chains]
        self._used = [link for link, use in zip(clouds, usable, strict=True) if use]
        self._unused = [link for link, use in zip(clouds, usable, strict=True) if not use]

    def scans(self, matrix: np.ndarray) -> Iterator[_Scan]:
        seen: Counter[int] = Counter()
        total = sum(link.msgcount for link in self._used)
        for link, raw in self._messages(self._used):
            seen[id(link)] += 1
            if (seen[id(link)] - 1) % -(-link.msgcount // limits.BAG_CLOUDS):
                continue
            cloud: Any = self._reader.deserialize(raw, link.msgtype)
            frame = frame_name(cloud.header.frame_id)
            pose = self._frames.to_fixed(frame, seconds(cloud.header))
            if pose is None or self._frames.ancestry(frame)[-1] != self.fixed_frame:
                self._tally["unplaced"] += 1
                continue
            self._tally["used"] += 1
            yield _Scan((matrix @ pose)[:3, 3], moved(_points(cloud), matrix @ pose), seen.total() / total)
        if seen.total() < total:
            raise InputError(f"it is cut off: it promises {total:,} clouds and holds {seen.total():,}")
        if not self._tally["used"]:
            raise InputError("no cloud has a transform near its own time; record /tf on the same clock")

    def notes(self) -> Iterator[str]:
        frame = shortened(self.fixed_frame)
        yield f"built from {self._tally['used']:,} clouds of {_topics(self._used)}, in the frame '{frame}'"
        if not self.has_poses:
            yield "no transform places those clouds; if the sensor moved, record /tf and /tf_static too"
        if self._tally["unplaced"]:
            yield f"{self._tally['unplaced']:,} clouds had no transform near their time, and are left out"
        if self._unused:
            yield f"left out, for want of a sensor pose in '{frame}': {_topics(self._unused)}"

    def _first_frame(self, link: Any) -> str:
        _, raw = next(self._messages([link]))
        cloud: Any = self._reader.deserialize(raw, link.msgtype)
        return frame_name(cloud.header.frame_id)

    def _messages(self, links: list[Any]) -> Iterator[tuple[Any, bytes]]:
        messages = self._reader.messages(links) if links else ()  # no links would mean all of them
        return ((link, raw) for link, _, raw in messages)


def _topics(links: list[Any]) -> str:
    return shortened(", ".join(sorted({link.topic for link in links})), 200)


def _points(cloud: Any) -> np.ndarray:
    """Without the NaN and zero points by which drivers mark no return."""
    fields = {field.name: field for field in cloud.fields}
    if not cloud.width * cloud.height:
        return np.empty((0, 3))
    order, shape = ">" if cloud.is_bigendian else "<", (cloud.height, cloud.width)
    strides = (max(cloud.row_step, cloud.width * cloud.point_step), cloud.point_step)
    if cloud.width * cloud.height * 12 > len(cloud.data):
        raise ValueError("a cloud has less data than points")
    columns = [
        np.ndarray(shape, order + _FIELD_TYPES[field.datatype], cloud.data, field.offset, strides).ravel()
        for field in (fields[axis] for axis in "xyz")
    ]
    points = np.column_stack(columns).astype(float)
    return points[np.isfinite(points).all(axis=1) & points.any(axis=1)]


def _mapped(scans: Iterator[_Scan], resolution: float, on_progress: OnProgress) -> World:
    import octomap

    tree, centre = octomap.OcTree(resolution), None
    for origin, points, done in scans:
        check_coordinates(origin)
        centre = np.round(origin / resolution) * resolution if centre is None else centre  # it is 32-bit
        if np.abs(origin - centre).max() + limits.BAG_RANGE >= ORIGIN_KEY * resolution:
            raise InputError(f"it spans more than a map of {resolution:g} m voxels can; raise `resolution`")
        points = points[np.abs(points - origin).max(axis=1) < limits.COORDINATE] - centre
        one_per_voxel = np.unique(cell_ids(np.floor(points / resolution)), return_index=True)[1]
        tree.insertPointCloud(points[one_per_voxel], origin - centre, limits.BAG_RANGE)
        limits.check(tree.size(), limits.OCTREE_NODES, "nodes as a map", "raise `resolution`")
        on_progress(done, "mapping the recording")
    assert centre is not None
    return VoxelWorld(_FORMAT, decode(tree.writeBinary())).shifted(centre)
