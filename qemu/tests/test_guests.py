# SPDX-License-Identifier: Apache-2.0
"""What commands find in the guests. One boot serves all the cases."""

import subprocess

import pytest

# For each case: the command for guest a, and what it must print.
CASES = {
    "bare": ("lsmod | grep -c binder; pidof netbinderd servicemanager", "0"),
    "keys": ("key=$(on c 'netbinder pubkey </etc/netbinder/private.key'); "
             "grep -cF \"$key\" /etc/netbinder/*.conf; stat -c %a /etc/netbinder/private.key",
             "1\n600"),
    "cpus": ("nproc", "2"),
    "link": ("ping -qc1 192.0.2.2 >/dev/null && on b ping -qc1 192.0.2.3 >/dev/null; echo $?", "0"),
    "no route out": ("ip route | cut -d' ' -f1", "192.0.2.0/24"),
    "file systems": ("grep -cE ' (cgroup2|debugfs|devpts) ' /proc/mounts; ls /dev/fuse",
                     "3\n/dev/fuse"),
    "start": ("on b 'until pidof sleep >/dev/null; do :; done; cat /tmp/started'", "b"),
    "add": ("on c answer", "42"),
    "on status": ("on b exit 7; echo $?; on b 'kill -9 $$'; echo $?", "7\n137"),
    "on streams": ("on b 'echo out; echo err >&2' 2>&1 >/dev/null", "err"),
    "on nested": ("on b on c on a on b hostname", "b"),
    "on unknown guest": ("on d true 2>&1; echo $?", "on: no guest 'd' is running\n255"),
    "on bulk": ("on b cat </bin/busybox | cmp - /bin/busybox; echo $?", "0"),
    "on at once": ("for i in $(seq 20); do on b 'echo >>/tmp/n; "
                   "until [ $(wc -l </tmp/n) = 20 ]; do sleep 1; done; echo x' & done | wc -l",
                   "20"),
    "on stalled reader": ("on b yes | { read -r _; on b hostname </dev/null; }", "b"),
    "on background": ("on b 'sleep 1000 & echo $! >/tmp/p'; on b 'kill $(cat /tmp/p)'; echo $?",
                      "0"),
    "on killed": ("on c 'echo $$ >/tmp/p; exec sleep 1000' & "
                  "on c 'until [ -s /tmp/p ]; do :; done'; kill $!; "
                  "on c 'while [ -d /proc/$(cat /tmp/p) ]; do :; done; echo gone'", "gone"),
    "stock binder": ("insmod /lib/modules/stock/binder_linux.ko devices=binder,vndbinder && "
                     "lab-servicemanager start && "
                     "lab-servicemanager stop && lab-servicemanager start && service check manager",
                     "Service manager: found"),
    "android": ("for g in a b c; do on $g readlink /opt/android/current; done", "11\n10\n11"),
    "second device": ("lab-servicemanager start --android 10 --device /dev/vndbinder && "
                      "readlink /proc/$(cat /run/servicemanager-vndbinder.pid)/exe && "
                      "lab-servicemanager stop --device /dev/vndbinder && service check manager",
                      "/opt/android/10/servicemanager\nService manager: found"),
    "change of android": ("lab-servicemanager stop && lab-servicemanager start --android 10 && "
                          "service list", "Found 0 services:"),
    "missing android": ("lab-servicemanager start --android 9 2>&1 | grep -o 'no Android 9'",
                        "no Android 9"),
    "network down": ("on b ip link set eth0 down; on b hostname", "b"),
    "power cut": ("on c touch /tmp/before; lab-power off c; on c true 2>/dev/null; echo $?; "
                  "lab-power on c && on c '[ ! -e /tmp/before ] && ping -qc1 a >/dev/null && "
                  "netbinder pubkey </etc/netbinder/private.key' | "
                  "grep -cFf - /etc/netbinder/netbinder.conf", "255\n1"),
    "power of unknown guest": ("lab-power off d 2>&1; echo $?", "lab: there is no guest 'd'\n1"),
    "power off": ("on c poweroff -f 2>/dev/null; echo $?", "255"),
}


@pytest.fixture(scope="module")
def result(lab, tmp_path_factory):
    folder = tmp_path_factory.mktemp("with space")
    for source, flags in (
            ("int answer(void) { return 42; }", ["-shared", "-fPIC", "-o", "libanswer.so"]),
            ('#include <stdio.h>\nint answer(void); int main() { printf("%d\\n", answer()); }',
             ["-L.", "-lanswer", "-o", "answer"])):
        subprocess.run(["cc", "-xc", "-", *flags], input=source, text=True, cwd=folder, check=True)

    arguments = ["--bare", "--guests", "3", "--cpus", "2", "--android", "b=10",
                 "--add", str(folder),
                 "--start", "b", "hostname >/tmp/started; echo unseen; sleep 1000"]
    for command, _ in CASES.values():
        arguments += ["--run", "a", f"{command}; echo ==="]
    return lab.run(*arguments)


def test_the_run_succeeds(result):
    assert result.returncode == 0


@pytest.mark.parametrize("case", CASES)
def test_case(result, case):
    outputs = dict(zip(CASES, result.stdout.split("===\n")))
    assert outputs.get(case) == CASES[case][1] + "\n"
