"""`report.html`: one file that needs no network. Every piece of the user's text passes through `escape`."""

import base64
import hashlib
import io
import math
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np
from PIL import Image

from covantage.picture import style
from covantage.picture.compose import Picture
from covantage.picture.photo import Photo
from covantage.planning.model import Plan
from covantage.pose import wrapped
from covantage.report.charts import history
from covantage.report.findings import Findings
from covantage.report.scenery import tour_colours
from covantage.report.verdict import budget, causes, duration, more_photos, request, verdict
from covantage.report.viewer_data import viewer_json
from covantage.scenario.model import BoxTarget, PolygonTarget, Scenario, VirtualSensor

_PICTURE_PIXELS, _PHOTO_PIXELS, _ALL_PHOTO_PIXELS = 2.5e6, 4e5, 4e6
_SURVEY_CARDS = 12  # four rows; the picture holds the rest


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
        picture=_picture(findings, picture, photos),
        reasons=_reasons(findings),
        where="The tours" if scenario.is_survey else "Where the robots stand",
        tours=_tours(findings),
        legend=_legend(findings),
        panels="".join(_image(panel, "The target, coloured by how sharply it is seen") for panel in panels),
        key=_key(findings),
        robots=_robots(findings, photos, picture),
        charts=history(findings),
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


def _picture(findings: Findings, picture: Picture | None, photos: Sequence[Photo]) -> str:
    if (evidence := findings.record.evidence) and not evidence.photos:
        return '<p class="note">There is no picture: no photo came.</p>'
    if findings.plan.sensors and not photos:
        return '<p class="note">Time ran out before the preview; <code>covantage report</code> draws it.</p>'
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
    lines = filter(None, [budget(plan, scenario), more_photos(plan, scenario)])
    items += [f"<li>{re.sub('`(.*?)`', _as_code, escape(line))}</li>" for line in lines]
    if not items:
        return ""
    heading = "<h2>Why it falls short, and what would help</h2>"
    return f'<section id="reasons">{heading}<ul>{"".join(items)}</ul></section>'


def _as_code(found: re.Match[str]) -> str:
    return f"<code>{found[1]}</code>"


def _legend(findings: Findings) -> str:
    unmapped = f'<li><b style="color:rgb{style.UNMAPPED}">✕</b> {style.UNMAPPED_NAME}</li>'
    classes = "".join(
        f'<li><span class="swatch" style="background:rgb({red},{green},{blue})"></span>{name} '
        f"<output>{share:.1%}</output></li>"
        for name, (red, green, blue), share in zip(
            style.CLASS_NAMES, style.CLASS_COLOURS, findings.coverage.shares, strict=True
        )
    )
    return classes + unmapped * bool(len(findings.unmapped))


def _key(findings: Findings) -> str:
    is_survey = findings.scenario.is_survey
    key = (
        "Lines are the tours, and each small pyramid is a photo. "
        if is_survey
        else "Purple pyramids are the views of the robots in use. "
    )
    if isinstance(findings.scenario.target, VirtualSensor):
        key += "The dashed one is the requested view. "
    if findings.replay and not is_survey:
        key += "Dotted lines are the ways that the robots took. "
    if findings.scenario.world:
        scenery = "what the robots mapped, gaps and all" if findings.record.evidence else "the world"
        key += f"Grey is {scenery}, cut away where it would hide the target."
    return key


def shown_photos(plan: Plan, scenario: Scenario) -> list[int]:
    """The numbers of the sensors that get a card: of a survey's, a few from all along it."""
    count = len(plan.sensors)
    most = min(count, _SURVEY_CARDS) if scenario.is_survey else count
    return np.linspace(0, count - 1, most).round().astype(int).tolist()


def _tours(findings: Findings) -> str:
    plan, colours = findings.plan, tour_colours(findings.plan)
    rows = [
        f'<tr><th><span class="swatch" style="background:rgb{colours.get(tour.robot, style.FAINT)}"></span>'
        f"{escape(tour.robot)}</th><td>{tour.photos:,}</td><td>{tour.metres:,.0f} m</td>"
        f"<td>{duration(tour.seconds)}</td><td>{tour.sorties}</td></tr>"
        for tour in plan.tours
    ]
    head = "".join(f"<th>{name}</th>" for name in ("Robot", "Photos", "Distance", "Time", "Sorties"))
    note = '<p class="note">Distance and time are up to each robot\'s last photo.</p>'
    return f'<table id="tours"><tr>{head}</tr>{"".join(rows)}</table>{note}' if rows else ""


def _robots(findings: Findings, photos: Sequence[Photo], picture: Picture | None) -> str:
    sensors, shown = findings.plan.sensors, shown_photos(findings.plan, findings.scenario)
    cards, most_pixels = [], min(_PHOTO_PIXELS, _ALL_PHOTO_PIXELS / max(len(shown), 1))
    for index in shown:
        sensor, pose, name = sensors[index], sensors[index].pose, sensors[index].robot
        turn = sum(earlier.robot == name for earlier in sensors[:index])
        own = [number for number, photo in enumerate(photos) if photo.robot == name]
        number = own[turn] if turn < len(own) else None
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
        # A survey's preview has these photos larger than the rest, so it favours them.
        if picture and number is not None and (findings.record.evidence or not findings.scenario.is_survey):
            facts["Pixels given"] = f"{picture.shares[number]:.1%}"
        rows = "".join(f"<dt>{key}</dt><dd>{value}</dd>" for key, value in facts.items())
        title = name if sensor.time is None else f"{name}, photo {turn + 1}, at {duration(sensor.time)}"
        cards.append(f"<article>{photo}<h3>{escape(title)}</h3><dl>{rows}</dl></article>")
    used = {sensor.robot for sensor in findings.plan.sensors}
    idle = ", ".join(name for name in findings.scenario.robots if name not in used)
    some = f"<p>{len(shown)} of the {len(sensors):,} photos.</p>" if len(shown) < len(sensors) else ""
    return f'{some}<div class="cards">{"".join(cards)}</div>' + (
        f"<p>Not used: {escape(idle)}.</p>" if idle else ""
    )


def _effort(findings: Findings) -> str:
    effort, optimising = findings.plan.effort, f"Optimising took {findings.plan.seconds:.2f} s."
    if effort is None:
        return optimising
    return (
        f"The robots travelled {effort.metres:.0f} m in {effort.mission_seconds:.0f} s and "
        f"{effort.rounds} round{'s' * (effort.rounds != 1)}. {optimising}"
    )
