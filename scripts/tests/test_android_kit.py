# SPDX-License-Identifier: Apache-2.0
"""The files of scripts/android/ agree with each other, with the bridge and with the guide."""

import re
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
KIT = TOP / "scripts/android"
POLICY = (KIT / "sepolicy/netbinderd.te").read_text()


def sources(folder, pattern):
    return "".join(path.read_text() for path in (TOP / folder).rglob(pattern))


def test_init_and_the_policy_give_what_the_systemd_unit_does():
    unit = (TOP / "scripts/packaging/netbinder.service.in").read_text()
    needed = set(re.findall(r"CAP_(\w+)", re.search(r"^CapabilityBoundingSet=.*", unit, re.M)[0]))
    given = re.search(r"^ +capabilities (.*)", (KIT / "netbinderd.rc").read_text(), re.M)[1]
    allowed = re.search(r"^allow netbinderd self:global_capability_class_set {(.*)}", POLICY, re.M)
    assert set(given.split()) == set(allowed[1].upper().split()) == needed - {"NET_BIND_SERVICE"}


def test_each_label_is_declared():
    used = re.findall(r"u:object_r:(\w+):s0",
                      sources("bridge", "*.cpp") + sources("scripts/android", "*_contexts"))
    assert "netbinder_fuse_file" in used
    assert set(used) <= set(re.findall(r"^type (\w+),", POLICY, re.M))


def test_each_device_has_a_label():
    devices = set(re.findall(r'"(/dev/netbinder[\w-]*)"', sources("bridge", "*.cpp")))
    assert len(devices) == 2
    assert devices <= set((KIT / "sepolicy/file_contexts").read_text().split())


def test_the_guide_needs_no_module():
    options = re.findall(r"^config (NETBINDER\w*)", (TOP / "kmod/Kconfig").read_text(), re.M)
    assert {f"CONFIG_{name}=y" for name in options} <= set(
        (KIT / "netbinder.config").read_text().split())
    assert "insmod" not in (TOP / "Documentation/guide/android.md").read_text()
