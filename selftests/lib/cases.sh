# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash
# For tests in shell: ". cases", then "result NAME COMMAND..." for each case, then "finish".

# shellcheck source=selftests/lib/waiting.sh
. waiting

number=0
failed=0
echo "KTAP version 1"

# Runs the command, and shows its output only if it fails.
result() {
	local name="$1" log="${TMPDIR:-/tmp}/case.$$" status

	shift
	number=$((number + 1))
	# With exec the shell keeps no copy of our output, which a daemon would hold open.
	# Not in a condition, where a case's "set -e" would have no effect.
	(exec >"$log" 2>&1 </dev/null && "$@")
	status=$?
	if [ $status != 0 ]; then
		sed 's/^/# /' "$log"
		printf 'not '
		failed=1
		# What the later cases wait for may never come now.
		patience=5
	fi
	echo "ok $number $name"
}

finish() {
	echo "1..$number"
	exit $failed
}

# has FILE REGEX
has() {
	grep -Eq -- "$2" "$1" || { echo "no '$2' in $1:"; tail -n 20 "$1"; return 1; }
}

# lacks FILE REGEX: a file that is missing or empty proves nothing, and so fails.
lacks() {
	local status=0

	has "$1" . || return
	grep -E -- "$2" "$1" || status=$?
	[ $status = 1 ]
}

# carries_descriptors COMMAND...: the command is a demo-client and its service's name.
carries_descriptors() {
	seq 20000 >/tmp/numbers &&
		seq 20000 | "$@" cat | cmp - /tmp/numbers &&
		"$@" cat </tmp/numbers >/tmp/numbers.back && cmp /tmp/numbers /tmp/numbers.back
}
