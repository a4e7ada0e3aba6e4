"""Picks the topics that show one place in one frame, and says what was assumed and what was left out."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.world.formats.bag.contents import Contents, Topic
from covantage.world.formats.bag.frames import FrameTree, Link

_COMMON_FRAMES = ("map", "world", "earth", "utm")  # every other name is each robot's own
_NO_SURFACE = re.compile(
    r"(?<![a-z])(?:trajectory|path|poses?|clearing|empty|free|frontiers?|particles?|cost|[et]sdf|inflated?)(?![a-z])"
)
_GROWTH = 1.5  # of a topic's messages from first to last, from which each holds the map so far


class Source(NamedTuple):
    topic: Topic
    frame: str
    namespace: str  # of its transforms
    tree: FrameTree

    @property
    def sensor(self) -> tuple[str, str]:
        return self.namespace, self.frame

    @property
    def chain(self) -> list[Link]:
        return self.tree.chain(self.frame)

    @property
    def root(self) -> str:
        return self.tree.root(self.frame)

    @property
    def is_registered(self) -> bool:
        """Whether its points come in a frame of the place, which tells nothing of where the sensor was."""
        return not self.topic.is_depth and self.tree.is_fixed(self.frame)

    @property
    def is_followed(self) -> bool:
        """Whether the recording would show the sensor moving."""
        return self.tree.is_fixed(self.root) or any(link.moves for link in self.chain)

    @property
    def is_growing_map(self) -> bool:
        """Then its last message supersedes the others, whose loops were not yet closed."""
        sizes, name = self.topic.sizes, self.topic.name.rpartition("/")[2].lower()
        grows = sizes[-1] >= max(_GROWTH * sizes[0], 0.9 * max(sizes))
        return self.is_registered and grows and "map" in name and not re.search("sub|local", name)

    @property
    def clock(self) -> Link | None:
        """The link to take the time from, if the topic's own stamps are on another clock."""
        link = next((link for link in self.chain if link.moves), None)
        return link if link and link.is_on_other_clock(self.topic.stamp, self.topic.logged) else None


def choose(contents: Contents, asked: tuple[str, ...]) -> tuple[list[Source], list[str]]:
    """`asked` names the topics to choose from; all, if it is empty."""
    left_out: dict[str, list[str]] = defaultdict(list)
    groups: dict[tuple[str, str], list[Source]] = defaultdict(list)
    for topic in _candidates(contents, asked):
        source = _source(contents, topic)
        if isinstance(source, str):
            left_out[source].append(topic.name)
        elif not asked and source.is_registered and _NO_SURFACE.search(topic.name.lower()):
            left_out["by its name it shows no surfaces"].append(topic.name)
        else:
            groups[source.root, _owner(source)].append(source)
    if not groups:
        reasons = "; ".join(f"{listed(names)}: {reason}" for reason, names in left_out.items())
        raise InputError(f"none of its topics can be used. {reasons}")
    best = max(
        groups.values(), key=lambda group: max((one.is_followed, max(one.topic.sizes)) for one in group)
    )
    chosen: list[Source] = []
    for source in sorted(
        (one for group in groups.values() for one in group), key=lambda one: one.topic.is_depth
    ):
        if not any(source is one for one in best):
            reason = f"no transform ties its frame '{shortened(source.root)}' to that of the others"
            left_out[reason].append(source.topic.name)
        elif asked or not source.topic.is_depth or all(one.sensor != source.sensor for one in chosen):
            chosen.append(source)  # but not a camera's depth images beside its own clouds
    notes = [f"{listed(names)} is left out: {reason}" for reason, names in left_out.items()]
    if len(groups) > 1:
        notes.append("to choose other topics, name them with `topics` under `world`, or with --topic")
    return chosen, [*dict.fromkeys(_assumptions(chosen)), *notes]


def listed(names: Iterable[str]) -> str:
    return shortened(", ".join(sorted(set(names))), 300)


def _candidates(contents: Contents, asked: tuple[str, ...]) -> list[Topic]:
    if not contents.topics:
        held = listed(kind.rpartition("/")[2] for kind in contents.types.values()) or "no messages"
        raise InputError(
            f"it has no PointCloud2 messages or depth images (it holds {held}); "
            "record a point cloud topic, /tf and /tf_static"
        )
    by_name = {name.lstrip("/"): topic for name, topic in contents.topics.items()}
    for name in asked:
        if name.lstrip("/") not in by_name:
            raise InputError(
                f"it has no clouds or depth images on '{shortened(name)}'; it has {listed(contents.topics)}"
            )
    return [topic for name, topic in by_name.items() if not asked or name in asked or f"/{name}" in asked]


def _source(contents: Contents, topic: Topic) -> Source | str:
    """Or why the topic cannot be used."""
    if topic.frame is None:
        return topic.problem
    if topic.is_depth and contents.lens(topic) is None:
        return "its depth images have no camera_info; record that too"
    spaces = contents.namespaces(topic)
    source = Source(topic, topic.frame, spaces[0], contents.tree(topic, spaces[0]))
    if source.is_registered and topic.frame in _COMMON_FRAMES:
        return source
    rivals = (
        other
        for other in contents.topics.values()
        if other.frame == topic.frame and other.name.startswith(f"{spaces[0]}/") and _are_twins(other, topic)
    )
    if len(spaces) > 1 or (not topic.name.startswith(f"{spaces[0]}/") and any(rivals)):
        return (
            f"its frame '{shortened(topic.frame)}' is also in {listed(f'{space}/tf' for space in spaces)}; "
            "record each robot's clouds and tf under that robot's namespace"
        )
    if link := next((link for link in source.chain if link.is_contested), None):
        return (
            f"{shortened(link.topic)} puts '{shortened(link.child)}' in two places at once, as when robots "
            "use the same frame names; give each robot its own tf topics or frame prefix"
        )
    return source


def _owner(source: Source) -> str:
    """Two robots' `odom` are two frames, unless one topic gives both."""
    if source.root in _COMMON_FRAMES:
        return ""
    return source.chain[-1].topic.rpartition("/")[0] if source.chain else source.namespace


def _are_twins(one: Topic, other: Topic) -> bool:
    """Such as /r1/points and /r2/points."""
    return one is not other and one.name.split("/")[2:] == other.name.split("/")[2:] != []


def _assumptions(chosen: list[Source]) -> Iterator[str]:
    if still := [source for source in chosen if not source.is_followed]:
        lack = "only fixed transforms place" if any(one.chain for one in still) else "no transform places"
        yield (
            f"{lack} {listed(source.topic.name for source in still)}, so the sensor is taken not to have "
            "moved; if it did, this world is smeared: record /tf and /tf_static, or odometry"
        )
    for source in chosen:
        if source.clock:
            yield f"{shortened(source.topic.name)} is not on tf's clock, so its times of arrival are used"
        for link in source.chain:
            child, parents = shortened(link.child), source.tree.parents(link.child)
            if len(parents) > 1:
                yield f"'{child}' has several parents ({listed(parents)}); '{shortened(link.parent)}' is used"
            if not link.topic.endswith(("tf", "tf_static")):
                yield f"'{child}' is placed by {shortened(link.topic)}, for want of /tf"
    for one, other in combinations(chosen, 2):
        if one.sensor == other.sensor and not one.is_registered and _are_twins(one.topic, other.topic):
            yield (
                f"{listed([one.topic.name, other.topic.name])} share the frame '{shortened(one.frame)}', and "
                "are taken to be one robot's; if they are not, choose one with `topics`"
            )
