"""The error of a survey's photos, a tile of the target at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from covantage.coverage.network import Member, Network, species_of
from covantage.coverage.tables import Problem
from covantage.coverage.tiles import by_tiles, hide_behind
from covantage.planning.model import Plan, Sensor, Track
from covantage.planning.planner import SCORING_SAMPLES, Planner
from covantage.planning.tours.motion import poses_at
from covantage.pose import Pose

_SAMPLES_PER_PHOTO = 100  # so that each photo's contribution is more than noise


def score_survey(planner: Planner, sensors: Sequence[Sensor], tracks: Mapping[str, Track]) -> Plan:
    """These photos with their contributions, and their error on fresh samples.

    Each robot with a track hides things from the others' photos, from where it is at their `time`.
    """
    site = planner.site
    samples = planner.samples(max(SCORING_SAMPLES, _SAMPLES_PER_PHOTO * len(sensors)))
    problem = site.problem(samples)
    errors, losses = [], np.zeros(len(sensors))
    for network, numbers in photos_by_tiles(planner, problem, sensors, tracks):
        losses[numbers] += network.without_each()[:, 0] - network.npde
        errors.append(network.errors())
    npde = float(np.concatenate(errors).mean())
    scored = (
        replace(sensor, contribution=max(float(loss), 0.0) / max(1 - npde, 1e-9))
        for sensor, loss in zip(sensors, losses, strict=True)
    )
    return Plan(tuple(scored), npde, planner.seconds, planner.shortfall(problem, np.concatenate(errors)))


def photos_by_tiles(
    planner: Planner, problem: Problem, sensors: Sequence[Sensor], tracks: Mapping[str, Track]
) -> Iterator[tuple[Network, np.ndarray]]:
    """A network on each part of the problem's samples, in their order, and the numbers of its `sensors`.

    Joined up, the networks' `errors()` are those of the samples.
    """
    site, bodiless = planner.site, problem.kinds.copy()
    bodiless["radius"] = 0
    members = [Member(site.kind_of(sensor.type), sensor.pose) for sensor in sensors]
    times = np.array([np.nan if sensor.time is None else sensor.time for sensor in sensors])
    robots = np.array([sensor.robot for sensor in sensors], str)
    teammates = [
        (site.kind_of(track.type), (robots != name) & ~np.isnan(times), poses_at(track.rows, times))
        for name, track in tracks.items()
    ]
    for network, numbers in by_tiles(problem._replace(kinds=bodiless), species_of(problem, members)):
        for kind, counts, poses in teammates:
            hide_behind(
                network.problem, network.sensors, problem.kinds, kind, counts[numbers], poses[numbers]
            )
        network.update()
        yield network, numbers


def depths_of(planner: Planner, sensors: Sequence[Sensor]) -> np.ndarray:
    """(n,) metres along each camera's axis to the farthest of the target that it shows."""
    problem = planner.site.problem(planner.samples(_SAMPLES_PER_PHOTO * max(len(sensors), 50)))
    depths = np.zeros(len(sensors))
    for network, numbers in photos_by_tiles(planner, problem, sensors, {}):
        for own, number in enumerate(numbers):
            pose: Pose = sensors[number].pose
            blocks = network.sensors.in_view[own]
            points = network.problem.samples[blocks, :3].transpose(0, 2, 1)
            shown = points[network.sensors.sharpness[own, blocks] > 0]
            depths[number] = ((shown - pose.position) @ pose.camera_to_world[:, 0]).max(
                initial=depths[number]
            )
    return depths
