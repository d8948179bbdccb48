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


def daemon(sanitized: bool) -> Path:
    return (BUILD / "bridge-sanitized" if sanitized else BRIDGE) / "netbinderd"


def android_tools(version: str) -> Path:
    return BUILD / "aosp" / version / "bin"


def build(lines: set[str], androids: list[str], arm64: bool) -> None:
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
        result = subprocess.run(["make", "lab", *(["arm64"] if arm64 else []),
                                 f"KERNELS={' '.join(sorted(lines))}",
                                 f"ANDROID={' '.join(androids)}"],
                                cwd=TOP, env=environment, stdin=subprocess.DEVNULL,
                                stdout=sys.stderr)
    if result.returncode != 0:
        raise LabError("the build failed")
