#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# The guests run the mix that the arguments name, and its dialler has dialled.

# shellcheck source=selftests/compat/mix.sh
. mix
# shellcheck source=selftests/lib/cases.sh
. cases

PORT=7466

# has_build_id GUEST PATH AGE FILE: a program has its id in its first page.
has_build_id() {
	local found

	on "$1" head -c 4096 "$2" | xxd -p | tr -d '\n' >/tmp/mix_test.hex
	found=$(awk 'NR == FNR { hex = $0; next } index(hex, $3) { print $1, $2 }' \
		/tmp/mix_test.hex /usr/local/bin/build-ids)
	echo "$2 on $1 is: $found"
	[ "$found" = "$3 $4" ]
}

runs_bridge() {
	has_build_id "$1" "/proc/$(on "$1" cat /run/netbinderd.pid)/exe" "$2" netbinderd
}

runs_modules() {
	has_build_id "$1" /sys/module/binder_linux/notes/.note.gnu.build-id "$2" binder_linux.ko &&
		has_build_id "$1" /sys/module/netbinder/notes/.note.gnu.build-id "$2" netbinder.ko
}

has_both_commands() {
	has_build_id a /usr/local/bin/old-netbinder old netbinder &&
		has_build_id a /usr/local/bin/new-netbinder new netbinder
}

# dialled FROM TO: they have one connection, and it ends at TO's port.
dialled() {
	local to

	to=$(awk -v name="$2" '$2 == name { print $1 }' /etc/hosts)
	on "$1" netstat -tn | tee /tmp/mix_test.tcp
	[ "$(awk -v to="$to:" '$6 == "ESTABLISHED" && index($5, to) == 1 { print $5 }' \
		/tmp/mix_test.tcp)" = "$to:$PORT" ]
}

for guest in $guests; do
	age=$(bridge_of "$guest")
	result "$guest runs the $age bridge" runs_bridge "$guest" "$age"
	age=$(modules_of "$guest")
	result "$guest runs the $age modules" runs_modules "$guest" "$age"
	[ "$guest" = "$dialler" ] || result "$dialler dialled $guest" dialled "$dialler" "$guest"
done
result "the old and the new command are at hand" has_both_commands
finish
