"""`report.html`: one file that needs no network. Every piece of the user's text passes through `escape`."""

import base64
import hashlib
import io
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np
from PIL import Image

from covantage.picture import style
from covantage.picture.compose import Picture
from covantage.picture.photo import Photo
from covantage.pose import wrapped
from covantage.report.charts import Series, chart
from covantage.report.findings import Findings
from covantage.report.verdict import budget, causes, request, verdict
from covantage.report.viewer_data import viewer_json
from covantage.scenario.model import BoxTarget, PolygonTarget, VirtualSensor

_PICTURE_PIXELS, _PHOTO_PIXELS, _ALL_PHOTO_PIXELS = 2.5e6, 4e5, 4e6


def report_page(
    findings: Findings, picture: Picture | None, photos: Sequence[Photo], panels: list[Image.Image]
) -> str:
    scenario, plan = findings.scenario, findings.plan
    script = _asset("viewer.js")
    return Template(_asset("page.html")).substitute(
        name=escape(scenario.name),
        kind="Mission" if findings.record.evidence else "Plan",
        css=_asset("page.css"),
        outcome="met" if plan.delivers(scenario.tolerance) else "short",
        verdict=escape(verdict(plan, scenario)),
        request=_request(findings),
        picture=_picture(findings, picture),
        reasons=_reasons(findings),
        legend=_legend(findings),
        panels="".join(_image(panel, "The target, coloured by how sharply it is seen") for panel in panels),
        key=_key(findings),
        robots=_robots(findings, photos, picture),
        charts=_charts(findings),
        effort=_effort(findings),
        scene=viewer_json(findings),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _image(picture: np.ndarray | Image.Image, description: str, most_pixels: float = _PICTURE_PIXELS) -> str:
    image = Image.fromarray(picture) if isinstance(picture, np.ndarray) else picture
    if (scale := math.sqrt(most_pixels / (image.width * image.height))) < 1:
        image = image.resize((math.ceil(image.width * scale), math.ceil(image.height * scale)))
    file = io.BytesIO()
    image.save(file, "JPEG", quality=88, subsampling=0)
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/jpeg;base64,{data}">'


def _place(position: np.ndarray, findings: Findings) -> str:
    x, y, z = position + findings.record.origin
    return f"x&nbsp;{x:z.2f}, y&nbsp;{y:z.2f}, z&nbsp;{z:z.2f}&nbsp;m"


def _request(findings: Findings) -> str:
    target = findings.scenario.target
    place = (
        f", from {_place(np.array(target.position), findings)}" if isinstance(target, VirtualSensor) else ""
    )
    return escape(request(findings.scenario)) + place


def _picture(findings: Findings, picture: Picture | None) -> str:
    if (evidence := findings.record.evidence) and not evidence.photos:
        return '<p class="note">There is no picture: no photo came.</p>'
    if picture is None:
        return '<p class="note">There is no picture: no surface of the target was mapped.</p>'
    count, sides = len(picture.shares), isinstance(findings.scenario.target, BoxTarget)
    if findings.record.evidence:
        what = "Each side, straight on" if sides else "The requested picture"
        caption = f"<b>{what}</b>, put together from {count} photo{'s' * (count != 1)}. "
        if missing := len(findings.plan.sensors) - count:
            caption += f"{missing} more did not come. "
        size = f", at {picture.scale:.0%} of the requested width" if picture.scale < 0.995 else ""
        caption += f"It is saved as view.png{size}. "
    else:
        caption = (
            "<b>A small preview</b>, simulated from the world file and the planned poses. "
            "<code>covantage run</code> gives the picture at full sharpness. "
        )
    if isinstance(findings.scenario.target, PolygonTarget) and not findings.scenario.world:
        caption += "The plot is seen from above; the simulator paves ground that has no world file. "
    if (unseen := 1 - sum(picture.shares)) > 0.0005:
        caption += f'<span class="swatch hatched"></span>Hatching marks the {unseen:.1%} that no photo shows.'
    image = _image(picture.image, "The requested picture")
    return f'<figure id="picture">{image}<figcaption>{caption}</figcaption></figure>'


def _reasons(findings: Findings) -> str:
    plan, scenario = findings.plan, findings.scenario
    by_remedy: dict[str, list[str]] = {}
    for share, what, remedy in causes(plan, scenario):
        by_remedy.setdefault(remedy, []).append(f"<b>{share:.3f}</b> of the error comes from {escape(what)}.")
    items = [
        f"<li>{'<br>'.join(found)}<p>{escape(remedy[0].upper() + remedy[1:])}.</p></li>"
        for remedy, found in by_remedy.items()
    ]
    items += [f"<li>{escape(line)}</li>" for line in [budget(plan, scenario)] if line]
    if not items:
        return ""
    heading = "<h2>Why it falls short, and what would help</h2>"
    return f'<section id="reasons">{heading}<ul>{"".join(items)}</ul></section>'


def _legend(findings: Findings) -> str:
    return "".join(
        f'<li><span class="swatch" style="background:rgb({red},{green},{blue})"></span>{name} '
        f"<output>{share:.1%}</output></li>"
        for name, (red, green, blue), share in zip(
            style.CLASS_NAMES, style.CLASS_COLOURS, findings.coverage.shares, strict=True
        )
    )


def _key(findings: Findings) -> str:
    key = "Purple pyramids are the views of the robots in use. "
    if isinstance(findings.scenario.target, VirtualSensor):
        key += "The dashed one is the requested view. "
    if findings.replay:
        key += "Dotted lines are the ways that the robots took. "
    if findings.scenario.world:
        scenery = "what the robots mapped, gaps and all" if findings.record.evidence else "the world"
        key += f"Grey is {scenery}, cut away where it would hide the target."
    return key


def _robots(findings: Findings, photos: Sequence[Photo], picture: Picture | None) -> str:
    cards, most_pixels = [], min(_PHOTO_PIXELS, _ALL_PHOTO_PIXELS / max(len(photos), 1))
    unshown = list(range(len(photos)))
    for sensor in findings.plan.sensors:
        pose, name = sensor.pose, sensor.robot
        number = next((number for number in unshown if photos[number].robot == name), None)
        unshown = [other for other in unshown if other != number]
        photo = (
            _image(photos[number].pixels(), f"What {name} sees", most_pixels)
            if number is not None
            else '<div class="absent">no photo</div>'
        )
        facts = {
            "Camera at": _place(pose.position, findings),
            "Facing": f"yaw&nbsp;{math.degrees(wrapped(pose.yaw)):z.0f}°, "
            f"pitch&nbsp;{math.degrees(pose.pitch):z.0f}°",
            "Contribution": f"{sensor.contribution:z.1%}",
        }
        if picture and number is not None:
            facts["Pixels given"] = f"{picture.shares[number]:.1%}"
        rows = "".join(f"<dt>{key}</dt><dd>{value}</dd>" for key, value in facts.items())
        cards.append(f"<article>{photo}<h3>{escape(name)}</h3><dl>{rows}</dl></article>")
    used = {sensor.robot for sensor in findings.plan.sensors}
    idle = ", ".join(name for name in findings.scenario.robots if name not in used)
    return f'<div class="cards">{"".join(cards)}</div>' + (
        f"<p>Not used: {escape(idle)}.</p>" if idle else ""
    )


def _charts(findings: Findings) -> str:
    plan, tolerance, evidence = findings.plan, findings.scenario.tolerance, findings.record.evidence
    steps, figures = evidence.steps if evidence else [], []
    actual = [(time, coverage.npde) for time, coverage in findings.replay]
    expected = [(step.time, step.npde) for step in steps if step.npde is not None]
    if actual or expected:
        drawn = chart(
            "Error over time",
            "mission time, s",
            [Series("main", actual), Series("mark", expected, dots=True)],
            level=tolerance,
        )
        keys = _keys("if the photos were taken just then", "expected once the robots arrive")
        figures.append(("Error over time", drawn, keys))
    if counts := list({step.time: step.sensors for step in steps}.items()):
        ends = [time for time, _ in counts[1:]] + [max(time for time, _ in counts + actual)]
        stairs = [
            (time, count) for (began, count), end in zip(counts, ends, strict=True) for time in (began, end)
        ]
        drawn = chart("Robots in use over time", "mission time, s", [Series("main", stairs)], whole="y")
        figures.append(("Robots in use over time", drawn, "Those sent to scout, or to take a photo."))
    fleet = len(findings.scenario.robots)
    if len(by_count := sorted(row for row in plan.npde_by_count.items() if row[0] <= fleet)) > 1:
        series = [
            Series("main", by_count),
            Series("main", by_count, dots=True),
            Series("mark", [(len(plan.sensors), plan.npde)], dots=True),
        ]
        drawn = chart("Error by number of robots", "robots", series, whole="x", level=tolerance)
        figures.append(("Error by number of robots", drawn, _keys("the best found", "this result")))
    shown = "".join(
        f"<figure><h3>{title}</h3>{drawn}<figcaption>{keys}</figcaption></figure>"
        for title, drawn, keys in figures
    )
    return f'<section><h2>How it got there</h2><div class="charts">{shown}</div></section>' if shown else ""


def _keys(line: str, dot: str) -> str:
    keys = {"line": line, "dot": dot, "dashes": "tolerance"}
    return "".join(f'<span class="key {look}">{text}</span>' for look, text in keys.items())


def _effort(findings: Findings) -> str:
    effort, optimising = findings.plan.effort, f"Optimising took {findings.plan.seconds:.2f} s."
    if effort is None:
        return optimising
    return (
        f"The robots travelled {effort.metres:.0f} m in {effort.mission_seconds:.0f} s and "
        f"{effort.rounds} round{'s' * (effort.rounds != 1)}. {optimising}"
    )
