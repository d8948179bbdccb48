# SPDX-License-Identifier: Apache-2.0
"""Reads selftests/suites: "NAME | kernels | lab options | command for guest a" on each line."""

import shlex
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path


@dataclass(frozen=True)
class Suite:
    name: str
    options: list[str]
    command: str
    kernels: str = "*"

    def runs_on(self, kernel: str) -> bool:
        return fnmatchcase(kernel, self.kernels)


def load(table: Path, only: list[str]) -> list[Suite]:
    """Returns the suites named in `only`, or all. Raises ValueError."""
    suites = []
    for number, line in enumerate(table.read_text().splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        fields = [field.strip() for field in line.split("|", 3)]
        if len(fields) != 4 or not all(fields[:2] + fields[3:]):
            raise ValueError(f"{table}:{number}: expected NAME | kernels | lab options | command")
        suites.append(Suite(fields[0], shlex.split(fields[2]), fields[3], fields[1]))

    if unknown := set(only) - {suite.name for suite in suites}:
        raise ValueError(f"{table} has no suite {', '.join(sorted(unknown))}")
    return [suite for suite in suites if not only or suite.name in only]
