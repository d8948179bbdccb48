# SPDX-License-Identifier: Apache-2.0
"""One run of the lab, from boot to the verdict."""

import asyncio
import contextlib
import os
import shutil
import signal
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from . import bridges, stdio
from .control import Port, Job
from .errors import EXIT_LAB, EXIT_TIMEOUT, LabError, say
from .guest import Guest
from .options import Command, Options
from .qemu import Machines

# How long the guests get to hand over their logs after a run has been cut short.
_GRACE_SECONDS = 3
_LOAD_STOCK = ("[ -e /dev/binder ] || "
               "insmod /lib/modules/stock/binder_linux.ko devices=binder,hwbinder,vndbinder")
_LOAD_MODULES = ("{ modprobe netbinder || ! echo 'With --stock, a guest does without them.'; } && "
                 "{ [ ! -e /lib/modules/netbinder_memory.ko ] || modprobe netbinder_memory; }")


class Run:
    def __init__(self, options: Options, machines: Machines, logs: Path) -> None:
        self._options = options
        self._machines = machines
        self._logs = logs
        self._guests: dict[str, Guest] = {}
        self._ports: dict[str, Port] = {}
        self._setup_scripts = bridges.setup_scripts(options)
        self._power_switch = asyncio.Lock()
        self._servers: dict[str, asyncio.Task[None]] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._watchers: dict[str, asyncio.Task[None]] = {}
        self._status = 0
        self._activity = "booting"
        self._outcome: asyncio.Future[BaseException | None]

    async def execute(self) -> int:
        """Returns the lab's exit status."""
        loop = asyncio.get_running_loop()
        self._outcome = loop.create_future()
        for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, self._end,
                                    LabError(f"stopped by {number.name}", 128 + number))
        loop.call_later(self._options.timeout, self._time_out)

        work = self._spawn(self._work())
        error = await self._outcome
        work.cancel()
        await asyncio.wait([work])
        if error:
            if not isinstance(error, LabError):
                raise error
            say(str(error))
            self._status = error.status
            with contextlib.suppress(TimeoutError, LabError):
                await asyncio.wait_for(self._examine(), _GRACE_SECONDS)

        for guest in self._guests.values():
            guest.scan_console()
            if guest.complaint:
                say(f"guest {guest.name} complained: {guest.complaint}")
                self._status = EXIT_LAB
        return self._status

    def _end(self, error: BaseException | None) -> None:
        if not self._outcome.done():
            self._outcome.set_result(error)

    def _time_out(self) -> None:
        self._end(LabError(f"timed out after {self._options.timeout:g} s while {self._activity}",
                           EXIT_TIMEOUT))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Starts a task whose failure ends the run."""
        def done(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and task.exception():
                self._end(task.exception())

        task = asyncio.create_task(work)
        task.add_done_callback(done)
        self._tasks.append(task)
        return task

    async def _work(self) -> None:
        self._machines.make_link()
        await self._boot(self._options.guests)
        self._activity = "setting the guests up"
        await self._set_up(self._options.guests)
        if not self._options.bare:
            await asyncio.gather(*(guest.require("bring its links up", "lab-bridge wait")
                                   for guest in self._guests.values()))
        for command in self._options.commands:
            self._activity = f"running on {command.guest}: {command.text}"
            await (self._run(command) if command.wait else self._start(command))
        if not self._options.commands:
            self._activity = "the shell was open"
            await self._shell()
        self._activity = "scanning for leaks"
        await asyncio.gather(*(
            guest.scan_for_leaks() for name, guest in self._guests.items()
            if guest.port.running and self._options.image_of[name].kernel.is_debug))
        self._activity = "collecting the logs"
        await self._examine()
        # A guest that has just gone may have panicked; its console tells.
        await asyncio.gather(*(self._watchers[name] for name, guest in self._guests.items()
                               if not guest.port.running))
        self._end(None)

    async def _boot(self, names: tuple[str, ...]) -> None:
        for name in names:
            console, control = self._machines.boot(name)
            port = Port(name, self._ports, self._on_request,
                        *await asyncio.open_unix_connection(sock=control))
            self._guests[name] = Guest(port, console, self._logs)
            self._servers[name] = self._spawn(port.serve())
            self._watchers[name] = self._spawn(self._guests[name].watch())
        for name in names:
            await self._guests[name].port.booted.wait()

    async def _set_up(self, names: tuple[str, ...]) -> None:
        if self._options.root:
            return
        guests = [self._guests[name] for name in names]
        await asyncio.gather(*(
            guest.require("write its configuration",
                          f"{self._setup_scripts[guest.name]} && "
                          f"ln -s {self._options.android_of[guest.name]} /opt/android/current")
            for guest in guests))
        if self._options.bare:
            return
        await asyncio.gather(*(
            guest.require("load the modules",
                          _LOAD_STOCK if guest.name in self._options.stock else _LOAD_MODULES)
            for guest in guests))
        for what, command in (("start servicemanager", "lab-servicemanager start"),
                              ("start the bridge", "lab-bridge start")):
            await asyncio.gather(*(
                guest.require(what, command) for guest in guests
                if guest.name not in self._options.arm64 or "servicemanager" not in command))

    def _on_request(self, request: str, answer: Callable[[str], None]) -> None:
        async def switch(action: Callable[[Guest], Coroutine[Any, Any, None]], name: str) -> None:
            async with self._power_switch:
                await action(self._guests[name])
            answer("")

        match request.split():
            case ["power", "on" | "off" as state, name] if name in self._guests:
                self._spawn(switch(self._power_on if state == "on" else self._power_off, name))
            case ["power", "pause" | "resume" as state, name] if name in self._guests:
                self._machines.pause(name, state == "pause")
                answer("")
            case ["power", "on" | "off" | "pause" | "resume", name]:
                answer(f"there is no guest {name[:64]!r}")
            case _:
                answer(f"unknown request {request[:64]!r}")

    async def _power_off(self, guest: Guest) -> None:
        if not guest.has_power:
            return
        await guest.examine()
        guest.has_power = False
        self._machines.cut_power(guest.name)
        await asyncio.wait([self._servers[guest.name], self._watchers[guest.name]])

    async def _power_on(self, guest: Guest) -> None:
        if guest.port.running:
            return
        await self._power_off(guest)
        if guest.complaint:
            raise LabError(f"guest {guest.name} stopped")
        guest.put_logs_aside()
        await self._boot((guest.name,))
        await self._set_up((guest.name,))

    async def _examine(self) -> None:
        for name in self._guests:
            self._machines.pause(name, False)
        await asyncio.gather(*(guest.examine() for guest in self._guests.values()
                               if guest.port.booted.is_set()))

    def _open(self, command: Command) -> Job:
        port = self._guests[command.guest].port
        if not port.running:
            raise LabError(f"guest {command.guest} has stopped and cannot run: {command.text}")
        job = Job(port, command.text)
        job.end_input()
        return job

    async def _finish(self, job: Job, guest: str) -> int:
        status = await job.finish(stdio.write_stdout, stdio.write_stderr)
        if status is None:
            if not self._guests[guest].port.running:
                await asyncio.wait([self._watchers[guest]])
            raise LabError(f"lost the command on guest {guest}")
        self._status = self._status or status
        return status

    async def _run(self, command: Command) -> None:
        if status := await self._finish(self._open(command), command.guest):
            say(f"exit status {status} on {command.guest}: {command.text}")

    async def _start(self, command: Command) -> None:
        job = self._open(command)
        path = self._guests[command.guest].log_file("started")

        async def log(data: bytes) -> None:
            with path.open("ab") as file:
                file.write(data)

        async def follow() -> None:
            if status := await job.finish(log, log):
                await log(os.fsencode(f"[exit status {status}: {command.text}]\n"))

        self._spawn(follow())
        await job.started.wait()

    async def _shell(self) -> None:
        port = self._guests["a"].port
        with contextlib.ExitStack() as stack:
            if os.isatty(0):
                say(f"a shell on a, for at most {self._options.timeout:g} s (--timeout); "
                    "\"on GUEST CMD\" reaches the others")
                columns, rows = shutil.get_terminal_size()
                job = Job(port, f"stty rows {rows} cols {columns}; "
                                r"PS1='\h:\w# ' exec sh -i", terminal=True)
                stack.enter_context(stdio.raw_terminal())
            else:
                job = Job(port, "exec sh")
            stack.callback(self._spawn(stdio.forward_stdin(job)).cancel)
            await self._finish(job, "a")
