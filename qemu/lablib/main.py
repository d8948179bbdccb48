# SPDX-License-Identifier: Apache-2.0
"""The entry point."""

import asyncio
import contextlib
import signal
import subprocess
import tempfile
from typing import IO

from . import build, logs
from .errors import EXIT_LAB, LabError, say
from .initramfs import write_initramfs
from .options import Image, Options, parse
from .qemu import Machines
from .run import Run


def _lab(options: Options) -> int:
    lines = {image.kernel.line for image in options.image_of.values() if image.kernel.line}
    build.build(lines, options.androids, bool(options.arm64))
    with contextlib.ExitStack() as stack:
        initramfs: dict[Image, IO[bytes]] = {}
        for image in set(options.image_of.values()):
            initramfs[image] = stack.enter_context(tempfile.TemporaryFile(dir=build.BUILD))
            write_initramfs(initramfs[image], options, image)
        folder = logs.new_folder()
        with Machines(options, initramfs, folder) as machines:
            status = asyncio.run(Run(options, machines, folder).execute())
    if status != 0:
        logs.show_tails(folder)
    return status


def main() -> int:
    try:
        return _lab(parse())
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except (LabError, OSError, subprocess.CalledProcessError) as error:
        say(str(error))
        return EXIT_LAB
