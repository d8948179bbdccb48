# SPDX-License-Identifier: Apache-2.0
"""What stages are made of: a make, a pytest or a lab, with its report read into results."""

import sys
from pathlib import Path

from . import junit, kernels, ktap
from .console import TOP, Console
from .results import Result, of_status, with_status
from .suites import Suite

REPORTS = TOP / "build/reports"
_DEBUG_SECONDS = 3600


def _new_report(name: str) -> Path:
    REPORTS.mkdir(parents=True, exist_ok=True)
    report = REPORTS / name
    report.unlink(missing_ok=True)
    return report


def make(console: Console, *arguments: str) -> Result:
    name = " ".join(["make", *arguments])
    return of_status(name, console.run(name, ["make", *arguments]))


def gtest(console: Console, target: str) -> list[Result]:
    report = _new_report(f"{target}.xml")
    status = console.run(f"make {target}", ["make", target], env={"GTEST_OUTPUT": f"xml:{report}"})
    return with_status(junit.parse(report), status)


def pytest(console: Console, folder: str) -> list[Result]:
    report = _new_report(f"{folder.replace('/', '-')}.xml")
    status = console.run(f"pytest {folder}",
                         [sys.executable, "-B", "-m", "pytest", "-v", "-p", "no:cacheprovider",
                          f"--junitxml={report}", folder],
                         env={"PYTHONPATH": str(TOP / Path(folder).parent)})
    return with_status(junit.parse(report), status)


def ktap_program(console: Console, title: str, name: str, command: list[str]) -> list[Result]:
    report = _new_report(f"{name}.ktap")
    status = console.run(title, command, copy=report)
    results = with_status(ktap.parse(report.read_text(errors="replace")), status)
    return [result.under(title) for result in results]


def lab(console: Console, suite: Suite, kernel: str,
        programs: str = "build/selftests/bin") -> list[Result]:
    limit = ["--timeout", str(_DEBUG_SECONDS)] if kernels.is_debug(kernel) else []
    return ktap_program(console, f"{suite.name} on {kernel}", f"{suite.name}-{kernel}",
                        ["qemu/lab", "--kernel", kernel, *limit, "--add", programs, *suite.options,
                         "--run", "a", suite.command])
