"""A program that speaks gz-transport for `link.py`, and that owns the Gazebo server.

Many installations have no Python bindings, and the rest tie them to one interpreter, so this calls the
library itself. It is a process apart, with the standard library alone, because Gazebo may need a newer C++
runtime than numpy has loaded. Calls come pickled on standard input; when that closes, however its caller
ended, the server is killed.
"""

import contextlib
import ctypes
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from typing import Any

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_char_p, ctypes.c_void_p)
# gz::transport::Node::RequestRaw: the C interface has no services. A major version keeps its symbols.
_REQUEST_RAW = (
    "_ZN2gz9transport3v{}4Node10RequestRawERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE"
    "SA_SA_SA_jRS8_Rb"
)
_PR_SET_PDEATHSIG = 1


class _String(ctypes.Structure):
    """libstdc++'s std::string."""

    _fields_ = [("text", ctypes.c_char_p), ("size", ctypes.c_size_t), ("short_text", ctypes.c_char * 16)]


class Relay:
    """Tells of ("message", topic, (type, bytes)), ("reply", service, succeeded) and ("ended", "", status)."""

    def __init__(self, library: str) -> None:
        self._events, self._lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
        os.dup2(2, 1)  # the library prints
        self._library = ctypes.CDLL(library)
        self._request_raw = self._library[_REQUEST_RAW.format(re.findall(r"\.so\.(\d+)", library)[-1])]
        self._request_raw.restype = ctypes.c_bool
        self._library.gzTransportNodeCreate.restype = ctypes.POINTER(ctypes.c_void_p)
        self._node = self._library.gzTransportNodeCreate(None)
        self._callbacks: list[object] = []  # kept alive
        self._server: subprocess.Popen[bytes] | None = None

    def start_server(self, command: list[str]) -> None:
        prctl = ctypes.CDLL(None).prctl
        self._server = server = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # in case this process is killed
        )
        threading.Thread(target=lambda: self._tell("ended", "", server.wait()), daemon=True).start()

    def subscribe(self, topic: str, skip_repeats: bool) -> None:
        last = None

        def hear(address: int, size: int, kind: bytes, _: object) -> None:
            nonlocal last
            if (data := ctypes.string_at(address, size)) != last or not skip_repeats:
                self._tell("message", topic, (kind.decode(), data))
            last = data

        self._callbacks.append(callback := _CALLBACK(hear))
        self._library.gzTransportSubscribe(self._node, topic.encode(), callback, None)

    def advertise(self, topic: str, kind: str) -> None:
        self._library.gzTransportAdvertise(self._node, topic.encode(), kind.encode())

    def publish(self, topic: str, kind: str, data: bytes) -> None:
        """The library takes `data` as a C string, so it must hold no zero byte."""
        self._library.gzTransportPublish(self._node, topic.encode(), data, kind.encode())

    def request(self, service: str, kind: str, data: bytes, milliseconds: int) -> None:
        """Of a service that replies with a Boolean. It may block, so standard input stays watched."""

        def call() -> None:
            texts = service.encode(), data, kind.encode(), b"gz.msgs.Boolean"
            given = [ctypes.byref(_String(text, len(text))) for text in texts]
            reply, succeeded = _String(), ctypes.c_bool()
            reply.text = ctypes.addressof(reply) + _String.short_text.offset
            node = ctypes.c_void_p(self._node[0])  # the C node's first member is the C++ one
            answered = self._request_raw(
                node, *given, milliseconds, ctypes.byref(reply), ctypes.byref(succeeded)
            )
            self._tell("reply", service, answered and succeeded.value)

        threading.Thread(target=call, daemon=True).start()

    def end(self) -> None:
        if self._server:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._server.pid, signal.SIGKILL)  # it has nothing to save
            self._server.wait()

    def _tell(self, *event: Any) -> None:
        data = pickle.dumps(event)
        with self._lock, contextlib.suppress(BrokenPipeError):
            self._events.write(len(data).to_bytes(8, "little") + data)
            self._events.flush()


def _main() -> None:
    relay = Relay(sys.argv[1])
    try:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                method, *arguments = pickle.load(sys.stdin.buffer)
                getattr(relay, method)(*arguments)
    finally:
        relay.end()
    os._exit(0)  # the library's threads may be inside a callback


if __name__ == "__main__":
    _main()
