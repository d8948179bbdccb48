# SPDX-License-Identifier: Apache-2.0
"""Reads selftests/suites: "NAME | kernels | lab options | command for guest a" on each line."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from . import kernels


class BadTable(ValueError):
    pass


@dataclass(frozen=True)
class Suite:
    name: str
    options: list[str]
    command: str
    kernels: str = "*"

    def runs_on(self, kernel: str) -> bool:
        return kernels.meets(kernel, self.kernels)


def _parse(line: str) -> Suite:
    fields = [field.strip() for field in line.split("|", 3)]
    if len(fields) != 4 or not all(fields[:2] + fields[3:]):
        raise ValueError("expected NAME | kernels | lab options | command")
    suite = Suite(fields[0], shlex.split(fields[2]), fields[3], fields[1])
    if not any(map(suite.runs_on, ("999.0", "debug-999.0", *kernels.NEWER))):
        raise ValueError(f"no kernel can be '{suite.kernels}'")
    return suite


def load(table: Path, only: list[str]) -> list[Suite]:
    """Returns the suites named in `only`, or all. Raises BadTable."""
    try:
        lines = table.read_text().splitlines()
    except OSError as error:
        raise BadTable(error) from error

    suites = []
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                suites.append(_parse(line))
            except ValueError as error:
                raise BadTable(f"{table}:{number}: {error}") from error

    if not suites:
        raise BadTable(f"{table} is empty")
    if unknown := set(only) - {suite.name for suite in suites}:
        raise BadTable(f"{table} has no suite {', '.join(sorted(unknown))}")
    return [suite for suite in suites if not only or suite.name in only]
