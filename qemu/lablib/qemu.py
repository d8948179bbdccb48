# SPDX-License-Identifier: Apache-2.0
"""QEMU processes. They are reached only through inherited sockets: nothing listens anywhere."""

import contextlib
import fcntl
import os
import re
import signal
import socket
import subprocess
from pathlib import Path
from typing import IO

from . import build, network
from .options import Image, Options

_MEMORY = "2G"
_KVM_CREATE_VM = 0xAE01

# The emulator runs these several times slower than the plain code that programs have in their
# place. With "erms", copies use an instruction that it runs byte by byte.
_SLOW_TO_EMULATE = ("ssse3", "sse4.1", "sse4.2", "avx", "avx2", "fma", "aes", "vaes", "pclmulqdq",
                    "erms")

_KERNEL_ARGUMENTS = (
    "loglevel=5",  # warnings and worse; the serial port is slow
    "oops=panic",
    "panic=-1",
    "security=selinux",  # servicemanager asks binder for its callers' contexts
    "no_timer_check",  # that check fails on a busy host
    "8250.nr_uarts=1",  # Android's kernels have none by default
    "sysrq_always_enabled",
    "printk.devkmsg=on",
)


def _debug_arguments() -> tuple[str, ...]:
    rate = int(subprocess.check_output([build.AGENT / "tsc-khz"]))
    return (
        # Under KASAN and kmemleak, ACPI's interpreter times out before it has routed interrupts.
        "acpi=off",
        # That leaves no timer to measure the TSC by, and without it an idle guest must tick.
        f"tsc_early_khz={rate}", "tsc=reliable",
        # With five levels, KASAN makes a false report if an interrupt comes in identify_cpu().
        "no5lvl",
        # Marks caches for failslab's filter: all but mmap's, since a process needs its heap.
        "slub_debug=A;-,vm_area_struct,vma_lock,anon_vma*,maple_node",
    )


def can_virtualise(cpuinfo: str) -> bool:
    """PVM gives a /dev/kvm on processors that cannot, and Debian's kernels do not boot on it."""
    return re.search(r"^flags\b.*\b(vmx|svm)\b", cpuinfo, re.MULTILINE) is not None


def has_kvm() -> bool:
    if not can_virtualise(Path("/proc/cpuinfo").read_text()):
        return False
    try:
        with open("/dev/kvm", "r+b", buffering=0) as kvm:
            os.close(fcntl.ioctl(kvm, _KVM_CREATE_VM, 0))
    except OSError:
        return False
    return True


class Machines:
    """Owns the processes; leaving the context kills them."""

    def __init__(self, options: Options, initramfs: dict[Image, IO[bytes]], logs: Path) -> None:
        self._options = options
        self._initramfs = initramfs
        self._logs = logs
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._links: dict[str, socket.socket] = {}

    def __enter__(self) -> "Machines":
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self._processes.values():
            process.kill()
        for process in self._processes.values():
            process.wait()
        for link in self._links.values():
            link.close()

    def make_link(self) -> None:
        self._links = dict(zip(self._options.guests, self._link_ends()))

    def _link_ends(self) -> list[socket.socket]:
        """One datagram is one frame, so a new QEMU can take over the end of a killed one."""
        count = len(self._options.guests)
        if count == 2:
            return list(socket.socketpair(type=socket.SOCK_DGRAM))
        # The hub is a process of its own, so that it outlives any guest.
        pairs = [socket.socketpair(type=socket.SOCK_DGRAM) for _ in range(count)]
        arguments = ["-machine", "none"]
        for port, (end, _) in enumerate(pairs):
            arguments += ["-netdev", f"socket,id=link{port},fd={end.fileno()}",
                          "-netdev", f"hubport,id=port{port},hubid=0,netdev=link{port}"]
        self._spawn("hub", arguments, [end for end, _ in pairs])
        return [end for _, end in pairs]

    def cut_power(self, guest: str) -> None:
        process = self._processes.pop(guest)
        process.kill()
        process.wait()

    def pause(self, guest: str, paused: bool) -> None:
        if process := self._processes.get(guest):
            process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def boot(self, guest: str) -> tuple[socket.socket, socket.socket]:
        """Returns the guest's console and its control port."""
        link = self._links[guest].dup()
        # What was sent to the guest while it had no power is lost.
        with contextlib.suppress(BlockingIOError):
            while link.recv(1, socket.MSG_DONTWAIT):
                pass
        console, far_console = socket.socketpair()
        control, far_control = socket.socketpair()
        image = self._options.image_of[guest]
        arm64 = image.arm64
        command_line = (f"console={'ttyAMA0' if arm64 else 'ttyS0'}", *_KERNEL_ARGUMENTS,
                        f"lab_guest={guest}", f"lab_address={network.address(guest)}/24",
                        *(["lab_root=1"] if self._options.root else []),
                        *(_debug_arguments() if image.kernel.is_debug else ()))
        self._spawn(guest, [
            *self._machine(arm64), *self._root(),
            *(("-icount", "shift=0") if self._options.icount else ()),
            "-smp", str(self._options.cpus), "-m", _MEMORY, "-no-reboot",
            "-kernel", str(image.kernel.image),
            "-initrd", f"/proc/self/fd/{self._initramfs[image].fileno()}",
            "-append", " ".join(command_line),
            "-chardev", f"socket,id=console,fd={far_console.fileno()}",
            "-serial", "chardev:console",
            "-chardev", f"socket,id=control,fd={far_control.fileno()}",
            "-device", "virtio-serial-pci,max_ports=2",
            "-device", "virtserialport,chardev=control,name=lab-control",
            "-netdev", f"socket,id=link,fd={link.fileno()}",
            "-device", f"virtio-net-pci,netdev=link,mac={network.mac_address(guest)},romfile=",
        ], [far_console, far_control, link])
        return console, control

    def _machine(self, arm64: bool) -> list[str]:
        # With a thread for each CPU, a kernel that patches its own code, as it does at boot, can
        # die with "Oops: int3".
        take_turns = self._options.cpus > 1 and not self._options.parallel
        emulator = "tcg,thread=single" if take_turns else "tcg"
        if arm64:
            # Unlike "max" it has no pointer authentication, which is slow to emulate.
            return ["-machine", "virt", "-accel", emulator, "-cpu", "neoverse-n1"]
        if has_kvm() and not self._options.icount:
            return ["-accel", "kvm", "-cpu", "max"]
        hidden = () if self._options.full_cpu else _SLOW_TO_EMULATE
        return ["-accel", emulator, "-cpu", ",-".join(("max", *hidden))]

    def _root(self) -> list[str]:
        if not self._options.root:
            return []
        path = str(self._options.root.absolute()).replace(",", ",,")
        return ["-virtfs", f"local,path={path},mount_tag=root,security_model=none,readonly=on"]

    def _pinning(self, name: str) -> list[str]:
        guests = self._options.guests
        if not self._options.pin or name not in guests:
            return []
        cpus = sorted(os.sched_getaffinity(0))[guests.index(name)::len(guests)]
        return ["taskset", "--cpu-list", ",".join(map(str, cpus))]

    def _spawn(self, name: str, arguments: list[str], sockets: list[socket.socket]) -> None:
        """The process takes the sockets over. It dies with us, even if we get SIGKILL."""
        with open(self._logs / f"{name}-qemu.log", "wb") as log:
            self._processes[name] = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *self._pinning(name),
                 f"qemu-system-{'aarch64' if name in self._options.arm64 else 'x86_64'}",
                 "-name", f"lab-{name},debug-threads=on",
                 "-nodefaults", "-no-user-config", "-display", "none", *arguments],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True,
                pass_fds=[*(file.fileno() for file in self._initramfs.values()),
                          *(end.fileno() for end in sockets)])
        for end in sockets:
            end.close()
