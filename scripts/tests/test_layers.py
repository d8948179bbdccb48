# SPDX-License-Identifier: Apache-2.0
"""scripts/check-layers, on small trees."""

import subprocess
from pathlib import Path

import pytest

CHECK = Path(__file__).resolve().parents[1] / "check-layers"


def faults(top, name, line):
    (top / "layers").write_text("# high\ntesting\nhigh\nleft right\nlow\n")
    for path, text in {"high/a.h": "", name: f"// first\n{line}\n"}.items():
        (top / path).parent.mkdir(exist_ok=True)
        (top / path).write_text(text)
    done = subprocess.run([CHECK, top], capture_output=True, text=True)
    assert (done.returncode != 0) == bool(done.stderr)
    return done.stderr


@pytest.mark.parametrize("name, line", [
    ("left/b.cpp", '#include "low/a.h"'),
    ("left/b.cpp", '#include "left/a.h"'),
    ("left/b.cpp", "#include <sys/types.h>"),
    ("low/b_test.cpp", '#include "testing/a.h"'),
])
def test_allowed(tmp_path, name, line):
    assert faults(tmp_path, name, line) == ""


@pytest.mark.parametrize("name, line", [
    ("left/b.h", '#include "high/a.h"'),
    ("left/b.h", '#include "right/a.h"'),
    ("left/b.h", '# include <high/a.h>'),
    ("left/b.h", '#include "../high/a.h"'),
    ("low/b.cpp", '#include "testing/a.h"'),
    ("low/b_test.cpp", '#include "high/a.h"'),
])
def test_refused(tmp_path, name, line):
    assert f"{name}:2: " in faults(tmp_path, name, line)


def test_a_new_folder_needs_a_place(tmp_path):
    assert "new/b.h: its folder is not in" in faults(tmp_path, "new/b.h", "")
