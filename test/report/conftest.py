import os
import shutil

import pytest
from support.sites import drones, gallery

from covantage.cli import main

_FLAGS = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]


@pytest.fixture(scope="session")
def hostile():
    return "</script><b>x"


@pytest.fixture(scope="session")
def marked_up(hostile):
    """A small site whose names are as near to markup as they may be."""
    return gallery(drones((0.8, -0.5), (0.8, 0.5), name="&lt;b&gt;$x")).changed(name=hostile)


@pytest.fixture(scope="session")
def mission(tmp_path_factory, marked_up):
    """The results of a short run. Its world file is gone."""
    folder = tmp_path_factory.mktemp("mission")
    assert main(["run", str(marked_up.write(folder)), "--out", str(folder / "out")]) == 0
    (folder / "site.sdf").unlink()
    return folder / "out"


@pytest.fixture(scope="session")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a page. Asking for anything else, or any error in its console, fails the test."""
    contexts, problems = [], []

    def refuse(route):
        problems.append(f"asked for {route.request.url}")
        route.abort()

    def visit(url, width=1000, height=700, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        contexts[-1].route(lambda asked: not asked.startswith(url.partition("?")[0]), refuse)
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.goto(url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert problems == []
