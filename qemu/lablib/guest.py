# SPDX-License-Identifier: Apache-2.0
"""One running guest: its commands, its console and its health."""

import asyncio
import re
import socket
from pathlib import Path

from . import kernel_log
from .control import Port, Job
from .errors import LabError

_GUEST_LOGS = ("netbinderd", "servicemanager", "background")
_SANITIZER_REPORT = re.compile(r"^.*(?:ERROR: \w+Sanitizer|runtime error:).*$", re.MULTILINE)

# The bridge looks for its own leaks as it exits. kmemleak reports an object only when it is five
# seconds old and two scans have found it the same.
_LEAK_SCAN = """lab-bridge stop && cd /sys/kernel/debug && sleep 5 &&
    echo scan >kmemleak && echo scan >kmemleak && cat kmemleak"""


class Guest:
    def __init__(self, port: Port, console: socket.socket, logs: Path) -> None:
        self.name = port.name
        self.port = port
        self.complaint: str | None = None
        self.has_power = True
        self._console = console
        self._logs = logs

    def log_file(self, topic: str) -> Path:
        return self._logs / f"{self.name}-{topic}.log"

    def put_logs_aside(self) -> None:
        """Makes room for those of the next boot: b-console.log becomes b.1-console.log."""
        boot = len(list(self._logs.glob(f"{self.name}.*-console.log"))) + 1
        for path in list(self._logs.glob(f"{self.name}-*.log")):
            path.rename(path.with_name(f"{self.name}.{boot}{path.name.removeprefix(self.name)}"))

    async def watch(self) -> None:
        """Records the console. Raises if the guest stops, unless it was powered off."""
        self._console.setblocking(False)
        path = self.log_file("console")
        with self._console, path.open("wb", buffering=0) as log:
            while data := await asyncio.get_running_loop().sock_recv(self._console, 65536):
                log.write(data.replace(b"\r", b""))
        text = self.scan_console()
        if self.complaint or (self.has_power and not kernel_log.powered_off(text)):
            raise LabError(f"guest {self.name} stopped")

    def scan_console(self) -> str:
        path = self.log_file("console")
        text = path.read_text(errors="replace") if path.exists() else ""
        self.complaint = self.complaint or kernel_log.find_complaint(text)
        return text

    async def capture(self, command: str) -> tuple[int | None, str]:
        output = bytearray()

        async def collect(data: bytes) -> None:
            output.extend(data)

        job = Job(self.port, command)
        job.end_input()
        return await job.finish(collect, collect), output.decode(errors="replace")

    async def require(self, what: str, command: str) -> None:
        status, output = await self.capture(command)
        if status != 0:
            raise LabError(f"guest {self.name} could not {what}\n{output}".strip())

    async def scan_for_leaks(self) -> None:
        status, leaks = await self.capture(_LEAK_SCAN)
        if status != 0 and self.port.running:
            raise LabError(f"guest {self.name} could not scan for leaks\n{leaks}".strip())
        if leaks:
            self.log_file("kmemleak").write_text(leaks)
            self.complaint = self.complaint or f"kmemleak: {leaks.splitlines()[0]}"

    async def examine(self) -> None:
        """Fetches the logs, and looks for complaints that did not reach the console."""
        for topic in _GUEST_LOGS:
            status, text = await self.capture(f"cat /var/log/{topic}.log")
            if status == 0 and text:
                self.log_file(topic).write_text(text)
                if report := _SANITIZER_REPORT.search(text):
                    self.complaint = self.complaint or report[0]
        status, text = await self.capture("cat /proc/sys/kernel/tainted && dmesg")
        if status == 0:
            taint, _, log = text.partition("\n")
            self.log_file("dmesg").write_text(log)
            self.complaint = (self.complaint or kernel_log.find_complaint(log)
                              or kernel_log.explain_taint(int(taint)))
        elif self.port.running:
            raise LabError(f"cannot read the kernel log of guest {self.name}\n{text}".strip())
