# SPDX-License-Identifier: Apache-2.0
"""The root file system of the guests that share an image."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from . import build
from .cpio import Archive
from .errors import say
from .libraries import Libraries
from .modules import add_modules
from .options import Image, Options

_BUSYBOX = Path("/bin/busybox")


def _tree(folder: Path, place: str) -> Iterator[tuple[str, Path]]:
    for path in sorted(folder.rglob("*")):
        if path.is_file():
            yield f"{place}/{path.relative_to(folder)}", path


def _x86_files(options: Options, image: Image) -> Iterator[tuple[str, Path]]:
    yield "/bin/busybox", _BUSYBOX
    for version in options.androids:
        yield from _tree(build.android_tools(version), f"/opt/android/{version}")
    yield "/usr/sbin/netbinderd", build.daemon(sanitized=image.kernel.is_debug)
    yield "/usr/sbin/netbinder-channel", build.BRIDGE / "netbinder-channel"
    yield "/usr/sbin/netbinder-servicemanager", build.BRIDGE / "netbinder-servicemanager"
    yield "/usr/bin/netbinder", build.BRIDGE / "netbinder"
    for tree in options.trees:
        yield from _tree(tree, "")


def _arm64_files() -> Iterator[tuple[str, Path]]:
    yield "/bin/busybox", build.cache() / "sysroot/arm64/bin/busybox"
    yield "/usr/sbin/netbinderd", build.ARM64 / "bridge/static/netbinderd"
    yield "/usr/bin/netbinder", build.ARM64 / "bridge/static/netbinder"


def _files(options: Options, image: Image, folders: list[Path]) -> Iterator[tuple[str, Path]]:
    yield from _tree(build.TOP / "qemu/rootfs", "")
    agent = build.ARM64 / "agent" if image.arm64 else build.AGENT
    yield "/usr/sbin/lab-agent", agent / "lab-agent"
    for name in ("on", "bridge-status"):
        yield f"/usr/bin/{name}", agent / name
    yield from _arm64_files() if image.arm64 else _x86_files(options, image)
    if image.bridge:
        yield "/usr/sbin/netbinderd", image.bridge / "netbinderd"
        yield "/usr/bin/netbinder", image.bridge / "netbinder"
    for folder in folders:
        yield from _tree(folder, "/usr/local/bin")


def write_initramfs(out: IO[bytes], options: Options, image: Image) -> None:
    arm64 = image.arm64
    folders = options.arm64_folders if arm64 else options.folders
    archive = Archive()
    for name in ("/dev", "/etc/netbinder", "/mnt", "/opt/android", "/proc", "/root", "/run",
                 "/sys", "/tmp", "/usr/local/bin", "/var/log"):
        archive.add_folder(name)
    archive.add_link("/var/run", "../run")
    for tool in [] if arm64 else build.android_tools(options.androids[0]).iterdir():
        archive.add_link(f"/usr/bin/{tool.name}", f"/opt/android/current/{tool.name}")
    for applet in subprocess.check_output([_BUSYBOX, "--list-full"], text=True).split():
        archive.add_link(f"/{applet}", str(_BUSYBOX))
        name = Path(applet).name
        if any((folder / name).is_file() for folder in folders):
            say(f"busybox's shell prefers its own {name}: call yours as /usr/local/bin/{name}")
    add_modules(archive, image)

    libraries = Libraries(folders + [tree / "usr/lib/x86_64-linux-gnu" for tree in options.trees])
    for place, source in dict(_files(options, image, folders)).items():
        archive.add_file(place, source)
        if not arm64:
            libraries.add_for(source)
    for place, source in libraries.files.items():
        archive.add_file(place, source)
    archive.write(out)
