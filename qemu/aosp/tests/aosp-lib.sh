# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash
# What the wrappers of AOSP's tests share.

# shellcheck source=selftests/lib/waiting.sh
. /usr/local/bin/waiting

# has_service NAME
has_service() {
	[ "$(service check "$1")" = "Service $1: found" ]
}

output=/tmp/aosp-output
count=0
failed=0

# result STATUS NAME
result() {
	count=$((count + 1))
	if [ "$1" = 0 ]; then
		echo "ok $count $2"
	else
		echo "not ok $count $2"
		failed=1
	fi
}

# check NAME COMMAND...
check() {
	local name="$1" status

	shift
	"$@" >$output 2>&1
	status=$?
	sed 's/^/# /' $output
	result $status "$name"
}

# equal ACTUAL EXPECTED
equal() {
	[ "$1" = "$2" ] || ! echo "expected \"$2\", but got \"$1\""
}

# serve NAME: starts a probe on b, and waits until b has it.
serve() {
	on b "probe-service $1 & echo \$! >>/run/probes; . /usr/local/bin/aosp-lib.sh;" \
		"eventually has_service $1" </dev/null
}

finish() {
	echo "1..$count"
	exit $failed
}
