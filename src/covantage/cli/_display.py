"""Progress and messages, on standard error."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator

from covantage.mission.progress import Phase, Progress


class Display:
    """A live line on a terminal; elsewhere, a plain line whenever the step changes."""

    def __init__(self, show: Callable[[str, float | None], None]) -> None:
        self._show = show

    def step(self, text: str) -> None:
        self._show(text, None)

    def loading(self, fraction: float, text: str) -> None:
        self._show(text, fraction)

    def mission(self, progress: Progress) -> None:
        if progress.phase is Phase.DONE:
            return
        text = f"{progress.time:4.0f} s  {progress.phase.value}"
        if progress.goals and progress.phase in (Phase.SCOUTING, Phase.MOVING):
            text += (
                f": {', '.join(progress.goals)}"
                if len(progress.goals) < 5
                else f": {len(progress.goals)} robots"
            )
        self.step(text if progress.npde is None else f"{text}, for an error of {progress.npde:.3f}")


@contextlib.contextmanager
def displayed() -> Iterator[Display]:
    handler = _Notes()
    logging.getLogger("covantage").addHandler(handler)
    logging.getLogger("covantage.compiled").setLevel(logging.INFO)
    try:
        with _live() if sys.stderr.isatty() else _plain() as show:
            handler.display = Display(show)
            yield handler.display
    finally:
        logging.getLogger("covantage").removeHandler(handler)


class _Notes(logging.Handler):
    display: Display | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO or self.display is None:
            print(f"note: {record.getMessage()}", file=sys.stderr)
        else:
            self.display.step(record.getMessage())


@contextlib.contextmanager
def _plain() -> Iterator[Callable[[str, float | None], None]]:
    shown = [""]

    def show(text: str, _: float | None) -> None:
        if text != shown[0]:
            print(text, file=sys.stderr, flush=True)
        shown[0] = text

    yield show


@contextlib.contextmanager
def _live() -> Iterator[Callable[[str, float | None], None]]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(20),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None)

        def show(text: str, fraction: float | None) -> None:
            bar.tasks[0].total = None if fraction is None else 1.0
            bar.update(task, description=text, completed=min(fraction or 0.0, 0.999))

        yield show
