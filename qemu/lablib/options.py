# SPDX-License-Identifier: Apache-2.0
"""The command line, which is a public interface."""

import argparse
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .control import COMMAND_MAX
from .kernel import LINES, TREE_FILES, Kernel
from .network import GUEST_NAMES

ANDROIDS = ("10", "11", "14", "15")
_DEFAULT_KERNEL = Kernel("6.12")
_DEFAULT_ANDROID = "11"


@dataclass(frozen=True)
class Command:
    guest: str
    text: str
    wait: bool


@dataclass(frozen=True)
class Image:
    """What can differ between the guests' root file systems. None stands for this tree's own."""
    kernel: Kernel
    bridge: Path | None
    modules: Path | None

    @property
    def arm64(self) -> bool:
        return self.kernel.arm64


@dataclass(frozen=True)
class Options:
    guests: tuple[str, ...]
    android_of: dict[str, str]
    androids: list[str]  # all that the guests are given
    arm64: frozenset[str]  # the guests that are
    stock: frozenset[str]  # the guests that have Debian's own binder
    image_of: dict[str, Image]
    dialler: str | None
    root: Path | None
    cpus: int
    parallel: bool
    bare: bool
    icount: bool
    full_cpu: bool
    pin: bool
    timeout: float
    folders: list[Path]
    arm64_folders: list[Path]
    trees: list[Path]
    commands: list[Command]


class _AppendCommand(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, namespace: argparse.Namespace,
                 values: Any, option_string: str | None = None) -> None:
        namespace.commands.append(Command(values[0], values[1], wait=self.const))


def _guest_and_folder(text: str) -> tuple[str, Path]:
    guest, _, folder = text.partition("=")
    if not folder:
        raise argparse.ArgumentTypeError(f"expected GUEST=DIR, not {text!r}")
    return guest, Path(folder)


def _guest_and_kernel(text: str) -> tuple[str, Kernel]:
    guest, equals, name = text.partition("=")
    if not equals or "/" in guest:
        guest, name = "", text
    if name in LINES:
        return guest, Kernel(name)
    if not Path(name).is_dir():
        raise argparse.ArgumentTypeError(
            f"invalid choice: {name!r} is no folder, and none of {', '.join(LINES)}")
    for file in TREE_FILES:
        if not (Path(name) / file).is_file():
            raise argparse.ArgumentTypeError(
                f"{name} has no {file}: run 'make bzImage modules' there")
    return guest, Kernel(None, Path(name).absolute())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qemu/lab", allow_abbrev=False,
        description="Boot linked guests a, b and c and run shell commands in them, in order. "
                    "With no command, open a shell on a.",
        epilog="The exit status is that of the first --run that failed, 124 at the time limit, "
               "and 125 if a kernel logged an oops or a warning or the lab itself failed.")
    parser.add_argument("--kernel", type=_guest_and_kernel, action="append", default=[],
                        metavar=f"[GUEST=]{{{','.join(LINES)},DIR}}",
                        help="what the guests boot, or one guest boots. DIR is where you have "
                             "built a kernel. A debug kernel has a sanitized bridge "
                             f"(default: {_DEFAULT_KERNEL.line})")
    parser.add_argument("--guests", type=int, choices=range(1, len(GUEST_NAMES) + 1), default=2,
                        metavar="N", help="how many guests, 3 at most (default: %(default)s)")
    parser.add_argument("--android", action="append", default=[], metavar="[GUEST=]VERSION",
                        help="whose servicemanager and tools the guests run, or one guest runs: "
                             f"{', '.join(ANDROIDS)} (default: {_DEFAULT_ANDROID})")
    parser.add_argument("--arm64", action="append", default=[], metavar="GUEST",
                        help="make that guest an arm64 one, whose bridge is its servicemanager")
    parser.add_argument("--stock", action="append", default=[], metavar="GUEST",
                        help="give that guest its kernel's own binder, and no module of ours")
    parser.add_argument("--bridge", type=_guest_and_folder, action="append", default=[],
                        metavar="GUEST=DIR",
                        help="give that guest the netbinderd and netbinder of DIR")
    parser.add_argument("--modules", type=_guest_and_folder, action="append", default=[],
                        metavar="GUEST=DIR",
                        help="give that guest the modules of DIR/LINE, as in build/kmod")
    parser.add_argument("--dialler", metavar="GUEST",
                        help="let that guest dial the others, and none dial it")
    parser.add_argument("--root", type=Path, metavar="DIR",
                        help="boot the Debian system in DIR, which is not changed; implies --bare")
    parser.add_argument("--cpus", type=int, default=1, metavar="N",
                        help="CPUs in each guest (default: %(default)s)")
    parser.add_argument("--parallel", action="store_true",
                        help="run emulated CPUs at the same time, not in turns; the emulator can "
                             "then crash a kernel that patches its own code")
    parser.add_argument("--bare", action="store_true",
                        help="load no binder module and start no servicemanager or bridge")
    parser.add_argument("--icount", action="store_true",
                        help="make the guests' clocks count instructions, as one nanosecond each")
    parser.add_argument("--full-cpu", action="store_true",
                        help="give emulated x86-64 CPUs their vector and AES instructions, which "
                             "are slow to emulate; --icount implies it")
    parser.add_argument("--pin", action="store_true",
                        help="share this machine's CPUs out, so that no two guests use the same")
    parser.add_argument("--timeout", type=float, default=600, metavar="S",
                        help="the time limit in seconds, from boot (default: %(default)s)")
    parser.add_argument("--add", type=Path, action="append", default=[], metavar="DIR",
                        help="put DIR's files on every x86-64 guest's PATH, with their libraries")
    parser.add_argument("--add-arm64", type=Path, action="append", default=[], metavar="DIR",
                        help="the same for arm64 guests, whose programs must be static")
    parser.add_argument("--add-root", type=Path, action="append", default=[], metavar="DIR",
                        help="like --add, but DIR's tree goes to /")
    for flag, wait, text in (("--start", False, "start CMD and leave it running"),
                             ("--run", True, "run CMD, wait for it and print its output")):
        parser.add_argument(flag, action=_AppendCommand, nargs=2, const=wait, dest="commands",
                            default=[], metavar=("GUEST", "CMD"), help=text)
    return parser


def parse() -> Options:
    parser = _parser()
    args = parser.parse_args()
    guests = GUEST_NAMES[:args.guests]

    def require_guest(name: str) -> None:
        if name not in guests:
            parser.error(f"there is no guest {name!r}: the guests are {', '.join(guests)}")

    android_of = dict.fromkeys(guests, _DEFAULT_ANDROID)
    androids = {_DEFAULT_ANDROID}
    for choice in args.android:
        guest, equals, version = choice.rpartition("=")
        if version not in ANDROIDS:
            parser.error(f"--android: the version must be 10 or 11, 14 or 15, not {version!r}")
        if equals:
            require_guest(guest)
        android_of |= dict.fromkeys([guest] if equals else guests, version)
        androids.add(version)

    if not 1 <= args.cpus <= 64:
        parser.error("--cpus must be from 1 to 64")
    if args.parallel and args.icount:
        parser.error("--parallel and --icount do not go together")
    if args.pin and len(os.sched_getaffinity(0)) < len(guests):
        parser.error("--pin needs a CPU for each guest")
    if not 0 < args.timeout < math.inf:
        parser.error("--timeout must be a positive number of seconds")
    for folder in args.add + args.add_arm64 + args.add_root:
        if not folder.is_dir():
            parser.error(f"--add: {folder} is not a folder")
    bridges, kernels = dict(args.bridge), dict(args.kernel)
    for guest in filter(None, (*args.arm64, *args.stock, *bridges, *kernels, *dict(args.modules),
                               args.dialler)):
        require_guest(guest)
    kernel_of = {guest: replace(kernels.get(guest, kernels.get("", _DEFAULT_KERNEL)),
                                arm64=guest in args.arm64) for guest in guests}
    if any(kernel_of[guest].arm64 or not (kernel_of[guest].is_debian or kernel_of[guest].tree)
           for guest in args.stock):
        parser.error("--stock needs an x86-64 guest with Debian's kernel, or with your own")
    if any(kernel_of[guest].tree for guest, _ in args.modules):
        parser.error("--modules: a kernel that you have built brings its own")
    modules = {guest: folder / str(kernel_of[guest].line) for guest, folder in args.modules}
    for file in (*(folder / "netbinderd" for folder in bridges.values()),
                 *(folder / "netbinder.ko" for folder in modules.values())):
        if not file.is_file():
            parser.error(f"there is no {file}")
    if args.root and (bridges or modules or args.dialler):
        parser.error("--root has its own bridge, modules and configuration")
    image_of = {guest: Image(kernel_of[guest], bridges.get(guest), modules.get(guest))
                for guest in guests}
    if args.root and not (args.root / "lib/systemd/systemd").exists():
        parser.error(f"--root: {args.root} has no lib/systemd/systemd")
    if args.arm64 and args.root or any((kernel.arm64 or args.root) and not kernel.is_debian
                                       for kernel in kernel_of.values()):
        parser.error("--arm64, --root and a kernel that is not Debian's do not go together")
    for command in args.commands:
        require_guest(command.guest)
        if len(os.fsencode(command.text)) > COMMAND_MAX:
            parser.error(f"a command is over {COMMAND_MAX} bytes: put it in a script and use --add")
    return Options(guests, android_of, sorted(androids), frozenset(args.arm64),
                   frozenset(args.stock), image_of, args.dialler, args.root, args.cpus,
                   args.parallel, args.bare or bool(args.root), args.icount,
                   args.full_cpu or args.icount, args.pin, args.timeout, args.add, args.add_arm64,
                   args.add_root, args.commands)
