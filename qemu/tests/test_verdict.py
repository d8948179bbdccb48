# SPDX-License-Identifier: Apache-2.0
"""The lab's exit status, and how it ends."""

import os
import pty
import signal
import time

import pytest

from lablib import kernel_log

ONE = ("--bare", "--guests", "1")


@pytest.mark.parametrize("arguments, cause", [
    (["--guests", "4"], "--guests"),
    (["--kernel", "5.10"], "--kernel"),
    (["--kernel", "b=/"], "/ has no arch/x86/boot/bzImage"),
    (["--kernel", "7.x", "--arm64", "a"], "a kernel that is not Debian's"),
    (["--android", "9"], "10 or 11"),
    (["--android", "c=10"], "no guest 'c'"),
    (["--timeout", "0"], "--timeout"),
    (["--cpus", "0"], "--cpus"),
    (["--parallel", "--icount"], "do not go together"),
    (["--bridge", "/no/guest"], "expected GUEST=DIR"),
    (["--bridge", "a=/no/bridge"], "no /no/bridge/netbinderd"),
    (["--modules", "a=/no/kmod", "--kernel", "6.1"], "no /no/kmod/6.1/netbinder.ko"),
    (["--modules", "c=/"], "no guest 'c'"),
    (["--dialler", "c"], "no guest 'c'"),
    (["--add", "/no/such/folder"], "/no/such/folder"),
    (["--add-root", "/no/such/tree"], "/no/such/tree"),
    (["--run", "c", "true"], "no guest 'c'"),
    (["--run", "a", "x" * 40000], "a command is over"),
], ids=["guests", "kernel", "unbuilt tree", "built arm64",
        "android", "android guest", "timeout", "cpus", "parallel",
        "bridge's form", "bridge", "modules", "modules' guest", "dialler", "add", "add root",
        "guest", "command"])
def test_bad_arguments(lab, arguments, cause):
    result = lab.run(*arguments)
    assert result.returncode == 2
    assert cause in result.stderr.splitlines()[-1]


def test_the_first_failed_run_gives_the_status(lab):
    result = lab.run(*ONE, "--start", "a", "exit 9", "--run", "a", "exit 7",
                     "--run", "a", "exit 8", "--run", "a", "echo last")
    assert (result.returncode, result.stdout) == (7, "last\n")


def test_modules_that_do_not_load(lab, tmp_path):
    (tmp_path / "6.1").mkdir()
    (tmp_path / "6.1/netbinder.ko").write_text("no module")
    result = lab.run("--guests", "1", "--kernel", "6.1", "--modules", f"a={tmp_path}",
                     "--run", "a", "true")
    assert result.returncode == 125
    assert "guest a could not load the modules" in result.stderr
    assert "--stock" in result.stderr


def test_time_limit(lab):
    result = lab.run(*ONE, "--timeout", "8", "--run", "a", "sleep 1000")
    assert result.returncode == 124
    assert "timed out after 8 s" in result.stderr


def test_a_panic_fails_the_run(lab):
    result = lab.run("--bare", "--start", "b", "echo c >/proc/sysrq-trigger",
                     "--run", "a", "sleep 1000")
    assert result.returncode == 125
    assert "guest b complained: Kernel panic" in result.stderr
    assert "the end of b-console.log" in result.stderr


@pytest.mark.parametrize("command, cause", [
    ("dmesg -n 1; echo 'WARNING: CPU: 0 PID: 1 at test' >/dev/kmsg", "WARNING: CPU: 0"),
    ("echo 512 >/proc/sys/kernel/tainted", "it is tainted by a warning"),
], ids=["log", "taint"])
def test_a_warning_fails_the_run(lab, command, cause):
    result = lab.run(*ONE, "--run", "a", command)
    assert result.returncode == 125
    assert f"guest a complained: {cause}" in result.stderr


def test_what_counts_as_a_complaint():
    assert kernel_log.find_complaint("x\n[   12.500000] Oops: 0002 [#1]\n") == "Oops: 0002 [#1]"
    assert kernel_log.find_complaint("[    1.000000] BUG: KASAN: use-after-free")
    assert not kernel_log.find_complaint("[    0.100000] RETBleed: WARNING: Spectre v2")
    assert not kernel_log.explain_taint(1 << 12 | 1 << 13)  # out of tree, unsigned


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["TERM", "KILL"])
def test_a_killed_lab_leaves_no_qemu(lab, number):
    with lab.start(*ONE, "--run", "a", "echo up; sleep 1000") as process:
        try:
            assert process.stdout.readline() == "up\n"
            assert len(lab.processes()) > 1
        finally:
            process.send_signal(number)
    assert process.returncode in (-number, 128 + number)
    deadline = time.monotonic() + 60
    while lab.processes():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_shell_on_a_pipe(lab):
    result = lab.run(*ONE, "--kernel", "6.1", stdin="hostname; uname -r | cut -d. -f1,2; exit 3\n")
    assert (result.returncode, result.stdout) == (3, "a\n6.1\n")


def test_shell_on_a_terminal(lab):
    ours, theirs = pty.openpty()
    with lab.start(*ONE, stdin=theirs) as process:
        os.write(ours, b"test -t 0 && echo $((6 * 7)); exit\n")
        assert "42\n" in process.stdout.read()
    assert process.returncode == 0
    os.close(ours)
    os.close(theirs)
