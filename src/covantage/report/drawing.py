"""Draws a result's files."""

from pathlib import Path

import numpy as np

from covantage.files import write_atomically
from covantage.report import png
from covantage.report.coverage_picture import coverage_panels, coverage_ply, with_legend
from covantage.report.findings import Findings
from covantage.report.page import report_page
from covantage.report.picture import Picture, compose
from covantage.report.record import Evidence
from covantage.scenario.model import Scenario
from covantage.sim.colour import photograph, shrunk

_PREVIEW_PIXELS = 150_000  # of a plan's simulated photos together, and of its picture


def draw_view(scenario: Scenario, evidence: Evidence, folder: Path) -> Picture | None:
    picture = compose(scenario, evidence.photos, evidence.poses, evidence.surface)
    if picture:
        write_atomically(folder / "view.png", png.encoded(picture.image))
    return picture


def draw_findings(findings: Findings, picture: Picture | None, folder: Path) -> None:
    """A plan has no `picture`; its page gets a preview."""
    panels, evidence = coverage_panels(findings), findings.record.evidence
    write_atomically(folder / "coverage.png", png.encoded(with_legend(panels, findings)))
    write_atomically(folder / "coverage.ply", coverage_ply(findings.coverage, findings.record.origin))
    photos = evidence.photos if evidence else _simulated_photos(findings)
    if not evidence:
        picture = compose(findings.scenario, photos, findings.poses, findings.surface, _PREVIEW_PIXELS)
    write_atomically(folder / "report.html", report_page(findings, picture, photos, panels))


def _simulated_photos(findings: Findings) -> dict[str, np.ndarray]:
    scenario, robots, poses = findings.scenario, findings.scenario.robots, findings.poses
    return {
        name: photograph(
            scenario,
            findings.surface,
            shrunk(robots[name].camera, _PREVIEW_PIXELS * max(1 / len(poses), 0.25 / len(poses) ** 0.3)),
            pose,
            [(robots[other], poses[other].position) for other in poses if other != name],
        )
        for name, pose in poses.items()
    }
