"""`covantage view`."""

import http.client
import io
import math
import socket
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
import viser
from PIL import Image
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from covantage.api.setting import open_setting
from covantage.api.viewing import live_page
from covantage.cli import main
from covantage.errors import InputError
from covantage.planning.planner import Planner, start_positions
from covantage.pose import Pose
from covantage.report.live.draft import Draft
from covantage.report.live.edits import controls_of, edited_target, with_counts
from covantage.report.live.server import LocalServer
from covantage.scenario.load import load_scenario
from covantage.scenario.save import scenario_to_yaml


@contextmanager
def served(source, out):
    with live_page(open_setting(source), out, None, 0) as (url, session):
        done = threading.Event()

        def work():
            while not done.is_set():
                session.step()

        worker = threading.Thread(target=work)
        worker.start()
        try:
            yield url, session
        finally:
            done.set()
            worker.join()


def on_screen(camera, point):
    forward = (camera.look_at - camera.position) / math.dist(camera.look_at, camera.position)
    right = np.cross(forward, (0, 0, 1)) / math.hypot(*forward[:2])
    across, down, depth = np.array([right, np.cross(forward, right), forward]) @ (point - camera.position)
    return 350 / math.tan(camera.fov / 2) * np.array([across, down]) / depth + (500, 350)


def hover_over_upward_arrow(page, server, handle):
    """Until it lights up in yellow. Gives its foot and its direction on the screen."""
    for _ in range(200):
        page.wait_for_timeout(200)
        for client in server.get_clients().values():
            foot, above = (on_screen(client.camera, handle + (0, 0, rise)) for rise in (0, 0.1))
            up = (above - foot) / math.dist(above, foot)
            x, y = (foot + 100 * up).tolist()
            page.mouse.move(x, y)
            spot = page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
            red, green, blue = Image.open(io.BytesIO(spot)).convert("RGB").getpixel((0, 0))
            if min(red, green) > blue + 30:
                return foot, up
    pytest.fail("the handle was never drawn")


def test_dragging_the_sensor_changes_the_plan_and_the_page_saves_and_runs_it(
    visit, tmp_path, marked_up, hostile
):
    from playwright.sync_api import expect

    expect.set_options(timeout=120_000)
    source = marked_up.write(tmp_path)
    original, out = source.read_text(), tmp_path / "out"
    out.mkdir()
    (out / "scenario.yaml").write_text("an earlier one")
    with served(source, out) as (url, session):
        page = visit(url + "?fixedDpr=0.25")  # few pixels, since they are drawn in software
        expect(page.locator(".verdict")).to_contain_text("can be delivered with 1 of 2 robots")
        expect(page.locator(".hint")).to_contain_text(hostile)
        expect(page.get_by_text("&lt;b&gt;$x robots")).to_be_visible()
        before = session._draft._posts.copy()
        foot, up = hover_over_upward_arrow(page, session._server, np.array([2.6, 0, 0.5]))
        page.mouse.down()
        page.mouse.move(*foot + 220 * up, steps=2)
        page.mouse.up()
        page.wait_for_timeout(500)
        page.get_by_role("button", name="Save the scenario").click()
        expect(page.locator(".notice")).to_contain_text("scenario_2.yaml")
        *place, height = load_scenario(out / "scenario_2.yaml").target.position
        assert place == pytest.approx([2.6, 0]) and height > 1
        [was], [now] = before.values(), session._draft._posts.values()
        assert now.z - math.tan(now.pitch) * (4 - now.x) > was.z - math.tan(was.pitch) * (4 - was.x) + 0.3

        page.get_by_role("button", name="Run the mission").click()
        expect(page.locator(".notice")).to_contain_text("The mission is done")
        expect(page.locator(".verdict")).to_contain_text("is delivered")
        sharpness = page.locator("input:visible").first
        sharpness.fill("4")
        expect(page.locator(".verdict")).to_contain_text("2 of 2 robots, short of the request")
    assert load_scenario(out / "record" / "scenario.yaml").target.position[2] >= height
    assert source.read_text() == original and (out / "scenario.yaml").read_text() == "an earlier one"


@pytest.fixture(scope="module")
def server():
    server = LocalServer(0)
    yield server
    server.stop()


def test_the_server_listens_on_loopback_and_answers_only_to_its_own_name(server):
    def get(host):
        connection = http.client.HTTPConnection("127.0.0.1", server.get_port(), timeout=60)
        connection.request("GET", "/", headers={"Host": host})
        return connection.getresponse()

    assert server.get_host() == urlsplit(server.url).hostname == "127.0.0.1"
    own = get(f"localhost:{server.get_port()}")
    assert (own.status, own.getheader("X-Frame-Options")) == (200, "DENY")
    assert {get(host).status for host in ("site.example", "localhost.site.example:80")} == {403}


def test_only_its_own_page_may_open_a_websocket(server):
    def opened(origin):
        line = socket.create_connection(("127.0.0.1", server.get_port()))
        protocols = [f"viser-v{viser.__version__}"]
        return connect(
            "ws" + server.url[4:], sock=line, origin=origin, subprotocols=protocols, open_timeout=60
        )

    with opened(server.url.rstrip("/")) as own:
        assert own.recv(timeout=60)
    for origin in ("https://site.example", "null", "http://127.0.0.1:1"):
        with pytest.raises(InvalidStatus, match="403"), opened(origin):
            pass


@pytest.mark.parametrize("option", [["--port", "70000"], ["--save", "."], ["--seed", "-1"]])
def test_wrong_options_are_refused_before_it_listens(option):
    assert main(["view", "polygon", *option]) == 2


@pytest.mark.parametrize("name", ["museum", "door", "building", "polygon"])
def test_untouched_controls_change_nothing_and_added_robots_get_legal_starts(tmp_path, name):
    setting = open_setting(name)
    scenario, controls = setting.scenario, controls_of(setting.scenario)
    assert edited_target(scenario, controls) == scenario.target
    larger = with_counts(scenario, setting.world, [count + 5 for count in controls.counts])
    (tmp_path / "larger.yaml").write_text(scenario_to_yaml(larger, tmp_path))
    larger = load_scenario(tmp_path / "larger.yaml")
    crews = Planner(larger, setting.world, start_positions(larger)).site.crews
    assert [len(crew.robots) for crew in crews] == [count + 5 for count in controls.counts]


def test_turning_the_handle_turns_the_sensor():
    scenario = load_scenario("museum")
    x, y, z, w = Pose(0, 0, 0, math.radians(130), math.radians(-20)).quat_xyzw
    assert edited_target(scenario, controls_of(scenario)._replace(wxyz=(w, x, y, z))).rpy_deg == (0, -20, 130)


def test_the_placement_follows_the_fleet_and_survives_a_request_for_nothing():
    setting = open_setting("museum")
    draft, controls = Draft(setting.scenario, setting.world), controls_of(setting.scenario)

    def used(**changes):
        plan = draft.follow(controls._replace(**changes), quick=False).plan
        return [sensor.type for sensor in plan.sensors], plan.npde <= 0.01

    assert used() == (["drone", "drone"], True)
    assert used(counts=(0, 1)) == (["drone"], False)
    with pytest.raises(InputError, match="sees no surface"):
        used(position=(2, 0, 30))
    with pytest.raises(InputError, match="at least one robot"):
        used(counts=(0, 0))
    assert used(sharpness=0.5) == (["drone"], True)
