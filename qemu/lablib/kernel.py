# SPDX-License-Identifier: Apache-2.0
"""The kernels that a guest can boot, and where their files are."""

from dataclasses import dataclass
from pathlib import Path

from . import build

DEBIAN_LINES = ("6.1", "6.12")
# The lab builds these, with binder in them.
BUILT_LINES = ("6.18", "7.x", "debug", "debug-6.1")
LINES = DEBIAN_LINES + BUILT_LINES
# What a tree has after "make bzImage modules".
TREE_FILES = ("arch/x86/boot/bzImage", "include/config/kernel.release", "modules.order",
              "modules.builtin")


@dataclass(frozen=True)
class Kernel:
    """One of LINES, or else a tree that its user has built."""
    line: str | None
    tree: Path | None = None
    arm64: bool = False

    @property
    def is_debian(self) -> bool:
        return self.line in DEBIAN_LINES

    @property
    def is_debug(self) -> bool:
        return bool(self.line and self.line.startswith("debug"))

    @property
    def our_modules(self) -> Path:
        """The folder, for one of LINES."""
        return (build.ARM64 if self.arm64 else build.BUILD) / "kmod" / str(self.line)

    @property
    def folder(self) -> Path:
        if self.is_debian:
            return build.cache() / "kernel" / f"{self.line}{'-arm64' if self.arm64 else ''}"
        return self.tree or self.our_modules

    @property
    def image(self) -> Path:
        return self.folder / (TREE_FILES[0] if self.tree else "vmlinuz")

    @property
    def release(self) -> str:
        return (self.folder / (TREE_FILES[1] if self.tree else "release")).read_text().strip()
