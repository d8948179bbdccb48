# SPDX-License-Identifier: Apache-2.0
"""Guests with several CPUs."""


def test_a_kernel_survives_patching_its_own_code(lab):
    """Each write flips a static key in the scheduler, which the pipeline keeps running through."""
    result = lab.run(
        "--guests", "1", "--cpus", "2", "--bare", "--start", "a", "yes | cat | cat >/dev/null",
        "--run", "a", "set -e; for n in $(seq 1500); do "
                      "echo $((n % 2)) >/proc/sys/kernel/sched_schedstats; done; echo $n; nproc")
    assert (result.returncode, result.stdout) == (0, "1500\n2\n")
