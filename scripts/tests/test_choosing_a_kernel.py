# SPDX-License-Identifier: Apache-2.0
"""Which kernel is fetched from a mirror on which an update has arrived in part."""

import subprocess
from pathlib import Path

import pytest

LIB = Path(__file__).resolve().parents[1] / "lib"
SCRIPT = """
. "$0/common.sh"; . "$0/apt.sh"
apt_options=(-o "Dir=$1" -o "Dir::State::Status=/dev/null" -o APT::Architecture=amd64
    -o "APT::Sandbox::User=$(id -un)")
apt-get "${apt_options[@]}" -qq update
apt_kernel_headers "$2" amd64
"""


@pytest.fixture
def choose(tmp_path):
    def choose(line, *packages):
        for folder in ("etc/apt/preferences.d", "var/lib/apt/lists/partial", "var/cache/apt"):
            (tmp_path / folder).mkdir(parents=True)
        (tmp_path / "etc/apt/sources.list").write_text(f"deb [trusted=yes] file:{tmp_path} ./\n")
        (tmp_path / "Packages").write_text("".join(
            "Package: linux-{}\nVersion: {}\nArchitecture: amd64\n\n".format(*each.split("="))
            for each in packages))
        return subprocess.run(["bash", "-ec", SCRIPT, LIB, tmp_path, line], text=True,
                              capture_output=True)
    return choose


def test_the_meta_package_lags(choose):
    result = choose("6.12", "headers-6.12-amd64=6.12.8-1", "source-6.12=6.12.9-1",
                    "headers-6.12.9+deb12-cloud-amd64=6.12.9-1",
                    "headers-6.12.9+deb12-amd64=6.12.9-1")
    assert result.stdout == "linux-headers-6.12.9+deb12-amd64=6.12.9-1\n", result.stderr


def test_the_source_is_ahead_of_the_headers(choose):
    result = choose("6.1", "source-6.1=6.1.8-1", "source-6.1=6.1.11-1", "source-6.1=6.1.10-1",
                    "headers-6.1.0-1-amd64=6.1.8-1", "headers-6.1.0-2-amd64=6.1.10-1",
                    "headers-6.1.0-3-rt-amd64=6.1.11-1")
    assert result.stdout == "linux-headers-6.1.0-2-amd64=6.1.10-1\n", result.stderr


def test_nothing_matches(choose):
    result = choose("6.1", "source-6.1=6.1.9-1", "headers-6.1.0-1-amd64=6.1.8-1")
    assert result.returncode == 1
    assert "no headers for amd64 match linux-source-6.1" in result.stderr
