# SPDX-License-Identifier: Apache-2.0
"""A guest's /lib/modules."""

import lzma
from pathlib import Path

from . import build
from .cpio import Archive
from .errors import LabError
from .options import Image

_OURS = {"binder_linux.ko": "", "netbinder.ko": " binder_linux.ko"}
# An older release has neither.
_OPTIONAL = ("netbinder_memory.ko", "ashmem.ko")


def _name(path: str) -> str:
    return Path(path).name.partition(".")[0].replace("-", "_")


def _read(path: Path) -> bytes:
    """Unpacking is much faster here than on an emulated CPU."""
    return lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()


def _wanted() -> list[str]:
    lines = (build.TOP / "qemu/modules.txt").read_text().splitlines()
    return [name for line in lines for name in line.partition("#")[0].split()]


def _add_stock(archive: Archive, stock: Path, release: str) -> str:
    """Returns their lines of modules.dep."""
    home = f"/lib/modules/{release}"
    built_in = (stock / "modules.builtin").read_text()
    # For each module: its file, then the files of all that it depends on.
    files = {_name(row[0]): row for row in
             (text.replace(":", "").split()
              for text in (stock / "modules.dep").read_text().splitlines())}

    needed: set[str] = set()
    for name in _wanted():
        if name in files:
            needed.update(map(_name, files[name]))
        elif name not in map(_name, built_in.split()):
            raise LabError(f"qemu/modules.txt: Linux {release} has no module {name}")

    table = ""
    for name in sorted(needed):
        path, *dependencies = (file.removesuffix(".xz") for file in files[name])
        archive.add_data(f"{home}/{path}", _read(stock / files[name][0]))
        table += " ".join([f"{path}:", *dependencies]) + "\n"
    archive.add_data("/lib/modules/stock/binder_linux.ko", _read(stock / files["binder_linux"][0]))
    return table


def add_modules(archive: Archive, line: str, image: Image) -> None:
    """A debug kernel has binder and the rest built in."""
    kernel = build.kernel_dir(line, image.arm64)
    release = (kernel / "release").read_text().strip()
    home = f"/lib/modules/{release}"
    if build.is_debug(line):
        ours, table = {"netbinder.ko": ""}, ""
    else:
        kernel /= "modules"
        ours, table = _OURS, _add_stock(archive, kernel, release)

    folder = image.modules or build.modules_dir(line, image.arm64)
    ours = ours | {name: "" for name in _OPTIONAL if (folder / name).exists()}
    for name, depends in ours.items():
        archive.add_file(f"{home}/{name}", folder / name)
        archive.add_link(f"/lib/modules/{name}", f"{release}/{name}")
        table += f"{name}:{depends}\n"
    archive.add_data(f"{home}/modules.dep", table.encode())
    archive.add_file(f"{home}/modules.builtin", kernel / "modules.builtin")
