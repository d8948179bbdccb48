#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# A new bridge names what it lacks, and uses a feature only with a peer that has it. This leaves
# the old bridge stopped.

# shellcheck source=selftests/compat/mix.sh
. mix
# shellcheck source=selftests/lib/cases.sh
. cases

# The second, if a ping was on its way.
CLOSED='closed by the peer|Connection reset by peer'
json=/tmp/features_test.json
text=/tmp/features_test.text

# names_if_old AGE SIDE FEATURE: the status blames that side for the feature, or for nothing.
names_if_old() {
	if [ "$1" = old ]; then
		has "$json" "\"missing\":\\[.*\\{\"feature\":\"$3\",\"older\":\"$2\",\"effect\":\"[a-z]" &&
			has "$text" "^  missing: $3, as the $2 is older: [a-z]"
	else
		has "$json" '"missing":\[' && lacks "$json" "\"older\":\"$2\"" &&
			lacks "$text" "as the $2 is older"
	fi
}

# names_what_is_missing PEER
names_what_is_missing() {
	on "$new" netbinder status --json | sed 's/{"name":/\n&/g' | grep "^{\"name\":\"$1\"" >"$json"
	on "$new" netbinder status | sed -n "/^peer $1: up\$/,/^\$/p" >"$text"
	names_if_old "$(bridge_of "$1")" peer goodbye &&
		names_if_old "$(modules_of "$new")" kernel sender-pid
}

# ended GUEST PEER CAUSE: the guest has lost its link to the peer once, and for that cause.
ended() {
	on "$1" cat /var/log/netbinderd.log | sed -n "s/.*peer $2: link down: //p" >"$text"
	has "$text" "^($3)\$" && [ "$(wc -l <"$text")" = 1 ]
}

old_peer_hears_nothing() {
	on "$new" lab-bridge stop && eventually ended "$old" "$new" "$CLOSED"
}

links_again() {
	on "$new" 'rm /var/log/netbinderd.log && lab-bridge start && lab-bridge wait' &&
		on "$old" lab-bridge wait
}

old_peer_says_nothing() {
	on "$old" lab-bridge stop && eventually ended "$new" "$old" "$CLOSED"
}

for peer in $guests; do
	[ "$peer" = "$new" ] ||
		result "$new names what its link to the $(bridge_of "$peer") bridge lacks" \
			names_what_is_missing "$peer"
done
result "the old bridge sees the new one's end as a closed connection" old_peer_hears_nothing
for peer in $guests; do
	[ "$peer" = "$new" ] || [ "$(bridge_of "$peer")" = old ] ||
		result "a new bridge is told the cause" \
			eventually ended "$peer" "$new" "the peer says: netbinderd is stopping"
done
result "they link again" links_again
result "the new bridge sees the old one's end as a closed connection" old_peer_says_nothing
finish
