#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # the cases are called by name
#
# The netbinder command, debugfs and the tracepoints, on guest a of two.

# shellcheck source=selftests/lib/commands.sh
. commands

patience=20
PUPPET=netbinder.test.IPuppet
ECHO=256
STATUS=257
TRACING=/sys/kernel/tracing

# Sets $link to b's file in debugfs.
find_link() {
	link=/sys/kernel/debug/netbinder/$(netbinder status --json |
		sed 's/.*"kernel_links":\[\([0-9]*\).*/\1/')
}

as_nobody() {
	su nobody -c "$*"
}

help_and_usage() {
	for command in init check reload status list ping why calls monitor top metrics trace genkey pubkey; do
		prints "Usage: netbinder $command" netbinder $command --help
	done
	exits 2 netbinder ping
	exits 2 netbinder ping -c 0 far
	exits 2 netbinder ping -i nan far
}

init_leaves_a_running_servicemanager_its_job() {
	prints '^address = tcp://192.0.2.1:7466$' netbinder init /tmp/command_test/conf
	has /tmp/command_test/conf '^servicemanager = auto$'
}

status_has_the_round_trip() {
	eventually prints '^  round trip: [0-9]+\.[0-9]{3} ms$' netbinder status
	has $out '^peer b: up$'
}

iowait_ticks() {
	awk '$1 == "cpu" { print $6 }' /proc/stat
}

an_idle_bridge_is_not_in_iowait() {
	before=$(iowait_ticks)
	sleep 2
	[ $(($(iowait_ticks) - before)) -lt 20 ]
}

list_has_both_directions() {
	eventually prints "^far +import +b +binder +$PUPPET\$" netbinder list
	eventually prints "^near +export +b +binder +$PUPPET\$" netbinder list
	eventually prints '"name":"far","direction":"import",[^}]*"remote_name":"far","registered":true' \
		netbinder list --json
}

list_shows_a_clash() {
	local own

	lab-bridge stop
	own=$(puppet-server serve twin)
	serve_on_b twin
	lab-bridge start
	eventually prints '^twin +import +b .* not registered$' netbinder list
	eventually prints ': found' service check far
	eventually prints ': found' on b service check near
	kill "$own"
	on b kill "$server"
}

ping_counts() {
	prints '^reply from far on b: seq=3 time=[0-9.]+ ms$' netbinder ping -c 3 -i 0 far
	has $out '^3 calls sent, 3 answered, 0% lost$'
	prints '^\{"name":"binder:near","peer":"","seq":1,"result":"ok","time_us":[1-9]' \
		netbinder ping --json -c 1 binder:near
	exits 1 netbinder ping -c 1 missing
	has $err 'missing is not shared'
}

ping_sums_up_on_sigint() {
	rm -f $out
	netbinder ping -i 3600 far >$out &
	eventually has $out seq=1
	kill -INT $!
	wait $!
	has $out '^1 calls sent, 1 answered'
}

stopped_service_hangs_nothing() {
	serve_on_b stopped
	on b kill -STOP "$server"
	prints '^stopped +import +b +binder +-$' netbinder list
	exits 1 netbinder ping -c 20 -i 0 -W 0.02 stopped
	has $out 'seq=20 timeout$'
	eventually prints '"calls_in_flight":8,' netbinder status --json
	on b kill -CONT "$server"
	eventually prints 'seq=1 time=' netbinder ping -c 1 stopped
	on b kill "$server"
}

monitor_shows_calls_and_no_payload() {
	start_monitor /tmp/text
	local text=$monitor
	start_monitor /tmp/json --json
	service call far $ECHO s16 top.secret
	service call far $STATUS
	on b service call near $ECHO s16 top.secret
	eventually has /tmp/text " from b binder $PUPPET code=$ECHO size=92 reply=92 time=[0-9.]+ ms ok\$"
	has /tmp/text " to b binder $PUPPET code=$ECHO size=92 reply=92 time=[0-9.]+ ms ok\$"
	has /tmp/text " to b binder $PUPPET code=$STATUS .* status -[0-9]+\$"
	eventually has /tmp/json "\"peer\":\"b\",\"direction\":\"in\",\"device\":\"binder\",\"interface\":\"$PUPPET\",\"code\":$ECHO,\"oneway\":false,\"size\":92,"
	lacks /tmp/text secret
	lacks /tmp/json secret
	kill $text $monitor
}

monitor_shows_oneway_calls() {
	start_monitor /tmp/text
	oneway_test -v split -t once_and_in_order
	eventually has /tmp/text ' to b binder - code=[0-9]+ size=[0-9]+ oneway accepted$'
	kill $monitor
}

pending_call_is_in_debugfs_and_its_death_in_the_monitor() {
	serve_on_b doomed
	on b kill -STOP "$server"
	start_monitor /tmp/text
	find_link
	netbinder ping -c 1 -W 25 doomed >/tmp/doomed &
	eventually has "$link" '^call [0-9]+: context [0-9]+ to peer code 0x5f504e47 '
	eventually prints 'from peer code 0x5f504e47 ' on b 'cat /sys/kernel/debug/netbinder/*'
	on b kill -KILL "$server"
	eventually has /tmp/doomed '^no reply from doomed on b: seq=1 dead$'
	eventually has /tmp/text ' to b binder - code=_PNG .* dead'
	lacks "$link" '^call '
	kill $monitor
}

debugfs_has_nodes_and_references() {
	find_link
	has "$link" "^pid $(cat /run/netbinderd.pid) device binder\$"
	has "$link" '^node [0-9]+: binder node [0-9]+ strong [1-9]'
	has "$link" '^ref [0-9]+: binder node [0-9]+ strong [1-9]'
}

tracepoints_cover_the_ring() {
	find_link
	echo >$TRACING/trace
	echo 1 >$TRACING/events/netbinder/enable
	netbinder ping -c 1 far
	echo 0 >$TRACING/events/netbinder/enable
	has $TRACING/trace "netbinder_event: link=${link##*/} type=call "
	has $TRACING/trace "netbinder_command: link=${link##*/} op=reply .* result=0"
}

reload_applies_or_says_why_not() {
	echo 'exprot = x' >>$CONFIG
	exits 1 netbinder reload
	has $err "$CONFIG:[0-9]+: unknown key 'exprot'"
	exits 0 netbinder ping -c 1 far
	sed -i '$s|.*|prefix = b/|' $CONFIG
	exits 0 netbinder reload
	eventually prints "^b/far +import +b +binder +$PUPPET +far on b\$" netbinder list
}

socket_is_roots_or_a_groups() {
	exits 1 as_nobody netbinder status
	has $err 'Permission denied.*control-group'
	sed -i 's/^\[machine\]/&\ncontrol-group = nogroup/' $CONFIG
	lab-bridge stop
	lab-bridge start
	eventually prints '^peer b: up' as_nobody netbinder status
	prints '^660 root nogroup$' stat -c '%a %U %G' /run/netbinder/control
}

set -- help_and_usage init_leaves_a_running_servicemanager_its_job status_has_the_round_trip \
	an_idle_bridge_is_not_in_iowait \
	list_has_both_directions list_shows_a_clash ping_counts ping_sums_up_on_sigint \
	stopped_service_hangs_nothing monitor_shows_calls_and_no_payload monitor_shows_oneway_calls \
	pending_call_is_in_debugfs_and_its_death_in_the_monitor debugfs_has_nodes_and_references \
	tracepoints_cover_the_ring reload_applies_or_says_why_not socket_is_roots_or_a_groups
cp $CONFIG /tmp/command_test.conf
near=$(puppet-server serve near)
serve_on_b far
far=$server

for each; do
	result "$each" strictly "$each"
done

kill "$near"
on b kill "$far"
cp /tmp/command_test.conf $CONFIG
lab-bridge stop && lab-bridge start && lab-bridge wait && finish
