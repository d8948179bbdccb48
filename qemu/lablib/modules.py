# SPDX-License-Identifier: Apache-2.0
"""A guest's /lib/modules."""

import lzma
import re
from pathlib import Path

from . import build
from .cpio import Archive
from .errors import LabError
from .options import Image

# A kernel may have binder built in, and an older release lacks the last two.
_OURS = ("binder_linux", "netbinder", "netbinder_memory", "ashmem")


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


def _depends(module: Path) -> list[str]:
    found = re.search(rb"\0depends=([\w,-]*)\0", module.read_bytes())
    return [_name(each) for each in found[1].decode().split(",") if each] if found else []


def _add_built(archive: Archive, files: dict[str, Path], names: list[str], release: str) -> str:
    """Adds those of `names` that `files` has, and all they need. Returns lines of modules.dep."""
    def needs(name: str) -> list[str]:
        direct = [each for each in _depends(files[name]) if each in files]
        return list(dict.fromkeys(direct + [other for each in direct for other in needs(each)]))

    present = [name for name in names if name in files]
    table = ""
    for name in dict.fromkeys(present + [other for each in present for other in needs(each)]):
        archive.add_file(f"/lib/modules/{release}/{name}.ko", files[name])
        archive.add_link(f"/lib/modules/{name}.ko", f"{release}/{name}.ko")
        table += " ".join([f"{name}.ko:", *(f"{each}.ko" for each in needs(name))]) + "\n"
    return table


def add_modules(archive: Archive, image: Image) -> None:
    kernel = image.kernel
    release = kernel.release
    folder = kernel.folder / "modules" if kernel.is_debian else kernel.folder
    table = _add_stock(archive, folder, release) if kernel.is_debian else ""

    if kernel.tree:
        built = [(folder / each).with_suffix(".ko")
                 for each in (folder / "modules.order").read_text().split()]
    else:
        built = list((image.modules or kernel.our_modules).glob("*.ko"))
    table += _add_built(archive, {_name(path.name): path for path in built},
                        [*_OURS, *_wanted()], release)
    archive.add_data(f"/lib/modules/{release}/modules.dep", table.encode())
    archive.add_file(f"/lib/modules/{release}/modules.builtin", folder / "modules.builtin")
