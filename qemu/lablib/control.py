# SPDX-License-Identifier: Apache-2.0
"""The host's side of the control protocol, which qemu/agent/message.h describes."""

import asyncio
import enum
import itertools
import os
import struct
from collections.abc import Awaitable, Callable
from typing import Protocol

PAYLOAD_MAX = 32768
COMMAND_MAX = PAYLOAD_MAX - len("a\0")
STATUS_LOST = 255

_HEADER = struct.Struct("<IHH")

# In the place of a guest's name, this addresses the lab itself.
_LAB = "-"

Sink = Callable[[bytes], Awaitable[None]]
# Takes a request to the lab, and a function to call with "" or with why it was refused.
Requests = Callable[[str, Callable[[str], None]], None]


class Kind(enum.IntEnum):
    HELLO = 0
    RUN = 1
    TERMINAL = 2
    STARTED = 3
    STDIN = 4
    STDOUT = 5
    STDERR = 6
    ACK = 7
    EXIT = 8
    CLOSE = 9


class End(Protocol):
    """One end of a job."""

    def deliver(self, kind: int, payload: bytes = b"") -> None:
        ...


class GuestEnd:
    """An end that lives in a guest. What it sends goes to `other`."""

    def __init__(self, port: "Port", job: int, other: End) -> None:
        self.other = other
        self._port = port
        self._job = job
        port.ends[job] = self

    def deliver(self, kind: int, payload: bytes = b"") -> None:
        if self._job not in self._port.ends:
            return
        if kind == Kind.CLOSE:
            del self._port.ends[self._job]
        self._port.send(self._job, kind, payload)


class Port:
    """The way to one guest's agent. `ports` has those of all running guests."""

    def __init__(self, name: str, ports: dict[str, "Port"], requests: Requests,
                 reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.name = name
        self.booted = asyncio.Event()
        self.ends: dict[int, GuestEnd] = {}
        self._ports = ports
        self._requests = requests
        self._reader = reader
        self._writer = writer
        self._jobs = itertools.count(1)
        ports[name] = self

    @property
    def running(self) -> bool:
        return self._ports.get(self.name) is self

    def send(self, job: int, kind: int, payload: bytes = b"") -> None:
        if not self._writer.is_closing():
            self._writer.write(_HEADER.pack(job, kind, len(payload)) + payload)

    def new_end(self, other: End) -> GuestEnd:
        return GuestEnd(self, next(self._jobs), other)

    async def serve(self) -> None:
        """Routes the guest's messages until it stops."""
        try:
            while True:
                job, kind, size = _HEADER.unpack(await self._reader.readexactly(_HEADER.size))
                self._route(job, kind, await self._reader.readexactly(size))
        except (asyncio.IncompleteReadError, ConnectionError):
            del self._ports[self.name]
            while self.ends:
                self.ends.popitem()[1].other.deliver(Kind.CLOSE)
        finally:
            self._writer.close()

    def _route(self, job: int, kind: int, payload: bytes) -> None:
        if kind == Kind.HELLO:
            self.booted.set()
        elif kind == Kind.RUN:
            self._connect(job, payload)
        elif end := self.ends.get(job):
            if kind == Kind.CLOSE:
                del self.ends[job]
            end.other.deliver(kind, payload)

    def _connect(self, job: int, request: bytes) -> None:
        """Joins an "on" process in this guest to a server in the guest that it names."""
        name = request.partition(b"\0")[0].decode(errors="replace")
        if name == _LAB:
            self._requests(request.partition(b"\0")[2].decode(errors="replace"),
                           lambda refusal: self._answer(job, refusal))
            return
        target = self._ports.get(name)
        if target is None or not target.booted.is_set():
            self.send(job, Kind.STDERR, f"on: no guest {name[:64]!r} is running\n".encode())
            self.send(job, Kind.EXIT, bytes([STATUS_LOST]))
            return
        server = target.new_end(_Nobody())
        server.other = GuestEnd(self, job, server)
        server.deliver(Kind.RUN, request)

    def _answer(self, job: int, refusal: str) -> None:
        if refusal:
            self.send(job, Kind.STDERR, f"lab: {refusal}\n".encode())
        self.send(job, Kind.EXIT, bytes([bool(refusal)]))


class _Nobody:
    def deliver(self, kind: int, payload: bytes = b"") -> None:
        pass


class Job:
    """A command whose client is the host."""

    def __init__(self, port: Port, command: str, terminal: bool = False) -> None:
        self.started = asyncio.Event()
        self._acknowledged = asyncio.Event()
        self._output: asyncio.Queue[tuple[int, bytes]] = asyncio.Queue()
        self._server = port.new_end(self)
        self._server.deliver(Kind.TERMINAL if terminal else Kind.RUN,
                             os.fsencode(f"{port.name}\0{command}"))
        if not port.running:
            self.deliver(Kind.CLOSE)

    def deliver(self, kind: int, payload: bytes = b"") -> None:
        if kind in (Kind.STARTED, Kind.CLOSE):
            self.started.set()
        if kind == Kind.ACK:
            self._acknowledged.set()
        elif kind != Kind.STARTED:
            self._output.put_nowait((kind, payload))

    async def write(self, data: bytes) -> None:
        self._acknowledged.clear()
        self._server.deliver(Kind.STDIN, data)
        await self._acknowledged.wait()

    def end_input(self) -> None:
        self._server.deliver(Kind.STDIN)

    async def finish(self, stdout: Sink, stderr: Sink) -> int | None:
        """Passes the output on. Returns the status, or None if the command was lost."""
        while True:
            kind, payload = await self._output.get()
            if kind == Kind.EXIT:
                return payload[0]
            if kind == Kind.CLOSE:
                return None
            await (stdout if kind == Kind.STDOUT else stderr)(payload)
            self._server.deliver(Kind.ACK)
