# SPDX-License-Identifier: Apache-2.0
"""What the tests in shell stand on must fail when it should. It runs in the guests' shell."""

import os
import subprocess
from pathlib import Path

import pytest

from testlib import ktap

LIB = Path(__file__).resolve().parents[2] / "selftests/lib"


@pytest.fixture
def failures(tmp_path):
    for name in ("cases", "waiting"):
        (tmp_path / name).symlink_to(LIB / f"{name}.sh")
    (tmp_path / "text").write_text("one line\n")
    (tmp_path / "empty").touch()

    def run(script):
        done = subprocess.run(["busybox", "sh", "-c", f". cases\n{script}\nfinish"], cwd=tmp_path,
                              env={"PATH": f"{tmp_path}:{os.defpath}", "TMPDIR": tmp_path},
                              text=True, stdout=subprocess.PIPE)
        names = [result.name for result in ktap.parse(done.stdout) if result.failure]
        assert done.returncode == bool(names)
        return names
    return run


@pytest.mark.parametrize("command, holds", [
    ("has text 'o.e'", True),
    ("has text two", False),
    ("has missing one", False),
    ("lacks text two", True),
    ("lacks text 'o.e'", False),
    ("lacks missing two", False),
    ("lacks empty two", False),
    ("lacks . two", False),
    ("lacks text '('", False),
])
def test_searching(failures, command, holds):
    assert failures(f"result it {command}") == ([] if holds else ["it"])


def test_eventually_tries_again_and_gives_up(failures):
    assert failures("""third() { echo >>tries && [ "$(wc -l <tries)" = 3 ]; }
                       result late eventually third
                       patience=0
                       result never eventually false""") == ["never"]


def test_a_case_with_set_e_ends_at_its_first_failure(failures):
    assert failures("""strict() { set -e; false; true; }
                       result first strict
                       result second true""") == ["first"]
