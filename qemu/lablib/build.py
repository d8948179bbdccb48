# SPDX-License-Identifier: Apache-2.0
"""Where the Makefile puts things, and asking it for them."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

from .errors import LabError

TOP = Path(__file__).resolve().parents[2]
BUILD = TOP / "build"
AGENT = BUILD / "agent"
BRIDGE = BUILD / "bridge"
ARM64 = BUILD / "arm64"


def cache() -> Path:
    if chosen := os.environ.get("NETBINDER_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "netbinder"


def is_debug(line: str) -> bool:
    return line.startswith("debug")


def kernel_dir(line: str, arm64: bool) -> Path:
    if is_debug(line):
        return modules_dir(line, arm64)
    return cache() / "kernel" / (f"{line}-arm64" if arm64 else line)


def daemon(line: str) -> Path:
    return (BUILD / "bridge-sanitized" if is_debug(line) else BRIDGE) / "netbinderd"


def modules_dir(line: str, arm64: bool) -> Path:
    return (ARM64 if arm64 else BUILD) / "kmod" / line


def android_tools(version: str) -> Path:
    return BUILD / "aosp" / version / "bin"


def build(line: str, androids: list[str], arm64: bool) -> None:
    """Builds what is missing. Labs that start together take turns."""
    if not shutil.which("make"):
        subprocess.run([TOP / "scripts/install-deps"], stdout=sys.stderr, check=False)
    # A make that called us has not passed its job server on.
    environment = {name: value for name, value in os.environ.items()
                   if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL")}
    environment["NETBINDER_CACHE"] = str(cache())

    BUILD.mkdir(exist_ok=True)
    with open(BUILD / "lab.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        result = subprocess.run(["make", "lab", *(["arm64"] if arm64 else []), f"KERNELS={line}",
                                 f"ANDROID={' '.join(androids)}"],
                                cwd=TOP, env=environment, stdin=subprocess.DEVNULL,
                                stdout=sys.stderr)
    if result.returncode != 0:
        raise LabError("the build failed")
