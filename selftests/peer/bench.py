# SPDX-License-Identifier: Apache-2.0
"""The lab as the cases see it.

We run on guest a, and reach its bridge over loopback as any of several peers. Guest b has a real
bridge, whose link to a must outlive all that we do.
"""

import base64
import json
import re
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import puppet
from .connection import Connection, Greeting, new_greeting, new_key
from .link import Link

# Our peers' names. The key of LOW is below the bridge's, so it is the chooser; the others are not.
LOW, HIGH, UNGRANTED = "low", "high", "ungranted"
SERVICE = "peer.service"
GATE = "peer.gate"

_PORT = 7466
_LOG = Path("/var/log/netbinderd.log")
_LAB_CONFIG = Path("/etc/netbinder/netbinder.conf")
_CONFIG = Path("/tmp/peer_test.conf")
_KEY_FILE = Path("/tmp/peer_test.key")


class Failed(Exception):
    pass


def check(condition: object, complaint: str) -> None:
    if not condition:
        raise Failed(complaint)


def check_equal(found: object, expected: object) -> None:
    check(found == expected, f"expected {expected!r:.200}, but found {found!r:.200}")


def shell(command: str) -> str:
    return subprocess.run(command, shell=True, check=True, stdin=subprocess.DEVNULL,
                          stdout=subprocess.PIPE, text=True).stdout


def _base64(key: Any) -> str:
    return base64.b64encode(key.data).decode()


class Bench:
    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        keys = sorted((new_key() for _ in range(4)), key=lambda key: bytes(key.public.data))
        self._bridge_key = keys.pop(1)
        self.bridge_public: bytes = self._bridge_key.public.data
        self.keys = dict(zip((LOW, HIGH, UNGRANTED), keys))
        self._streams: list[socket.socket] = []
        self._servers: list[str] = []
        self._mark = self._case_mark = 0

    def start(self) -> None:
        """Restarts both bridges, since a's key must lie between ours."""
        _KEY_FILE.touch(0o600)
        _KEY_FILE.write_text(_base64(self._bridge_key.private))
        self.configure()
        restart = f"lab-bridge stop && lab-bridge start --config {_CONFIG}"
        shell(restart)
        self.serve(SERVICE)
        self.serve(GATE)
        shell(f"on b 'sed \"s|^public-key.*|public-key = {_base64(self._bridge_key.public)}|\" "
              f"{_LAB_CONFIG} >{_CONFIG} && {restart}'")
        self._caller = subprocess.Popen(
            ["on", "b", f'while read -r _; do echo "$(puppet-server owner {SERVICE})"; done'],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        self.eventually(self._b_can_call, "b's first call")
        self.eventually(lambda: shell(f"on b puppet-server owner {GATE}"), f"{GATE} on b")
        self.blocked_call = subprocess.Popen(
            ["on", "b", f"service call {GATE} {puppet.BLOCK} i32 {0x600dca11}"],
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)

    def stop(self) -> None:
        assert self._caller.stdin
        self._caller.stdin.close()
        self._caller.wait(self.deadline)
        restart = f"lab-bridge stop && rm {_CONFIG} && lab-bridge start"
        shell(f"kill {' '.join(self._servers)} 2>/dev/null; rm {_KEY_FILE} && {restart} && "
              f"on b '{restart}' && lab-bridge wait {self.deadline:.0f}")

    def configure(self, settings: str = "", /, **addresses: str) -> None:
        """The settings are for each of our peers. The bridge dials only those with an address."""
        key_of_b = re.findall(r"^public-key = (.*)", _LAB_CONFIG.read_text(), re.MULTILINE)[0]
        text = (f"[machine]\nkey-file = {_KEY_FILE}\nlisten = tcp://0.0.0.0:{_PORT}\n"
                f"[peer b]\npublic-key = {key_of_b}\nexport = *\ntimeout = {self.deadline:.0f}\n")
        for name, key in self.keys.items():
            text += (f"[peer {name}]\npublic-key = {_base64(key.public)}\n"
                     f"timeout = {self.deadline:.0f}\nuid = same\n{settings}\n")
            if name != UNGRANTED:
                text += "export = peer.*\nimport = python.*\n"
            if name in addresses:
                text += f"address = {addresses[name]}\n"
        _CONFIG.write_text(text)

    def serve(self, name: str) -> None:
        """Starts a process with one puppet."""
        self._servers.append(shell(f"puppet-server serve {name}").strip())

    def status(self, peer: str) -> Any:
        peers = json.loads(shell("netbinder status --json"))["peers"]
        return next(entry for entry in peers if entry["name"] == peer)

    def eventually(self, condition: Callable[[], object], what: str) -> None:
        end = time.monotonic() + self.deadline
        pause = 0.005
        while not condition():
            check(time.monotonic() < end, f"waited in vain for {what}")
            time.sleep(pause)
            pause = min(2 * pause, 0.2)

    def adopt(self, stream: socket.socket) -> Connection:
        """The stream is closed at the end of the case."""
        self._streams.append(stream)
        stream.settimeout(self.deadline)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return Connection(stream)

    def connect(self) -> Connection:
        connection = self.adopt(socket.socket())
        connection.stream.connect(("127.0.0.1", _PORT))
        return connection

    def dial(self, peer: str = HIGH, greeting: Greeting | None = None) -> Link:
        """Returns a link on which we have not sent a frame."""
        connection = self.connect()
        connection.initiate(self.keys[peer], self.bridge_public, greeting or new_greeting())
        return Link(connection, connection.choose(chooser=peer == LOW, initiator=True))

    def link(self, peer: str = HIGH, greeting: Greeting | None = None) -> Link:
        link = self.dial(peer, greeting)
        link.greet()
        return link

    def log(self, start: int | None = None) -> str:
        """The bridge's whole lines, by default those of this case."""
        with _LOG.open("rb") as file:
            file.seek(self._case_mark if start is None else start)
            return file.read().rpartition(b"\n")[0].decode(errors="replace")

    def mark(self) -> None:
        """Makes logged() forget the lines so far."""
        self._mark = _LOG.stat().st_size

    def logged(self, pattern: str) -> str:
        """Waits for a match in the log, and returns it."""
        def matches() -> list[str]:
            return re.findall(pattern, self.log(self._mark))

        self.eventually(matches, f"/{pattern}/ in the log")
        return matches()[0]

    def check_ended(self, link: Link, cause: str, peer: str = HIGH) -> None:
        """The bridge must hang up, and log a cause that matches."""
        link.connection.read_to_end()
        found = self.logged(f"peer {peer}: link down: (.*)")
        check(re.search(cause, found), f"the link ended with '{found}', not /{cause}/")

    def begin_case(self) -> None:
        self.mark()
        self._case_mark = self._mark

    def hang_up(self) -> None:
        """Ends our links and waits for the bridge to notice, so that the next ones start afresh."""
        while self._streams:
            self._streams.pop().close()

        def all_down() -> bool:
            states = dict(re.findall(r"peer (\w+): link (up|down)", self.log()))
            return "up" not in map(states.get, self.keys)

        self.eventually(all_down, "our links to end")
        self.mark()

    def check_b_is_unharmed(self) -> None:
        check(self._b_can_call(), "b's call failed")
        check("peer b: link down" not in self.log(), "b's link ended")

    def _b_can_call(self) -> bool:
        assert self._caller.stdin and self._caller.stdout
        self._caller.stdin.write("\n")
        return self._caller.stdout.readline() == "a\n"
