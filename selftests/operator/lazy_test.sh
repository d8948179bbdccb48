#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # the cases are called by name
# shellcheck disable=SC2016 # for sed and the guests to expand
#
# A service of b with libbinder's LazyServiceRegistrar, under AOSP's servicemanager. The guests have
# no init, so the cases do its part. They build on each other.

# shellcheck source=selftests/lib/commands.sh
. commands

patience=90
REQUESTS=/var/log/servicemanager.log

# Starts the service once the servicemanager has been asked to.
play_init() {
	eventually prints "'nap'.* trying to start" on b cat "$REQUESTS"
	on b 'setsid demo-service --lazy nap </dev/null >/dev/null 2>&1 & echo $! >/tmp/nap.pid'
}

runs() {
	on b "[ -d /proc/\$(cat /tmp/${1-nap}.pid) ]"
}

has_stopped() {
	! runs "$@"
}

starts_for_the_link_and_then_stops() {
	on b ": >$REQUESTS"
	configure b '/^key-file/a lazy = nap'
	play_init
	eventually exits 0 netbinder why nap
	eventually has_stopped
	on b ": >$REQUESTS"
	prints '^nap +import +b +binder +- +lazy, and not in use$' netbinder list
	prints 'it is lazy, and does not run now' on b netbinder why nap
	prints ': found' service check nap
}

starts_again_for_a_call() {
	demo-client nap ping >/tmp/pings &
	eventually prints " nap +3 +the peer's lazy service to start\$" netbinder calls
	play_init
	wait $!
	has /tmp/pings '^ping\(0\) on b'
}

# A lazy service that nobody holds shows that the time has been enough, twice over.
runs_while_a_program_holds_it() {
	local holder

	demo-client nap watch >/tmp/watch &
	holder=$!
	eventually has /tmp/watch waiting
	demo-client nap random
	configure b 's/^export.*/export = *, !clock/'
	for _ in 1 2; do
		on b 'setsid demo-service --lazy clock </dev/null >/dev/null 2>&1 & echo $! >/tmp/clock.pid'
		eventually prints ': found' on b service check clock
		eventually has_stopped clock
	done
	runs
	on b 'kill -KILL $(cat /tmp/nap.pid)'
	wait "$holder"
	has /tmp/watch 'death notice received'
}

on b cp $CONFIG /tmp/lazy_test.conf
for each in starts_for_the_link_and_then_stops starts_again_for_a_call runs_while_a_program_holds_it; do
	result $each strictly $each
done
on b "cp /tmp/lazy_test.conf $CONFIG && netbinder reload" >/dev/null
finish
