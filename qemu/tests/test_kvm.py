# SPDX-License-Identifier: Apache-2.0
"""When the lab trusts /dev/kvm."""

from lablib.qemu import can_virtualise


def test_kvm_needs_the_processors_help():
    assert can_virtualise("processor\t: 0\nflags\t\t: fpu vmx sse\n")
    assert can_virtualise("flags\t\t: fpu svm\n")
    assert not can_virtualise("flags\t\t: fpu hypervisor vmmcall svm_lock\n")
    assert not can_virtualise("Features\t: fp asimd\n")
