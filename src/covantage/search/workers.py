"""Threads that a search can walk away from."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from covantage.search.request import Request

_POLL = 0.05  # s; well below what a person takes for a delay


class Workers(ThreadPoolExecutor):
    """While they work, the caller's thread runs `request.attend`. If that or a signal raises, the exception
    goes on at once, and the workers find the request abandoned and end by themselves."""

    def __init__(self, count: int, request: Request) -> None:
        super().__init__(count)
        self._request = request

    def map(self, job: Callable[..., Any], *arguments: Iterable[Any], **_: Any) -> Iterator[Any]:  # type: ignore[override]
        jobs = [self.submit(job, *given) for given in zip(*arguments, strict=False)]
        self._request.attend()
        while wait(jobs, _POLL).not_done:
            self._request.attend()
        return (one.result() for one in jobs)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:  # type: ignore[override]
        if kind:
            self._request.abandoned.set()
        self.shutdown(wait=not kind)
