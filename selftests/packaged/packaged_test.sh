#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# The packages' service, on guest a of two that run Debian and have been through quick_start_test.

# shellcheck source=selftests/lib/cases.sh
. cases

CONFIG=/etc/netbinder/netbinder.conf

is_from_dkms() {
	modinfo -n binder_linux | grep /updates/dkms/ && test -e /sys/module/binder_linux/parameters/links
}

# Without the modules, which the service must load.
take_over() {
	on "$1" 'pkill -x demo-service; pkill -x netbinderd; pkill -x netbinder-servi' &&
		eventually on "$1" 'rmmod netbinder' && on "$1" 'systemctl start netbinder && netbinder status'
}

calls() {
	on b 'demo-service hello &' && eventually netbinder ping -c 1 hello &&
		carries_descriptors demo-client hello
}

main_pid() {
	systemctl show --value -p MainPID netbinder
}

is_confined() {
	local status

	status=/proc/$(main_pid)/status
	grep -x 'CapEff:.0*' "$status" && grep -x 'Seccomp:.2' "$status" && grep '^Uid:.65529' "$status"
}

starts_a_helper() {
	sed -i 's|^listen = .*|&, http://127.0.0.1:8080/|' "$CONFIG" && systemctl reload netbinder &&
		grep '^Uid:.65528' "/proc/$(pgrep -x netbinder-chan)/status"
}

# The unit of release 0.1.0 has no CAP_SETGID.
starts_under_a_released_unit() {
	local folder=/run/systemd/system/netbinder.service.d

	mkdir -p "$folder" && printf '[Service]\nCapabilityBoundingSet=~CAP_SETGID\n' >"$folder/old.conf" &&
		systemctl daemon-reload && systemctl restart netbinder && is_confined &&
		eventually netbinder ping -c 1 hello
}

reloads() {
	local pid

	pid=$(main_pid)
	echo 'rename = hello as greeting' >>"$CONFIG" && systemctl reload netbinder &&
		eventually netbinder ping -c 1 greeting && [ "$(main_pid)" = "$pid" ]
}

refuses_a_bad_file() {
	echo nonsense >>"$CONFIG" && ! systemctl reload netbinder && netbinder ping -c 1 greeting
}

names_outlive_the_bridge() {
	systemctl is-active netbinder-servicemanager && { demo-service near >/dev/null 2>&1 & } &&
		eventually carries_descriptors demo-client near && systemctl restart netbinder &&
		carries_descriptors demo-client near
}

stops() {
	systemctl is-active netbinder && systemctl stop netbinder &&
		[ "$(systemctl show --value -p Result netbinder)" = success ]
}

result "the driver is the one that DKMS built" is_from_dkms
result "a's bridge answers as soon as systemd has started it" take_over a
result "so does b's" take_over b
result "a pipe and a file cross" calls
result "the bridge is confined" is_confined
result "it starts netbinder-channel as another user" starts_a_helper
result "it starts under a released unit" starts_under_a_released_unit
result "local names outlive the bridge" names_outlive_the_bridge
result "systemctl reload applies a change" reloads
result "it fails for a bad file, and the link stays" refuses_a_bad_file
result "systemctl stop ends it cleanly" stops
finish
