# SPDX-License-Identifier: Apache-2.0
"""Each command and option of netbinder is completed, and is in its man page."""

import re
import subprocess
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[2]
NETBINDER = TOP / "build/bridge/netbinder"


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=TOP).stdout


def completions(*words, program=NETBINDER):
    return output("bash", "-c", """. bridge/programs/netbinder/netbinder.bash
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _netbinder; printf '%s\\n' "${COMPREPLY[@]}"
        """, "bash", program, *words).split()


@pytest.fixture(scope="module")
def options():
    """For each command, the spellings of each of its options."""
    output("make", "bridge")
    return {command: [flags.split(",") for flags in
                      re.findall(r"^  (-[\w,-]+)", output(NETBINDER, command, "--help"), re.M)]
            for command in re.findall(r"^  ([a-z]+)  ", output(NETBINDER, "--help"), re.M)}


def test_completion_has_what_the_help_has(options):
    assert {"why", "trace"} < set(options)
    assert set(completions("")) == {*options, "--help"}
    for command, flags in options.items():
        assert set(completions(command, "--")) == {each[-1] for each in flags}, command


def test_the_man_page_has_what_the_help_has(options):
    words = set(re.findall(r"[\w-]+", re.sub(
        r"\\f[BIPR]", " ", (TOP / "Documentation/man/netbinder.8").read_text()).replace("\\", "")))
    for command, flags in options.items():
        assert command in words
        assert [each for each in flags if not words & set(each)] == [], command


def test_names_and_peers_come_from_the_bridge_and_stay_text(tmp_path):
    program = tmp_path / "netbinder"
    program.write_text("""#!/bin/sh
        echo 'peer phone: up'; echo 'gps  offered  phone'; echo '$(false)  import  phone'""")
    program.chmod(0o755)
    assert completions("why", "", program=program) == ["gps", r"\$\(false\)"]
    assert completions("monitor", "--service", "g", program=program) == ["gps"]
    assert completions("why", "--peer", "", program=program) == ["phone"]
