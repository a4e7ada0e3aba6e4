"""report.html, in a browser with no network."""

import base64
import io
import json

import numpy as np
from PIL import Image

from covantage.cli import main
from covantage.picture import style


def opened(visit, folder, **options):
    return visit((folder / "report.html").as_uri(), offline=True, **options)


def surfaces(page):
    """The 3D view's pixels, once it has been drawn again."""
    url = page.evaluate(
        """async () => {
            for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
            return document.getElementById("solids").toDataURL();
        }"""
    )
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGB"))


def area(pixels, kind):
    return int(np.all(np.abs(pixels.astype(int) - style.CLASS_COLOURS[kind]) < 3, axis=2).sum())


def test_a_mission_is_shown_turned_and_replayed_and_names_stay_text(visit, mission, hostile):
    page, plan = opened(visit, mission), json.loads((mission / "plan.json").read_text())
    assert page.inner_text("h1").startswith(
        f"The view is delivered with 1 of 2 robots (error {plan['npde']:.3f}"
    )
    assert page.inner_text("#name") == hostile and page.title().startswith(hostile)
    assert page.locator("#robots h3").all_inner_texts() == [plan["sensors"][0]["robot"]]
    assert "Not used: &lt;b&gt;$x_" in page.inner_text("#robots") and page.locator("script").count() == 2
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 100)") == [True] * 3
    assert {"Error over time", "Robots in use over time"} <= {*page.locator(".charts h3").all_inner_texts()}
    assert not page.locator("#reasons").count()

    final = surfaces(page)
    assert area(final, style.SHARP) > 2000 > 10 * area(final, style.UNSEEN)
    page.hover("#stage")
    page.mouse.down()
    page.mouse.move(620, 350)
    page.mouse.up()
    assert np.any(surfaces(page) != final, axis=2).mean() > 0.05
    page.fill("#time", "0")
    assert area(surfaces(page), style.SHARP) == 0 and page.inner_text("#clock").startswith("0 s")
    page.click("#play")
    page.locator("#clock", has_not_text="0 s").wait_for()
    assert page.inner_text("#play") == "Pause"


def test_without_scripts_the_page_shows_still_pictures(visit, mission):
    page = opened(visit, mission, java_script_enabled=False)
    assert (
        page.is_visible("#stills img") and page.is_visible("#picture img") and not page.is_visible("#viewer")
    )


def test_the_column_says_why_it_falls_short_fits_a_phone_and_is_small(visit, tmp_path):
    assert main(["run", "building", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page = opened(visit, tmp_path, width=360)
    assert "too few robots" in page.inner_text("#reasons")
    assert page.locator("#robots img").count() == 8
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert min(area(surfaces(page), kind) for kind in range(3)) > 20


def test_a_plan_is_shown_as_a_preview_with_no_replay(visit, tmp_path):
    assert main(["plan", "museum", "--out", str(tmp_path)]) == 0
    page = opened(visit, tmp_path)
    assert "can be delivered" in page.inner_text("h1") and "simulated" in page.inner_text("#picture")
    assert area(surfaces(page), style.SHARP) > 2000 and not page.is_visible("#play")
