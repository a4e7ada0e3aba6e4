"""The photo that a device would have taken at another pose, from a folder of its own posed photos."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from covantage.picture.compose import Composer, Picture
from covantage.picture.depth_images import MeasuredRelief
from covantage.picture.folder import Frame, PhotoFolder
from covantage.picture.photo import Photo

_MOST_WEIGHED, _MOST_USED = 200, 8  # photos; the first are read coarsely, the others wholly
_COARSE_POINTS, _FINE_POINTS = 5_000, 640 * 480  # of a depth image
_CELLS = (16, 12)  # of the picture, in which it is counted how often it is covered
_COVERED_AGAIN = 0.05  # what a cell is worth to a further photo; so a far photo that fills a gap is taken
_METRES_PER_RADIAN = 2.0  # the step that changes a view as much as that turn does, in a room
_SAME_POSE = 0.02  # rad
_METERING = (80, 60)  # px of the trial picture
_FIXED_EXPOSURE, _EVEN_BRIGHTNESS = (
    0.01,
    0.08,
)  # spreads of logarithms: of the gains, and of the photos' means
_MOST_METERED = 1.4  # the factor by which metering may change the picture


def retake(folder: PhotoFolder, pose: np.ndarray, file: Path | None = None) -> Picture:
    """At the depth camera's (4, 4) `pose`. The PNG `file` is transparent where no photo shows."""
    camera = folder.camera_at(pose)
    frames = _chosen(folder, camera)
    relief = MeasuredRelief({frame.photo.robot: folder.points(frame, _FINE_POINTS) for frame in frames})
    photos = [frame.photo for frame in frames]
    # A tracker's errors change slowly, so the asked pose shares those of the photos taken near it.
    trust = np.array([_nearness(photo, camera) for photo in photos])
    composer = Composer(photos, relief, trust=trust)
    if len(photos) > 1:
        trial = relief.view(composer.photos, replace(camera, lens=camera.lens.resized(_METERING)))
        composer.gains *= _metered(composer.picture([trial]), photos, composer.gains, trust)
    return composer.picture([relief.view(composer.photos, camera)], file, alpha=True)


def _nearness(photo: Photo, camera: Photo) -> float:
    turn = math.acos(np.clip(photo.to_world[:3, 2] @ camera.to_world[:3, 2], -1, 1))
    return (
        math.hypot(math.dist(photo.position, camera.position) / _METRES_PER_RADIAN, turn) + _SAME_POSE
    ) ** -2


def _chosen(folder: PhotoFolder, camera: Photo) -> list[Frame]:
    """A few that were taken near the camera and together cover its view."""
    frames = sorted(folder.frames, key=lambda frame: -_nearness(frame.photo, camera))
    if len(frames) > _MOST_WEIGHED:  # the nearest, and a sample of the rest, for what those do not show
        near = _MOST_WEIGHED // 2
        frames = frames[:near] + frames[near :: math.ceil((len(frames) - near) / near)]
    cells, worth = camera.lens.resized(_CELLS), np.zeros((len(frames), *_CELLS))
    for covers, frame in zip(worth, frames, strict=True):
        to_camera = np.linalg.inv(camera.to_world) @ frame.photo.to_world
        places = cells.project(folder.points(frame, _COARSE_POINTS) @ to_camera[:3, :3].T + to_camera[:3, 3])
        at = np.rint(np.array(places)[:, cells.inset(*places) > 0]).astype(int)
        covers[tuple(at)] = math.sqrt(_nearness(frame.photo, camera))
    chosen: list[Frame] = []
    while len(chosen) < _MOST_USED and worth.any():
        best = int(worth.sum(axis=(1, 2)).argmax())
        chosen.append(frames[best])
        worth *= np.where(worth[best] > 0, _COVERED_AGAIN, 1)
        worth[best] = 0
    return chosen


def _metered(trial: Picture, photos: Sequence[Photo], gains: np.ndarray, trust: np.ndarray) -> float:
    """A camera that sets its own exposure gives every photo much the same mean, and would this one too."""
    means = np.log([photo.pixels()[::4, ::4].mean() + 1 for photo in photos])
    if trial.seen.mean() < 0.5:
        return 1.0
    varies = np.log(gains).mean(axis=1).var()
    is_automatic = varies / (varies + _FIXED_EXPOSURE**2) / (1 + (means.std() / _EVEN_BRIGHTNESS) ** 4)
    change = np.average(means, weights=trust) - math.log(trial.image[trial.seen].mean() + 1)
    return float(np.exp(is_automatic * change).clip(1 / _MOST_METERED, _MOST_METERED))
