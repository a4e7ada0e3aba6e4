"""A plan in words: whether it delivers, what limits it, and what would help."""

import math
from typing import NamedTuple

from covantage.coverage.budget import fleet_pixels
from covantage.planning.model import TILT_DEG, Plan
from covantage.scenario.model import PolygonTarget, Scenario, VirtualSensor

_WORTH_A_RANGE = 0.005  # in NPDE
_NO_BETTER = 0.9  # of the error; a survey that leaves more is not worth suggesting
_WORTH_TELLING = 0.15  # of the error
_MOSTLY_STOPPING = 0.5  # of the error; if the planned poses have less, the stopping is to blame


class Cause(NamedTuple):
    share: float  # of the NPDE
    what: str
    remedy: str


def verdict(plan: Plan, scenario: Scenario) -> str:
    """One sentence on whether the request is met."""
    count, fleet = len(plan.sensors), len(scenario.robots)
    robots = f"{len({sensor.robot for sensor in plan.sensors})} of {fleet} robot{'s' * (fleet != 1)}"
    if scenario.is_survey:
        robots = f"{count} photo{'s' * (count != 1)} from {robots}"
    figures, verb = (
        f"error {plan.npde:.3f}, tolerance {scenario.tolerance:g}",
        "is" if plan.effort else "can be",
    )
    if plan.npde_range and (worst := plan.npde_range[1]) > plan.npde + _WORTH_A_RANGE:
        figures = figures.replace(",", f", up to {worst:.3f} with what could not be mapped;", 1)
    if missing := plan.missing_photos:
        silent = ", ".join(dict.fromkeys(missing))
        if len(missing) >= len(plan.sensors):
            return f"The view is not delivered: no photo came from {silent} (with them: {figures})."
        lost = f"{len(missing)} of {len(plan.sensors)} photos did not come, from {silent}"
        return f"The view is not delivered: {lost} (with them all: {figures})."
    if plan.delivers(scenario.tolerance):
        return f"The view {verb} delivered with {robots} ({figures})."
    if plan.npde <= scenario.tolerance:
        figures = f"error {plan.npde:.3f} to {plan.npde_range[1]:.3f}, tolerance {scenario.tolerance:g}"
        return f"The view is not surely delivered with {robots}: part of it could not be mapped ({figures})."
    if not count:
        return f"No robot can see the target ({figures})."
    return f"The view {verb} {1 - plan.npde:.1%} delivered with {robots}, short of the request ({figures})."


def causes(plan: Plan, scenario: Scenario) -> list[Cause]:
    """Why the request is not met, the largest first; empty if it is met."""
    if plan.npde <= scenario.tolerance:
        return []
    short, count, fleet = plan.shortfall, len(plan.sensors), scenario.most_photos
    coarser = f"lower the target's {'focal_px' if isinstance(scenario.target, VirtualSensor) else 'density'}"
    at_posts = plan.npde_by_count.get(count, 1.0) if plan.npde_as_planned is None else plan.npde_as_planned
    if plan.effort and at_posts < _MOSTLY_STOPPING * (short.too_coarse + short.out_of_view):
        remedy = (
            f"the robots did not stop at the poses planned, which give {at_posts:.3f}; have them stop nearer "
            "to their goals, or raise sim.stop_error so that the poses allow for it"
        )
    elif scenario.is_survey and count == fleet:
        remedy = f"there are too few photos; raise `photos`, or {coarser}"
    elif scenario.is_survey:
        remedy = f"more photos add little; try a longer lens, less margin or more endurance, or {coarser}"
    elif (trial := plan.as_survey) and trial.npde > scenario.tolerance and not trial.is_cut_short:
        remedy = (
            "more robots would not make that up; try a longer lens, a smaller robot, a wider pitch_deg or "
            f"camera_height, or {coarser}"
        )
    elif count == fleet or short.fewest_sensors > fleet:
        remedy = f"there are too few robots; add some, or {coarser}"
    elif count < short.fewest_sensors:
        remedy = f"too few robots are in use; send more that can get near, or {coarser}"
    else:
        remedy = (
            "the idle robots cannot get near enough to help; try a longer lens, a smaller robot or a wider "
            f"camera_height, or {coarser}"
        )
    found = [
        Cause(short.too_coarse, "surfaces seen from too far or too aslant", remedy),
        Cause(short.out_of_view, "surfaces in nobody's picture", remedy),
        Cause(
            short.hidden,
            "surfaces hidden from everywhere the robots can go",
            "widen camera_height or pitch_deg, add drones, or leave them out of the target",
        ),
        Cause(short.unexplored, "space that was never mapped", "start robots where they can reach it"),
    ]
    return [cause for cause in sorted(found, reverse=True) if cause.share > _WORTH_TELLING * plan.npde]


def budget(plan: Plan, scenario: Scenario) -> str | None:
    """If the fleet has too few pixels, whatever its poses: how many it takes, and what it could do."""
    short, target = plan.shortfall, scenario.target
    if plan.npde <= scenario.tolerance or short.fewest_sensors <= scenario.most_photos:
        return None
    share = fleet_pixels(scenario) / short.pixels_needed
    most = (
        f"focal_px {target.focal_px * math.sqrt(share):,.0f}"
        if isinstance(target, VirtualSensor)
        else f"density {float(f'{target.density * share:.2g}'):,.0f}"
    )
    return (
        f"The request needs {short.pixels_needed / 1e6:.3g} Mpx, which takes at least "
        f"{short.fewest_sensors} photos. This fleet's pixels reach {most} at the very most."
    )


def more_photos(plan: Plan, scenario: Scenario) -> str | None:
    """If one photo from each robot falls short: what several would do."""
    trial, short, how = plan.as_survey, plan.shortfall, "`photos: any` on the robot types"
    if scenario.is_survey or plan.npde - short.unexplored <= scenario.tolerance:
        return None
    if trial is None:
        is_spent = max(len(plan.sensors), short.fewest_sensors - 1) >= len(scenario.robots)
        return f"With {how}, each robot takes several photos in turn." if is_spent else None
    if trial.npde <= scenario.tolerance:
        if plan.effort and trial.photos <= len(plan.sensors):  # the mission's trouble was not their number
            return None
        return f"About {trial.photos} photos would deliver it: set {how}, and they take them in turn."
    reach = f"With {how}, {trial.photos} photos would bring the error to {trial.npde:.3f}"
    if trial.is_cut_short:
        return f"{reach}, and more would lower it."
    alone = f"{reach}." if trial.npde < _NO_BETTER * plan.npde else "More photos alone would not help."
    if trial.photos_if_tilting:
        tilt = f"cameras that tilt (`pitch_deg: [-{TILT_DEG}, {TILT_DEG}]` or wider)"
        return f"{alone} From {tilt}, about {trial.photos_if_tilting} photos would deliver it."
    return alone


def is_doubtful(plan: Plan) -> bool:
    """Whether what a mission could not map moves its error enough to be shown."""
    return bool(plan.npde_range) and plan.npde_range[1] - plan.npde_range[0] > _WORTH_A_RANGE


def error_range(plan: Plan) -> str:
    """To follow the error; empty if it is sure."""
    return " ({:.3f} to {:.3f})".format(*plan.npde_range) if is_doubtful(plan) else ""


def tour_lines(plan: Plan) -> list[str]:
    """One for each robot of a survey."""
    return [
        f"{tour.robot}: {tour.photos} photo{'s' * (tour.photos != 1)}, {tour.metres:.0f} m, "
        + duration(tour.seconds)
        + f", {tour.sorties} sorties" * (tour.sorties > 1)
        for tour in plan.tours
    ]


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def limits(plan: Plan, scenario: Scenario) -> list[str]:
    """The causes, the budget and what more photos would do, a line each."""
    lines, told = [], set()
    for share, what, remedy in causes(plan, scenario):
        lines.append(f"{share:.3f} comes from {what}{', likewise' if remedy in told else f': {remedy}'}.")
        told.add(remedy)
    return [*lines, *filter(None, [budget(plan, scenario), more_photos(plan, scenario)])]


def request(scenario: Scenario) -> str:
    """What was asked for."""
    target = scenario.target
    if isinstance(target, VirtualSensor):
        (width, height), (across, up) = target.camera.image_size, target.fov_deg
        return f"a picture of {width} × {height} px, {across:.3g}° by {up:.3g}°"
    what = "a plot of ground" if isinstance(target, PolygonTarget) else "every surface inside a box"
    return f"{what}, at {1000 / math.sqrt(target.density):.3g} mm a pixel"
