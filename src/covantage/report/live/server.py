"""A viser server that only this computer's own page may talk to.

Any web site can make a browser open a WebSocket to loopback, and viser accepts them all.
"""

import contextlib
import io
from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from unittest import mock

import viser
import websockets.asyncio.server

from covantage.errors import MissionError

HOST = "127.0.0.1"
_OWN_NAMES = (HOST, "localhost", "[::1]")


class LocalServer(viser.ViserServer):
    def __init__(self, port: int) -> None:
        """Takes the next port up if that one is busy, and any if it is 0."""
        serve = websockets.asyncio.server.serve

        def guarded(*arguments: Any, process_request: Callable[..., Any], **options: Any) -> Any:
            return serve(*arguments, process_request=_checking(process_request), **options)

        # viser has no hook for requests, so the check is put in where it starts listening.
        with (
            mock.patch.object(websockets.asyncio.server, "serve", side_effect=guarded) as started,
            contextlib.redirect_stdout(io.StringIO()),
        ):
            super().__init__(HOST, port, label="covantage", verbose=False)
        if not started.called:
            self.stop()
            raise MissionError(f"viser {viser.__version__} cannot be kept from other sites; install 1.1")

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.get_port()}/"

    def request_share_url(self, verbose: bool = True) -> None:
        """A page may ask viser for a tunnel to the internet. It gets none."""

    def stop(self) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            super().stop()


def _checking(answer: Callable[..., Any]) -> Callable[..., Any]:
    def checked(connection: Any, request: Any) -> Any:
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
        # The name stops DNS rebinding. The port may be any, since SSH may forward another.
        own = len(hosts) == 1 and (hosts[0] in _OWN_NAMES or hosts[0].rpartition(":")[0] in _OWN_NAMES)
        if not own or origins not in ([], [f"http://{hosts[0]}"]):
            return connection.respond(HTTPStatus.FORBIDDEN, "Only covantage's own page may connect.\n")
        if response := answer(connection, request):
            response.headers["X-Frame-Options"] = "DENY"
        return response

    return checked
