"""The live page, and the two places where it may write."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from covantage.api.running import run_scenario
from covantage.api.setting import Setting, check_seed
from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mission.progress import Progress
from covantage.picture import png
from covantage.report.findings import findings_of
from covantage.report.live.draft import Draft
from covantage.report.live.server import LocalServer
from covantage.report.live.session import Finished, Jobs, Session
from covantage.results.record import load_record
from covantage.scenario.frames import shifted
from covantage.scenario.model import Scenario
from covantage.scenario.save import scenario_to_yaml


@contextmanager
def live_page(
    setting: Setting, out: Path, save_as: Path | None, port: int, seed: int = 0
) -> Iterator[tuple[str, Session]]:
    """Gives the page's address, and the session to keep stepping. Without `save_as` no file is replaced."""
    check_seed(seed)
    if not 0 <= port <= 65_000:
        raise InputError(f"port: expected 0 to 65000, found {port}")
    if save_as and save_as.is_dir():
        raise InputError(f"{save_as}: is a folder; give --save a file name")

    def save(scenario: Scenario) -> str:
        nonlocal save_as
        names = (out / f"scenario{f'_{n}' * (n > 1)}.yaml" for n in itertools.count(1))
        save_as = save_as or next(name for name in names if not name.exists())
        write_atomically(save_as, scenario_to_yaml(shifted(scenario, setting.origin), save_as.parent))
        return str(save_as)

    def run(scenario: Scenario, on_progress: Callable[[Progress], None]) -> Finished:
        edited = replace(setting, scenario=scenario, as_written=shifted(scenario, setting.origin))
        plan = setting.local_plan(run_scenario(edited, out, seed, on_progress))
        record, picture = load_record(out), out / "view.png"
        findings = findings_of(record, plan, record.evidence and record.evidence.surface, None)
        return Finished(findings, png.read(picture) if picture.is_file() else None, str(out / "report.html"))

    draft, server = Draft(setting.scenario, setting.world, seed), LocalServer(port)
    try:
        yield server.url, Session(server, setting.scenario, setting.world, Jobs(save, run), draft)
    finally:
        server.stop()
