# SPDX-License-Identifier: Apache-2.0
"""The stages of "make test". Each builds what it needs, so that one fault stops no other."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from . import junit, ktap, suites
from .results import Result, with_status

_TOP = Path(__file__).resolve().parents[2]
_REPORTS = _TOP / "build/reports"
_DEBUG_SECONDS = 3600
_STARTED = time.monotonic()


@dataclass(frozen=True)
class Selection:
    kernels: list[str]
    androids: list[str]
    linters: list[str]
    suites: list[str]


def _announce(title: str) -> None:
    minutes, seconds = divmod(int(time.monotonic() - _STARTED), 60)
    print(f"\n== [{minutes}:{seconds:02}] {title}", flush=True)


def _environment(**extra: str) -> dict[str, str]:
    """Without the job server of the make that called us, which we do not inherit."""
    return {name: value for name, value in os.environ.items()
            if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL")} | extra


def _call(command: list[str], **extra: str) -> int:
    return subprocess.call(command, cwd=_TOP, env=_environment(**extra), stdin=subprocess.DEVNULL)


def _make(*arguments: str) -> Result:
    name = " ".join(["make", *arguments])
    _announce(name)
    status = _call(["make", *arguments])
    return Result(name, f"exit status {status}" if status else None)


def _new_report(name: str) -> Path:
    _REPORTS.mkdir(parents=True, exist_ok=True)
    report = _REPORTS / name
    report.unlink(missing_ok=True)
    return report


def _pytest(folder: str) -> list[Result]:
    _announce(f"pytest {folder}")
    report = _new_report(f"{folder.replace('/', '-')}.xml")
    status = _call([sys.executable, "-B", "-m", "pytest", "-v", "-p", "no:cacheprovider",
                    f"--junitxml={report}", folder], PYTHONPATH=str(_TOP / Path(folder).parent))
    return with_status(junit.parse(report), status)


def _ktap(title: str, report_name: str, command: list[str]) -> list[Result]:
    _announce(title)
    report = _new_report(report_name)
    with report.open("wb") as copy, subprocess.Popen(
            command, cwd=_TOP, env=_environment(), stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE) as process:
        for line in process.stdout or ():
            copy.write(line)
            sys.stdout.buffer.write(line)
            sys.stdout.buffer.flush()
    results = with_status(ktap.parse(report.read_text(errors="replace")), process.returncode)
    return [result.under(title) for result in results]


def _suite(suite: suites.Suite, kernel: str, programs: str) -> list[Result]:
    limit = ["--timeout", str(_DEBUG_SECONDS)] if kernel.startswith("debug") else []
    return _ktap(f"{suite.name} on {kernel}", f"{suite.name}-{kernel}.ktap",
                 ["qemu/lab", "--kernel", kernel, *limit, "--add", programs, *suite.options,
                  "--run", "a", suite.command])


def _lint(selection: Selection) -> Iterator[Result]:
    for linter in selection.linters:
        yield _make(f"lint-{linter}")


def _unit(selection: Selection) -> Iterator[Result]:
    _announce("make unit-tests")
    report = _new_report("unit-tests.xml")
    status = _call(["make", "unit-tests"], GTEST_OUTPUT=f"xml:{report}")
    yield from with_status(junit.parse(report), status)
    yield from _pytest("scripts/tests")


def _fuzz(selection: Selection) -> Iterator[Result]:
    if (built := _make("fuzz-targets")).failure:
        yield built
    else:
        yield from _ktap("fuzz", "fuzz.ktap", ["make", "-s", "-C", "bridge/fuzz", "check"])


def _lab(selection: Selection) -> Iterator[Result]:
    if (built := _make("lab")).failure:
        yield built
    else:
        yield from _pytest("qemu/tests")


def _table(selection: Selection, table: str, *targets: str) -> Iterator[Result]:
    try:
        chosen = suites.load(_TOP / table, selection.suites)
    except (OSError, ValueError) as error:
        yield Result("the table of suites", str(error))
        return
    if (built := _make("lab", "selftests", *targets,
                       f"KERNELS={' '.join(selection.kernels)}")).failure:
        yield built
        return
    for kernel in selection.kernels:
        for suite in chosen:
            if suite.runs_on(kernel):
                yield from _suite(suite, kernel, "build/selftests/bin")


def _guests(selection: Selection) -> Iterator[Result]:
    return _table(selection, "selftests/suites", "demo-programs", "static-x86_64")


def _channels(selection: Selection) -> Iterator[Result]:
    return _table(selection, "selftests/suites-channels", "channel-servers")


def _examples(selection: Selection) -> Iterator[Result]:
    kernel = selection.kernels[-1]
    if (built := _make("lab", "selftests", "channel-servers", "example-programs",
                       f"KERNELS={kernel}")).failure:
        yield built
        return
    options = ["--guests", "3", "--add", "build/examples/bin", "--add-root", "build/channels/root"]
    yield from _suite(suites.Suite("examples", options, "examples_test"), kernel,
                      "build/selftests/bin")
    status = _call(["Documentation/examples/sensors/plot", f"{_REPORTS}/examples-{kernel}.ktap",
                    "build/examples/delays.svg"])
    yield Result("the plot of the delays", f"exit status {status}" if status else None)


def _debug(selection: Selection) -> Iterator[Result]:
    kernels = ["debug" if line == "6.12" else f"debug-{line}" for line in selection.kernels]
    return _guests(replace(selection, kernels=kernels))


def _arm64(selection: Selection) -> Iterator[Result]:
    selection = replace(selection, kernels=selection.kernels[-1:])
    return _table(selection, "selftests/suites-arm64", "arm64", "arm64-selftests")


def _install(selection: Selection) -> Iterator[Result]:
    if (built := _make("lab", "selftests", "demo-programs", "deb")).failure:
        yield built
    else:
        yield from _pytest("scripts/packaging/tests")


def _aosp(selection: Selection) -> Iterator[Result]:
    for version in selection.androids:
        if (built := _make("aosp-tests", f"ANDROIDS={version}")).failure:
            yield built
            continue
        suite = suites.Suite(f"android-{version}", ["--android", version],
                             f"run-aosp-tests {version}")
        for kernel in selection.kernels:
            yield from _suite(suite, kernel, f"build/aosp/{version}/tests")


def _demo(selection: Selection) -> Iterator[Result]:
    for kernel in selection.kernels:
        yield _make("demo", f"KERNELS={kernel}")


STAGES: dict[str, Callable[[Selection], Iterator[Result]]] = {
    "lint": _lint,
    "unit": _unit,
    "fuzz": _fuzz,
    "lab": _lab,
    "guests": _guests,
    "channels": _channels,
    "aosp": _aosp,
    "demo": _demo,
}

# These are run only when they are named.
EXTRA_STAGES: dict[str, Callable[[Selection], Iterator[Result]]] = {
    "examples": _examples,
    "debug": _debug,
    "arm64": _arm64,
    "install": _install,
}
