# SPDX-License-Identifier: Apache-2.0
"""Runs commands, and keeps the output of those in the background apart from the rest."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO

TOP = Path(__file__).resolve().parents[2]
_STARTED = time.monotonic()


def _heading(title: str) -> bytes:
    minutes, seconds = divmod(int(time.monotonic() - _STARTED), 60)
    return f"\n== [{minutes}:{seconds:02}] {title}\n".encode()


def _write(out: IO[bytes], data: bytes) -> None:
    out.write(data)
    out.flush()


def _environment(extra: dict[str, str]) -> dict[str, str]:
    """Without the job server of the make that called us, which we do not inherit."""
    return {name: value for name, value in os.environ.items()
            if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL")} | extra


class Console:
    """Shows output as it comes, and between two commands what the background has finished."""

    def __init__(self) -> None:
        self.finished: SimpleQueue[bytes] = SimpleQueue()

    def catch_up(self) -> None:
        while not self.finished.empty():
            _write(sys.stdout.buffer, self.finished.get())

    @contextmanager
    def _section(self, title: str) -> Iterator[tuple[IO[bytes], IO[bytes] | None]]:
        """Gives the places for a command's standard output and error."""
        self.catch_up()
        _write(sys.stdout.buffer, _heading(title))
        yield sys.stdout.buffer, None

    def say(self, title: str) -> None:
        with self._section(title):
            pass

    def run(self, title: str, command: list[str], copy: Path | None = None,
            env: dict[str, str] | None = None) -> int:
        """Returns the exit status. The standard output also goes to `copy`."""
        with self._section(title) as (out, errors), subprocess.Popen(
                command, cwd=TOP, env=_environment(env or {}), stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE if copy else out, stderr=errors) as process:
            if copy and process.stdout:
                with copy.open("wb") as file:
                    for line in process.stdout:
                        file.write(line)
                        _write(out, line)
        return process.returncode


class _Deferred(Console):
    def __init__(self, foreground: Console) -> None:
        self.finished = foreground.finished

    @contextmanager
    def _section(self, title: str) -> Iterator[tuple[IO[bytes], IO[bytes] | None]]:
        with tempfile.TemporaryFile("a+b") as file:
            _write(file, _heading(f"{title}, in the background"))
            yield file, file
            file.seek(0)
            self.finished.put(file.read())


@contextmanager
def background(console: Console, work: Callable[[Console], None],
               then: Callable[[Console], None] = lambda console: None) -> Iterator[None]:
    """Does `work` with the processor time that the block leaves, and `then` as the block's equal.
    Waits for both at the end."""
    def humbly() -> None:
        # On Linux both hold for this thread alone, and for what it starts.
        os.nice(19)
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        work(_Deferred(console))

    def in_turn() -> None:
        humble = threading.Thread(target=humbly, daemon=True)
        humble.start()
        humble.join()
        then(_Deferred(console))

    thread = threading.Thread(target=in_turn, daemon=True)
    thread.start()
    yield
    if thread.is_alive():
        console.say("waiting for the background")
    while thread.is_alive():
        thread.join(1)
        console.catch_up()
    console.catch_up()
