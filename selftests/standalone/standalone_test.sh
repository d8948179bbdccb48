#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# netbinder-servicemanager on a bare guest: Debian's own driver, and no bridge.

# shellcheck source=selftests/lib/cases.sh
. cases

out=/tmp/standalone.out

names_a_missing_device() {
	! netbinder-servicemanager 2>"$out" && has "$out" 'cannot open the binder device /dev/binder'
}

starts() {
	insmod /lib/modules/stock/binder_linux.ko devices=binder &&
		netbinder-servicemanager --detach 2>/var/log/servicemanager.log
}

is_not_root() {
	eventually grep '^Uid:.65527' "/proc/$(pidof netbinder-servicemanager)/status"
}

lists() {
	timeout "$patience" service list | grep "	$1: "
}

serves_aosp_programs() {
	puppet-server serve plain >/tmp/server.pid && lists plain && service call plain 1
}

has_forgotten() {
	lists manager && ! lists "$1"
}

forgets_the_dead() {
	kill "$(cat /tmp/server.pid)" && eventually has_forgotten plain
}

leaves_a_taken_device() {
	! netbinder-servicemanager --detach /dev/binder 2>"$out" &&
		has "$out" '/dev/binder has a context manager already' && lists manager
}

init_chooses_it() {
	netbinder init /tmp/standalone/conf && has /tmp/standalone/conf '^servicemanager = standalone$'
}

rm -r /etc/netbinder
result "it names a device that is missing" names_a_missing_device
result "it starts on the stock driver" starts
result "it gives up root" is_not_root
result "it serves AOSP's programs" serves_aosp_programs
result "a name goes with its process" forgets_the_dead
result "a second one leaves the device alone" leaves_a_taken_device
result "init chooses it while it runs" init_chooses_it
finish
