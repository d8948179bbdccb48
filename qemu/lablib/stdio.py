# SPDX-License-Identifier: Apache-2.0
"""Our own standard streams. A stalled one must not hold up the time limit."""

import asyncio
import contextlib
import os
import select
import termios
import tty
from collections.abc import Iterator

from .control import PAYLOAD_MAX, Job


async def _ready(fd: int, for_writing: bool) -> None:
    loop = asyncio.get_running_loop()
    add, remove = ((loop.add_writer, loop.remove_writer) if for_writing
                   else (loop.add_reader, loop.remove_reader))
    ready = asyncio.Event()
    try:
        add(fd, ready.set)
    except PermissionError:  # epoll refuses plain files, which are always ready
        return
    try:
        await ready.wait()
    finally:
        remove(fd)


async def _write(fd: int, data: bytes) -> None:
    # The descriptor is shared and stays blocking; a ready one takes PIPE_BUF at once.
    while data:
        await _ready(fd, for_writing=True)
        data = data[os.write(fd, data[:select.PIPE_BUF]):]


async def write_stdout(data: bytes) -> None:
    await _write(1, data)


async def write_stderr(data: bytes) -> None:
    await _write(2, data)


async def forward_stdin(job: Job) -> None:
    while True:
        await _ready(0, for_writing=False)
        if not (data := os.read(0, PAYLOAD_MAX)):
            break
        await job.write(data)
    job.end_input()


@contextlib.contextmanager
def raw_terminal() -> Iterator[None]:
    saved = termios.tcgetattr(0)
    tty.setraw(0, termios.TCSANOW)
    try:
        yield
    finally:
        termios.tcsetattr(0, termios.TCSANOW, saved)
