# SPDX-License-Identifier: Apache-2.0
"""The root file system, which is the same for all guests."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from . import build
from .cpio import Archive
from .errors import say
from .libraries import Libraries
from .modules import add_modules

_BUSYBOX = Path("/bin/busybox")


def _tree(folder: Path, place: str) -> Iterator[tuple[str, Path]]:
    for path in sorted(folder.rglob("*")):
        if path.is_file():
            yield f"{place}/{path.relative_to(folder)}", path


def _files(line: str, androids: list[str], folders: list[Path]) -> Iterator[tuple[str, Path]]:
    yield from _tree(build.TOP / "qemu/rootfs", "")
    yield "/bin/busybox", _BUSYBOX
    yield "/usr/sbin/lab-agent", build.AGENT / "lab-agent"
    for name in ("on", "bridge-status"):
        yield f"/usr/bin/{name}", build.AGENT / name
    for version in androids:
        yield from _tree(build.android_tools(version), f"/opt/android/{version}")
    yield "/usr/sbin/netbinderd", build.daemon(line)
    yield "/usr/bin/netbinder", build.BRIDGE / "netbinder"
    for folder in folders:
        yield from _tree(folder, "/usr/local/bin")


def write_initramfs(out: IO[bytes], line: str, androids: list[str], folders: list[Path]) -> None:
    archive = Archive()
    for name in ("/dev", "/etc/netbinder", "/mnt", "/proc", "/root", "/run", "/sys", "/tmp",
                 "/usr/local/bin", "/var/log"):
        archive.add_folder(name)
    archive.add_link("/var/run", "../run")
    for tool in build.android_tools(androids[0]).iterdir():
        archive.add_link(f"/usr/bin/{tool.name}", f"/opt/android/current/{tool.name}")
    for applet in subprocess.check_output([_BUSYBOX, "--list-full"], text=True).split():
        archive.add_link(f"/{applet}", str(_BUSYBOX))
        name = Path(applet).name
        if any((folder / name).is_file() for folder in folders):
            say(f"busybox's shell prefers its own {name}: call yours as /usr/local/bin/{name}")
    add_modules(archive, line)

    libraries = Libraries(folders)
    for place, source in _files(line, androids, folders):
        archive.add_file(place, source)
        libraries.add_for(source)
    for place, source in libraries.files.items():
        archive.add_file(place, source)
    archive.write(out)
