# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2034 # the cases use the variables
# For tests of the netbinder command on guest a of two: ". commands", in place of ". cases".

# shellcheck source=selftests/lib/cases.sh
. cases

CONFIG=/etc/netbinder/netbinder.conf
LOG=/var/log/netbinderd.log
out=/tmp/commands.out
err=/tmp/commands.err

# exits STATUS COMMAND...: its output goes to $out and $err.
exits() {
	local wanted="$1" status=0

	shift
	"$@" >$out 2>$err || status=$?
	[ $status = "$wanted" ] || { echo "$*: exit status $status"; cat $out $err; return 1; }
}

prints() {
	local pattern="$1"

	shift
	exits 0 "$@" && has $out "$pattern"
}

# Sets $server to the pid of a new service on b.
serve_on_b() {
	server=$(on b puppet-server serve "$1")
	eventually prints ': found' service check "$1"
}

# start_monitor FILE [OPTION...]: sets $monitor to its pid.
start_monitor() {
	local file="$1"

	shift
	rm -f "$file.err"
	netbinder monitor "$@" >"$file" 2>"$file.err" &
	monitor=$!
	eventually has "$file.err" listening
}

# In these cases, every line must succeed.
strictly() {
	set -e
	"$1"
}

# edit GUEST SCRIPT...: changes its configuration with sed.
edit() {
	local guest="$1" script

	shift
	for script; do
		on "$guest" "sed -i '$script' $CONFIG"
	done
}

# configure GUEST SCRIPT...: the same, and then reloads.
configure() {
	edit "$@" && on "$1" netbinder reload
}

restart() {
	on "$1" 'lab-bridge stop && lab-bridge start'
}

# from_the_start CASE: each line must succeed. The lab's configuration and a link come back after it.
from_the_start() {
	local guest status

	for guest in a b; do
		on $guest cp $CONFIG /tmp/first.conf
	done
	(strictly "$1")
	status=$?
	for guest in a b; do
		on $guest "cmp -s /tmp/first.conf $CONFIG ||
			{ cp /tmp/first.conf $CONFIG && netbinder reload; } ||
			{ lab-bridge stop && lab-bridge start; }"
	done
	lab-bridge wait && return $status
}
