# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash
# For tests in shell: ". cases", then "result NAME COMMAND..." for each case, then "finish".

number=0
failed=0
echo "KTAP version 1"

# Runs the command, and shows its output only if it fails.
result() {
	local name="$1"

	shift
	number=$((number + 1))
	# With exec the shell keeps no copy of our output, which a daemon would hold open.
	if ! (exec >/tmp/case.log 2>&1 </dev/null && "$@"); then
		sed 's/^/# /' /tmp/case.log
		printf 'not '
		failed=1
	fi
	echo "ok $number $name"
}

finish() {
	echo "1..$number"
	exit $failed
}

eventually() {
	local deadline=$(($(date +%s) + 60))

	until "$@" >/tmp/case.try 2>&1; do
		# After one failure, what the later cases wait for will hardly come.
		if [ "$(date +%s)" -ge $deadline ] || [ $failed = 1 ]; then
			cat /tmp/case.try
			return 1
		fi
		sleep 0.1
	done
}

# carries_descriptors COMMAND...: the command is a demo-client and its service's name.
carries_descriptors() {
	seq 20000 >/tmp/numbers &&
		seq 20000 | "$@" cat | cmp - /tmp/numbers &&
		"$@" cat </tmp/numbers >/tmp/numbers.back && cmp /tmp/numbers /tmp/numbers.back
}
