#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# Each command against each running bridge. What the old command prints for the old bridge sets
# the JSON fields that all must have.

# shellcheck source=selftests/compat/mix.sh
. mix
# shellcheck source=selftests/lib/cases.sh
. cases

CONFIG=/etc/netbinder/netbinder.conf
PUPPET=netbinder.test.IPuppet
work=/tmp/mixed_command_test
out=$work/out

# The cases use $command on $guest, whose peer is $peer.
ask() {
	on "$guest" "$command-netbinder" "$@" >"$out"
}

# keeps_fields TOPIC: $out has the release's fields, with their types and in their order.
keeps_fields() {
	local released="$work/$1.fields"

	if [ "$command $guest" = "old $old" ]; then
		json-fields <"$out" >"$released"
	fi
	[ -s "$released" ] && json-fields <"$out" | grep -xFf "$released" | diff "$released" -
}

status() {
	ask status --json && has "$out" "\\{\"name\":\"$peer\",\"state\":\"up\"," &&
		keeps_fields status && ask status && has "$out" "^peer $peer: up\$"
}

list() {
	ask list --json && keeps_fields list &&
		has "$out" "\"name\":\"of-$peer\",\"direction\":\"import\",\"peer\":\"$peer\"" &&
		ask list && has "$out" "^of-$guest +export +$peer +binder +$PUPPET"
}

ping() {
	ask ping --json -c 1 "of-$peer" && keeps_fields ping &&
		has "$out" "\"peer\":\"$peer\",\"seq\":1,\"result\":\"ok\"" &&
		ask ping -c 1 "of-$peer" && has "$out" '^1 calls sent, 1 answered'
}

monitor() {
	local json text status

	rm -f "$work"/*.err
	on "$guest" "$command-netbinder" monitor --json >"$out" 2>"$work/json.err" &
	json=$!
	on "$guest" "$command-netbinder" monitor >"$work/text" 2>"$work/text.err" &
	text=$!
	eventually has "$work/json.err" listening && eventually has "$work/text.err" listening &&
		on "$guest" puppet-server owner "of-$peer" &&
		eventually has "$work/text" " to $peer binder .* ok\$" &&
		eventually has "$out" "\"peer\":\"$peer\",\"direction\":\"out\",.*\"result\":\"ok\".*\\}\$"
	status=$?
	kill "$json" "$text"
	[ "$status" = 0 ] && keeps_fields monitor
}

# A new peer leaves the links alone.
reload() {
	on "$guest" "cp $CONFIG $CONFIG.saved && echo '[peer extra]' >>$CONFIG" || return
	ask reload 2>"$work/refusal"
	[ $? = 1 ] && has "$work/refusal" "$CONFIG:[0-9]+: .*public-key" &&
		on "$guest" "echo public-key = $extra_key >>$CONFIG" && ask reload &&
		on "$guest" bridge-status | grep '"name":"extra","state":"waiting"' &&
		on "$guest" mv "$CONFIG.saved" "$CONFIG" && ask reload
}

shared() {
	[ "$(on "$1" puppet-server owner "of-$2")" = "$2" ]
}

share_names() {
	on a puppet-server serve of-a && on b puppet-server serve of-b &&
		eventually shared a b && eventually shared b a
}

mkdir -p $work
extra_key=$(old-netbinder genkey | old-netbinder pubkey)
result "a and b share a name each" share_names
for guest in $old $new; do
	[ "$guest" = a ] && peer=b || peer=a
	for command in old new; do
		for topic in status list ping monitor reload; do
			result "$topic: the $command command, the $(bridge_of "$guest") bridge" $topic
		done
	done
done
finish
