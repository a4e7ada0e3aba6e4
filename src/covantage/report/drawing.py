"""Draws a result's files."""

import math
from pathlib import Path

from covantage import clock
from covantage.files import write_atomically
from covantage.picture import png
from covantage.picture.compose import Picture, compose
from covantage.picture.photo import Lens, Photo
from covantage.picture.rays import shrunk
from covantage.planning.model import Plan
from covantage.report.coverage_picture import coverage_panels, coverage_ply, with_legend
from covantage.report.findings import Findings
from covantage.report.page import report_page, shown_photos
from covantage.results.record import Evidence
from covantage.scenario.model import Scenario
from covantage.sim.colour import photograph
from covantage.world.model import World

_PREVIEW_PIXELS = 110_000
_PREVIEWS_PER_PANEL = 8  # photos that are previewed, at least, in the time that the coverage is drawn


def draw_view(scenario: Scenario, evidence: Evidence, folder: Path) -> Picture | None:
    """Writes `view.png`. `scenario` is in the evidence's frame. None if none of the target is mapped."""
    if not evidence.photos:
        return None
    return compose(scenario, evidence.photos, evidence.surface, folder / "view.png")


def draw_findings(
    findings: Findings, picture: Picture | None, folder: Path, deadline: float = math.inf
) -> None:
    """A plan has no `picture`; its page gets a preview, if that is done by `deadline`, on clock.now()."""
    began = clock.now()
    panels, evidence = coverage_panels(findings), findings.record.evidence
    write_atomically(folder / "coverage.png", png.encoded(with_legend(panels, findings)))
    write_atomically(folder / "coverage.ply", coverage_ply(findings.coverage, findings.record.origin))
    for_a_preview = (clock.now() - began) * (2 + len(findings.plan.sensors) / _PREVIEWS_PER_PANEL)
    if evidence:
        photos = evidence.photos
    elif clock.now() + for_a_preview > deadline:
        photos = []
    else:
        photos, picture = preview(findings.scenario, findings.surface, findings.plan, _PREVIEW_PIXELS)
    write_atomically(folder / "report.html", report_page(findings, picture, photos, panels))


def preview(
    scenario: Scenario, world: World | None, plan: Plan, pixels: float
) -> tuple[list[Photo], Picture | None]:
    """Small simulated photos from a plan's poses, and the picture that they make."""
    robots, each, photos = scenario.robots, pixels / max(len(plan.sensors), 2) ** 0.8, []
    posts = {} if scenario.is_survey else {sensor.robot: sensor.pose for sensor in plan.sensors}
    shown = shown_photos(plan, scenario) if scenario.is_survey else []
    for number, sensor in enumerate(plan.sensors):
        name, pose = sensor.robot, sensor.pose
        lens = Lens.spanning(shrunk(robots[name].camera, max(each, pixels / 6) if number in shown else each))
        others = [(robots[other], posts[other].position) for other in posts if other != name]
        image = photograph(scenario, world, lens, pose, others)
        photos.append(Photo.taken(name, posts | {name: pose}, lens, image))
    return photos, compose(scenario, photos, world, most_pixels=pixels, exact=True)
