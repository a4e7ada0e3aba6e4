"""The live page: its controls, and the loop that answers them."""

import queue
import time
from collections.abc import Callable
from html import escape
from typing import Any, NamedTuple

import numpy as np
import viser

from covantage.errors import CovantageError
from covantage.mission.progress import Progress
from covantage.picture import style
from covantage.report.drawing import preview
from covantage.report.findings import Findings, poses_at
from covantage.report.grading import NO_COVERAGE
from covantage.report.live.draft import Draft, Outcome
from covantage.report.live.edits import Controls, controls_of
from covantage.report.live.stage import Stage
from covantage.report.scenery import drawn_tours, tour_colours
from covantage.report.verdict import limits, request, tour_lines, verdict
from covantage.scenario.model import Scenario, VirtualSensor
from covantage.world.model import World

_SETTLED = 0.6  # s without a change, after which the search takes its time
_SHARPNESS = (0.25, 4.0)
_MORE_ROBOTS = 8
_REPLAY_SECONDS = 8.0
_PREVIEW_PIXELS = 70_000


class Finished(NamedTuple):
    findings: Findings
    picture: np.ndarray | None
    where: str  # the results are


class Jobs(NamedTuple):
    """All that the page can write. It has no say in where."""

    save: Callable[[Scenario], str]  # gives the file's name
    run: Callable[[Scenario, Callable[[Progress], None]], Finished]


class Session:
    """viser's threads only leave word; all the work is done by the thread that calls `step`."""

    def __init__(
        self, server: viser.ViserServer, scenario: Scenario, world: World | None, jobs: Jobs, draft: Draft
    ) -> None:
        self._server, self._world, self._jobs, self._draft = server, world, jobs, draft
        self._original, self._is_rough = controls_of(scenario), False
        self._orders: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._stage = Stage(server, scenario, world, self._original)
        self._add_controls(scenario)
        self._shown = self._controls()
        outcome = draft.follow(self._shown, quick=False)
        self._stage.set_up(scenario, outcome.coverage)
        self._show(outcome, quick=False)

    def step(self) -> None:
        """Waits a moment for the user, and does one piece of work."""
        try:
            order = self._orders.get(timeout=_SETTLED)
        except queue.Empty:
            order = self._refine if self._is_rough else None
        try:
            if order:
                order()
            elif (controls := self._controls()) != self._shown:
                self._shown, self._notice.content = controls, ""
                self._follow(quick=True)
        except CovantageError as error:
            self._notice.content = _paragraph(f"That did not work: {error}", "notice")

    def _add_controls(self, scenario: Scenario) -> None:
        gui = self._server.gui
        gui.configure_theme(show_logo=False, show_share_button=False)
        handle = "arrows to move the requested view, and the arcs to turn it"
        handle = handle if isinstance(scenario.target, VirtualSensor) else "arrows to move the target"
        gui.add_html(_paragraph(f"{scenario.name}: drag the {handle}.", "hint"))
        self._sharpness: Any = gui.add_slider(
            "Sharpness ×", *_SHARPNESS, 0.05, 1.0, hint="Of the scenario's own"
        )
        self._counts: list[Any] = [
            gui.add_slider(f"{member.name} robots", 0, member.count + _MORE_ROBOTS, 1, member.count)
            for member in scenario.fleet
        ]
        self._status = gui.add_html("")
        self._buttons = gui.add_button("Run the mission"), gui.add_button("Save the scenario")
        self._notice = gui.add_html("")
        self._picture = gui.add_image(np.zeros((1, 1, 3), np.uint8), visible=False)
        for button, job in zip(self._buttons, (self._run, self._save), strict=True):
            button.on_click(self._asking_for(job))
        for control in (self._sharpness, *self._counts, self._stage.handle):
            control.on_update(self._asking_for(None))

    def _asking_for(self, order: Callable[[], None] | None) -> Callable[[Any], None]:
        return lambda _: self._orders.put(order)

    def _controls(self) -> Controls:
        """A page's numbers are not taken on trust."""
        handle, original = self._stage.handle, self._original
        position, wxyz = np.array(handle.position, float), np.array(handle.wxyz, float)
        if not (np.abs(position).max() < 1e4 and 0.5 < np.linalg.norm(wxyz) < 2):
            position, wxyz = np.array(original.position), np.array(original.wxyz)
        sharpness, *counts = (
            np.clip(np.nan_to_num(slider.value), slider.min, slider.max).item()
            for slider in (self._sharpness, *self._counts)
        )
        return Controls(tuple(position.tolist()), tuple(wxyz.tolist()), sharpness, tuple(map(int, counts)))

    def _refine(self) -> None:
        self._follow(quick=False)

    def _follow(self, quick: bool) -> None:
        self._is_rough = False
        try:
            self._show(self._draft.follow(self._shown, quick), quick)
        except CovantageError as error:
            self._picture.visible = False
            self._status.content = _paragraph(f"No plan: {str(error).rpartition('target: ')[2]}.", "verdict")
            scenario = self._draft.scenario_for(self._shown)
            self._stage.show_target(scenario)
            self._stage.show_robots(scenario, {}, (), NO_COVERAGE)
            self._stage.show_tours({})
        else:
            self._is_rough = quick

    def _show(self, outcome: Outcome, quick: bool) -> None:
        scenario, plan, coverage = outcome
        poses = {sensor.robot: sensor.pose for sensor in plan.sensors}
        tracks = {name: track.rows for name, track in plan.tracks.items()}
        tours = drawn_tours(scenario, plan, tracks, coverage)
        with self._server.atomic():
            self._stage.show_target(scenario, coverage)
            self._stage.show_robots(scenario, poses_at(tracks, 0) or poses, () if tours else poses, coverage)
            self._stage.show_tours(tours)
            self._status.content = _status(outcome, "Still improving…" if quick else "")
        if not quick:
            _, picture = preview(scenario, self._world, plan, _PREVIEW_PIXELS)
            self._show_picture(picture and picture.image, "Preview; hatched where nobody sees")

    def _show_picture(self, image: np.ndarray | None, label: str) -> None:
        self._picture.visible = image is not None
        if image is not None:
            self._picture.image, self._picture.label = image, label

    def _save(self) -> None:
        file = self._jobs.save(self._draft.scenario_for(self._controls()))
        self._notice.content = _paragraph(f"Saved as {file}", "notice")

    def _run(self) -> None:
        def tell(progress: Progress) -> None:
            self._notice.content = _paragraph(
                f"Mission: {progress.time:.0f} s, {progress.phase.value}", "notice"
            )

        self._shown, self._is_rough = self._controls(), False
        self._buttons[0].disabled = True
        try:
            self._notice.content = _paragraph("Mission: starting", "notice")
            findings, picture, where = self._jobs.run(self._draft.scenario_for(self._shown), tell)
            self._replay(findings)
        finally:
            self._buttons[0].disabled = False
        self._status.content = _status(Outcome(findings.scenario, findings.plan, findings.coverage), "")
        self._show_picture(picture, "The picture, from the robots' photos")
        self._notice.content = _paragraph(f"The mission is done. Its report is {where}", "notice")

    def _replay(self, findings: Findings) -> None:
        """The simulation runs far faster than anyone could watch."""
        tracks, plan = findings.tracks, findings.plan
        tours = drawn_tours(findings.scenario, plan, tracks, findings.coverage)
        used = set() if tours else {sensor.robot for sensor in plan.sensors}
        for moment, coverage in findings.replay:
            with self._server.atomic():
                self._stage.show_target(findings.scenario, coverage)
                self._stage.show_robots(findings.scenario, poses_at(tracks, moment), used, coverage)
                self._stage.show_tours(tours, moment)
                self._notice.content = _paragraph(
                    f"Replay: {moment:.0f} s, error {coverage.npde:.3f}", "notice"
                )
            time.sleep(min(_REPLAY_SECONDS, findings.replay[-1][0] / 5) / len(findings.replay))


def _paragraph(text: str, role: str, colour: tuple[int, int, int] | None = None) -> str:
    weight = 600 if role == "verdict" else 400
    look = f"margin:4px 10px 8px;font-size:13px;line-height:1.35;font-weight:{weight};overflow-wrap:anywhere"
    look += ";color:rgb({},{},{})".format(*colour) if colour else ""
    return f'<p class="{role}" style="{look}">{escape(text)}</p>'


def _status(outcome: Outcome, remark: str) -> str:
    scenario, plan, coverage = outcome
    colours, tours = tour_colours(plan), zip(plan.tours, tour_lines(plan), strict=True)
    legend = "".join(
        f'<span style="white-space:nowrap"><span style="color:rgb({red},{green},{blue})">■</span> '
        f"{name} {share:.0%}</span> "
        for name, (red, green, blue), share in zip(
            style.CLASS_NAMES, style.CLASS_COLOURS, coverage.shares, strict=True
        )
    )
    return "".join(
        [
            _paragraph(f"Asked for: {request(scenario)}.", "request"),
            _paragraph(verdict(plan, scenario), "verdict"),
            f'<p style="margin:4px 10px 8px;font-size:13px">{legend}</p>',
            *(_paragraph(line, "tour", colours.get(tour.robot)) for tour, line in tours),
            *(_paragraph(line, "remark") for line in ([remark] if remark else limits(plan, scenario))),
        ]
    )
