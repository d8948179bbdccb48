# SPDX-License-Identifier: Apache-2.0
"""What builds in a whole kernel tree after apply-to-kernel. The debug kernels cover gcc."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[3]
CACHE = Path(os.environ["NETBINDER_CACHE"])


def run(*command):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE).stdout


class Tree:
    def __init__(self, line):
        self.line = line
        self.source = CACHE / "kernel" / f"tree-{line}"
        self.out = TOP / "build/trees" / line

    def make(self, *arguments):
        run("make", "-s", f"-j{os.cpu_count()}", "-C", self.source, f"O={self.out}", "LLVM=1",
            *arguments)

    def configure(self, *settings):
        self.out.mkdir(parents=True, exist_ok=True)
        (self.out / "wanted").write_text("".join(
            f"CONFIG_{each}\n" for each in ("64BIT=y", "MODULES=y", "MULTIUSER=y", *settings)))
        self.make(f"KCONFIG_ALLCONFIG={self.out}/wanted", "allnoconfig")


@pytest.fixture(scope="module", params=["6.1", "6.12"])
def tree(request):
    tree = Tree(request.param)
    if not (tree.source / ".unpacked").exists():
        run(TOP / "scripts/unpack-kernel", tree.line, tree.source)
    run(TOP / "scripts/apply-to-kernel", tree.source)
    return tree


def test_clang_builds_the_module_beside_a_built_in_binder(tree):
    tree.configure("ANDROID_BINDER_IPC=y", "NETBINDER=m")
    tree.make("vmlinux", "modules")
    assert "clang" in run("readelf", "-p.comment",
                          tree.out / "drivers/android/netbinder/netbinder.ko")


def test_the_modules_follow_a_tree_that_is_configured_for_clang(tree, tmp_path):
    tree.configure("ANDROID_BINDER_IPC=m")
    tree.make("vmlinux", "modules")
    run("make", "-C", TOP / "kmod", f"KSRC={CACHE}/kernel/{tree.line}/source", f"KDIR={tree.out}",
        "WERROR=1", f"O={tmp_path}")
    for module in ("binder_linux.ko", "netbinder.ko"):
        assert "clang" in run("readelf", "-p.comment", tmp_path / module)


def test_binder_builds_with_netbinder_off(tree):
    tree.configure("ANDROID_BINDER_IPC=y")
    tree.make("drivers/android/")
    symbols = run("nm", tree.out / "drivers/android/binder.o")
    assert "binder_ioctl" in symbols and "binder_link" not in symbols


def test_the_selftests_build_and_run(tree):
    shutil.rmtree(tree.out / "kselftest", ignore_errors=True)
    tree.make("headers")
    run("make", "-s", f"-j{os.cpu_count()}", "-C", tree.source / "tools/testing/selftests",
        f"O={tree.out}", "TARGETS=drivers/netbinder", "FORCE_TARGETS=1")
    built = tree.out / "kselftest/drivers/netbinder"
    programs = {path.stem for path in (TOP / "selftests").glob("*/*.c")
                if path.parent.name != "lib"}
    assert {"calls_test", "soak"} < programs <= {path.name for path in built.iterdir()}
    run(TOP / "qemu/lab", "--kernel", tree.line, "--add", TOP / "build/selftests/bin",
        "--add", built, "--run", "a", "run-selftests calls_test references_test")
