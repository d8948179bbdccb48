# SPDX-License-Identifier: Apache-2.0
"""Emulated CPUs share a host thread, which keeps a kernel from dying with "Oops: int3"."""

import contextlib
import time
from pathlib import Path

import pytest

from lablib.qemu import has_kvm


def cpu_threads(lab):
    names = []
    for pid in lab.processes():
        with contextlib.suppress(OSError):
            names += [path.read_text().strip() for path in Path(f"/proc/{pid}").glob("task/*/comm")]
    return sorted(name for name in names if name.endswith(("/TCG", "/KVM")))


@pytest.mark.parametrize("options, emulated", [
    ([], ["ALL CPUs/TCG"]),
    (["--parallel"], ["CPU 0/TCG", "CPU 1/TCG"]),
], ids=["in turns", "parallel"])
def test_the_threads_of_two_cpus(lab, options, emulated):
    """It does not wait for the boot, which the fault could strike."""
    wanted = ["CPU 0/KVM", "CPU 1/KVM"] if has_kvm() else emulated
    with lab.start("--guests", "1", "--cpus", "2", "--bare", *options, "--run", "a", "true") as run:
        while (threads := cpu_threads(lab)) != wanted and run.poll() is None:
            time.sleep(0.05)
        run.terminate()
    assert threads == wanted
