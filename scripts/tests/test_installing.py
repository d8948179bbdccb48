# SPDX-License-Identifier: Apache-2.0
"""make install, apply-to-kernel and dkms-prepare, on trees that hold only what they read."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[2]
KERNELS = Path(os.environ["NETBINDER_CACHE"]) / "kernel"


def run(*command, **options):
    return subprocess.run(command, text=True, capture_output=True, **options)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes()
            for path in folder.rglob("*") if path.is_file()}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def set_version(tree, version):
    names = ("VERSION", "PATCHLEVEL", "SUBLEVEL")
    write(tree / "Makefile", "".join(map("{} = {}\n".format, names, version.split("."))))


def break_a_hook(tree):
    file = tree / "drivers/android/binder_internal.h"
    file.write_text(file.read_text().replace("} type;", "} kind;"))


@pytest.fixture(params=["6.1", "6.12"])
def line(request):
    assert run("make", "-C", TOP, "kernels", f"KERNELS={request.param}").returncode == 0
    return request.param


@pytest.fixture
def tree(line, tmp_path):
    tree = tmp_path / "a tree"
    shutil.copytree(KERNELS / line / "source/drivers", tree / "drivers")
    set_version(tree, f"{line}.7")
    write(tree / "tools/testing/selftests/Makefile", "TARGETS += drivers/dma-buf\nall:\n")
    return tree


def apply(*arguments):
    return run(TOP / "scripts/apply-to-kernel", *arguments)


def test_the_packages_source_has_all_that_make_install_reads(tmp_path):
    """Debian's tools are stand-ins here. make test-install runs the real ones."""
    for tool, script in (("dpkg-buildpackage", "make -n install"), ("lintian", "true")):
        write(tmp_path / "bin" / tool, f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / tool).chmod(0o755)
    result = run(TOP / "scripts/packaging/build-debs", tmp_path / "deb",
                 env=os.environ | {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}"})
    assert result.returncode == 0, result.stderr
    assert "/usr/local/sbin/netbinderd" in result.stdout


def test_install_and_uninstall(tmp_path):
    place = ("-C", TOP, f"DESTDIR={tmp_path}/a b", "PREFIX=/opt/x")
    assert run("make", *place, "install").returncode == 0
    prefix = tmp_path / "a b/opt/x"
    files = contents(prefix)
    assert {"bin/netbinder", "share/man/man5/netbinder.conf.5", "include/linux/netbinder.h",
            "share/bash-completion/completions/netbinder",
            "share/netbinder/aidl/org/netbinder/IManager.aidl"} < set(files)
    assert b"\nExecStart=/opt/x/sbin/netbinderd\n" in files["lib/systemd/system/netbinder.service"]
    assert run(prefix / "sbin/netbinderd", "--help").returncode == 0

    write(prefix / "bin/other", "kept")
    assert run("make", *place, "uninstall").returncode == 0
    assert contents(prefix) == {"bin/other": b"kept"}
    assert not (prefix / "share/netbinder").exists()


def test_a_path_that_kbuild_cannot_handle_is_named_at_once(tmp_path):
    shutil.copytree(TOP / "scripts", tmp_path / "c d/scripts")
    shutil.copy(TOP / "Makefile", tmp_path / "c d")
    result = run("make", "-C", tmp_path / "c d", "demo")
    assert result.returncode and "move the checkout to a path with no space" in result.stderr


def test_applying_twice_and_reversing(tree):
    before = contents(tree)
    assert apply(tree).returncode == 0
    applied = contents(tree)
    assert b"binder_is_link" in applied["drivers/android/binder.c"]
    assert "include/uapi/linux/netbinder.h" in applied
    write(tree / "drivers/android/netbinder/ring.o", "built")
    times = {path: path.stat().st_mtime_ns for path in tree.rglob("*.[cho]")}

    assert apply(tree).returncode == 0
    assert contents(tree) == applied | {"drivers/android/netbinder/ring.o": b"built"}
    assert times == {path: path.stat().st_mtime_ns for path in times}
    for _ in range(2):
        assert apply("--reverse", tree).returncode == 0
        assert contents(tree) == before
    assert not (tree / "drivers/android/link").exists()


@pytest.mark.parametrize("spoil, cause", [
    (break_a_hook, "the hook work-type does not fit"),
    (lambda tree: set_version(tree, "5.15.1"), "no patch for Linux 5.15"),
    (lambda tree: write(tree / "drivers/android/link/own.c", ""), "is in the way"),
    (lambda tree: write(tree / "tools/testing/selftests/Makefile", ""), "no list of drivers"),
    (lambda tree: write(tree / "include/uapi", ""), "cannot write"),
    (lambda tree: (tree / "Makefile").unlink(), "not a kernel's source tree"),
])
def test_a_failure_changes_nothing(tree, spoil, cause):
    spoil(tree)
    before = contents(tree)
    result = apply(tree)
    assert result.returncode == 1 and cause in result.stderr
    assert contents(tree) == before


class Dkms:
    def __init__(self, tree, line):
        self.line = line
        self.work = tree.parent
        self.source = tree.rename(self.work / f"linux-source-{line}")
        (self.work / "kmod").symlink_to(TOP / "kmod")
        self.headers(f"{line}.7", "m")

    def headers(self, version, binder):
        write(self.work / "headers/.config", f"CONFIG_ANDROID_BINDER_IPC={binder}\n")
        write(self.work / "headers/include/generated/uapi/linux/version.h", "".join(map(
            "#define LINUX_VERSION_{} {}\n".format, ("MAJOR", "PATCHLEVEL", "SUBLEVEL"),
            version.split("."))))

    def prepare(self):
        return run(TOP / "scripts/packaging/dkms-prepare", "R", self.work / "headers",
                   cwd=self.work, env=os.environ | {"NETBINDER_SOURCES": str(self.work)})


def test_dkms_takes_binder_from_a_folder_or_a_tarball(tree, line):
    dkms = Dkms(tree, line)
    binder = contents(dkms.source / "drivers")
    assert dkms.prepare().returncode == 0
    assert contents(dkms.work / "prepared/drivers") == binder
    run("tar", "-cJf", f"{dkms.source}.tar.xz", "--remove-files", dkms.source.name, cwd=dkms.work)
    assert not dkms.source.exists()
    shutil.rmtree(dkms.work / "prepared")
    assert dkms.prepare().returncode == 0
    assert contents(dkms.work / "prepared/drivers") == binder


@pytest.mark.parametrize("spoil, cause", [
    (lambda dkms: shutil.rmtree(dkms.source), "is missing."),
    (lambda dkms: dkms.headers(f"{dkms.line}.8", "m"), ".8, is missing ("),
    (lambda dkms: dkms.headers("5.15.1", "m"), "no patch for Linux 5.15"),
    (lambda dkms: dkms.headers(f"{dkms.line}.7", "y"), "binder is built into it"),
    (lambda dkms: shutil.rmtree(dkms.work / "headers"), "Install linux-headers-R"),
    (lambda dkms: break_a_hook(dkms.source), "does not fit"),
])
def test_dkms_says_why_it_cannot_build(tree, line, spoil, cause):
    dkms = Dkms(tree, line)
    spoil(dkms)
    result = dkms.prepare()
    assert result.returncode == 1 and cause in result.stderr and "stays in use" in result.stderr
    assert not (dkms.work / "prepared/Makefile").exists()


def test_the_module_imports_only_exported_symbols(line):
    assert run("make", "-C", TOP, "modules", f"KERNELS={line}").returncode == 0
    listed = run(TOP / "scripts/android/list-symbols", TOP / f"build/kmod/{line}/netbinder.ko")
    symbols = {text.strip() for text in listed.stdout.splitlines() if text.startswith(" ")}
    exports = (KERNELS / line / "headers/Module.symvers").read_text().split()
    assert {"binder_link_attach", "misc_register"} < symbols
    assert all(name.startswith("binder_link_") for name in symbols - set(exports))
    assert not [name for name in symbols if "kallsyms" in name or "kprobe" in name]


@pytest.mark.parametrize("arguments, builds", [((), True), (("WERROR=1",), False)])
def test_a_warning_fails_only_our_own_build(tmp_path, arguments, builds):
    kernel = KERNELS / "6.12"
    assert run("make", "-C", TOP, "kernels", "KERNELS=6.12").returncode == 0
    shutil.copytree(TOP / "kmod/include", tmp_path / "include")
    shutil.copy(TOP / "kmod/Kbuild", tmp_path)
    write(tmp_path / "drivers/android/binder.c", "#warning a new compiler's\n")
    plan = run("make", "-n", "-C", TOP / "kmod", f"KSRC={kernel}/source", f"KDIR={kernel}/headers",
               f"O={tmp_path}/out", "MAKE=:", *arguments).stdout
    setting = next(word for word in plan.split() if word.startswith("NETBINDER_WERROR="))
    result = run("make", "-C", kernel / "headers", f"M={tmp_path}", setting,
                 "drivers/android/binder.o")
    assert "a new compiler's" in result.stderr and (result.returncode == 0) == builds
