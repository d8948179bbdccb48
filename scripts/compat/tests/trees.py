# SPDX-License-Identifier: Apache-2.0
"""This tree and the releases' trees, and running their programs."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

TOP = Path(__file__).resolve().parents[3]


def run(*command, check=True, input=""):
    # A make that called us has not passed its job server on. COLUMNS keeps help on one line.
    environment = {name: value for name, value in os.environ.items()
                   if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "PREFIX")}
    result = subprocess.run(command, input=input, text=True, capture_output=True, timeout=1800,
                            env={**environment, "COLUMNS": "1000", "LC_ALL": "C"})
    assert not check or result.returncode == 0, f"{command}: {result.stderr}"
    return result


@dataclass(frozen=True)
class Tree:
    name: str
    top: Path

    @property
    def programs(self):
        return self.top / "build/bridge"

    def netbinder(self, *arguments, **options):
        return run(self.programs / "netbinder", *arguments, **options)

    def make(self, *arguments, **options):
        return run("make", "-C", self.top, *arguments, **options)

    def page(self, name):
        """A page of the manual, in whichever folder."""
        [path] = (self.top / "Documentation").rglob(name)
        return path.read_text()


NEW = Tree("this tree", TOP)
RELEASES = [Tree(line.split()[0], TOP / "build/compat" / line.split()[0])
            for line in (TOP / "scripts/compat/releases").read_text().splitlines()
            if line and not line.startswith("#")]
