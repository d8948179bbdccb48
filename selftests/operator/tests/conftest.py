# SPDX-License-Identifier: Apache-2.0
"""One run of the lab makes the files that the cases give to other programs."""

import io
import subprocess
import tarfile
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[3]

# The nested call makes 11 calls. b's wall clock is a day off, which must not matter.
SCRIPT = """
set -e
. waiting
on b 'date -s @$(($(date +%s) + 86400)) >/dev/null'
on b 'setsid demo-service demo </dev/null >/dev/null 2>&1 &'
eventually netbinder why demo
mkdir /tmp/files && cd /tmp/files
for guest in a b; do
    on $guest netbinder trace --aidl /usr/local/bin -c 11 -o - >$guest.json 2>/tmp/$guest.err &
    eventually grep -q recording /tmp/$guest.err
done
demo-client demo ping >/dev/null
wait
netbinder trace --merge a.json b.json -o merged.json
demo-client demo cat 0>/dev/null || true
netbinder metrics -o netbinder.prom
netbinder trace -o interrupted.json 2>/tmp/interrupted.err &
eventually grep -q recording /tmp/interrupted.err
kill -INT $! && wait $!
tar c .
"""


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    archive = subprocess.run(
        ["qemu/lab", "--add", "build/selftests/bin", "--add", "build/demo/bin",
         "--add", "qemu/demo/org/netbinder/demo", "--run", "a", SCRIPT],
        cwd=TOP, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder)
    return folder


@pytest.fixture
def netbinder():
    return lambda *arguments: subprocess.run([TOP / "build/bridge/netbinder", *arguments],
                                             capture_output=True, text=True)
