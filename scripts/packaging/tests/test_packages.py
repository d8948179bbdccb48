# SPDX-License-Identifier: Apache-2.0
"""The packages' life in one fresh Debian 12 root. The cases build on each other.

Packages are installed in a chroot, which is much faster than an emulated CPU. Nothing there can
load a module: it has no capability to, and its DKMS only builds for the guests' kernels.
"""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[3]
CACHE = Path(os.environ["NETBINDER_CACHE"])
ROOT = TOP / "build/install-root"


def release(line):
    return (CACHE / "kernel" / line / "release").read_text().strip()


def inside(command, check=True):
    """The mounts last for this one command."""
    script = ('mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" && '
              'mkdir -p "$0/mnt/downloads" "$0/mnt/deb" && '
              'mount --bind "$1" "$0/mnt/downloads" && mount --bind "$2" "$0/mnt/deb" && '
              'exec setpriv --bounding-set -sys_module chroot "$0" sh -ec "$3"')
    result = subprocess.run(
        ["unshare", "--mount", "--pid", "--fork", "sh", "-c", script, ROOT, CACHE / "downloads",
         TOP / "build/deb", command], text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "DEBIAN_FRONTEND": "noninteractive"})
    print(result.stdout)
    assert result.returncode == 0 or not check
    return result.stdout


def debs(line, *kinds):
    """Of the very kernel that the lab boots."""
    version = next((CACHE / "downloads").glob(f"linux-image-{release(line)}-*")).name.split("_")[1]
    return " ".join(f"/mnt/downloads/{path.name}" for kind in kinds
                    for path in (CACHE / "downloads").glob(f"linux-{kind}-*_{version}_a[lm]*.deb"))


def install(packages, check=True):
    return inside(f"apt-get -qy --no-install-recommends install {packages}", check)


def module_path(line, name):
    return inside(f"modinfo -k {release(line)} -n {name}", check=False).strip()


def boot(line, command, guests=2):
    result = subprocess.run(
        [TOP / "qemu/lab", "--kernel", line, "--guests", str(guests), "--root", ROOT,
         "--add", TOP / "build/selftests/bin", "--add", TOP / "build/demo/bin",
         "--add", TOP / "Documentation", "--run", "a", command], text=True, stdout=subprocess.PIPE)
    print(result.stdout)
    assert result.returncode == 0
    return result.stdout


def follow_the_quick_start(line):
    """The service has loaded the modules at boot. The quick start begins without ours."""
    boot(line, "rmmod netbinder && on b rmmod netbinder && "
               "run-selftests quick_start_test packaged_test")


@pytest.fixture(scope="module", autouse=True)
def root():
    assert os.geteuid() == 0, "making a Debian root takes root"
    shutil.rmtree(ROOT, ignore_errors=True)
    sources = [line for line in (CACHE / "apt/amd64/sources.list").read_text().splitlines()
               if line.startswith("deb ")]
    # The lab brings its own initramfs.
    subprocess.run(["mmdebstrap", "--quiet", "--variant=apt", "--dpkgopt=force-unsafe-io",
                    "--include=systemd-sysv,dbus,kmod,procps,mawk",
                    "--skip=cleanup/apt/lists", "bookworm", ROOT, *sources], check=True)
    inside("apt-get -q update")
    install("initramfs-tools")
    inside("dpkg-divert --local --rename /usr/sbin/update-initramfs; "
           "ln -s /bin/true /usr/sbin/update-initramfs")


def test_dkms_builds_as_the_packages_are_installed():
    install(debs("6.1", "image", "headers", "kbuild", "source"))
    install("/mnt/deb/netbinder_*.deb /mnt/deb/netbinder-dkms_*.deb")
    assert "/updates/dkms/" in module_path("6.1", "binder_linux")
    assert "/updates/dkms/" in module_path("6.1", "netbinder")
    assert "/updates/dkms/" in module_path("6.1", "netbinder_memory")
    assert inside("find /usr/src/netbinder-* -name 'binder*.c'") == ""


def test_quick_start_and_the_service():
    follow_the_quick_start("6.1")


def test_a_kernel_without_its_source_keeps_the_stock_driver():
    said = install(debs("6.12", "image", "headers", "kbuild"), check=False)
    assert "Install linux-source-6.12" in said
    assert "/kernel/drivers/android/" in module_path("6.12", "binder_linux")


def test_the_other_line():
    install(debs("6.12", "source"))
    inside(f"dkms autoinstall -k {release('6.12')}")
    follow_the_quick_start("6.12")


def test_purging_restores_the_stock_driver():
    inside("apt-get -qy purge netbinder netbinder-dkms")
    for line in ("6.1", "6.12"):
        assert "/kernel/drivers/android/" in module_path(line, "binder_linux")
    assert inside("find /etc /usr /var/lib/dkms -name '*netbinder*'") == ""
    assert boot("6.12", "modprobe binder_linux && ls /dev/binder && ! modprobe -q netbinder && "
                        "! test -e /sys/module/binder_linux/parameters/links",
                guests=1) == "/dev/binder\n"
