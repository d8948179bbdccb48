#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# Run test programs on guest a and merge their results into one KTAP stream.
#
#   run-selftests [--split | --unloaded] PROGRAM...
#
# Each PROGRAM may have harness options, as in 'death_test -v split'. With
# --split, only the split variants run. With
# --unloaded, the local variants run while netbinder.ko is out of the kernel.

set -u

# Run each program, between lines that tell merge() where it begins and ends.
run() {
	for program; do
		echo "@begin ${program%% *}"
		# shellcheck disable=SC2086 # a program and its options
		$program $options 2>&1
		printf '\n@end %d\n' $?
	done
}

# A program that breaks off, or runs no case, counts as a failure of its own.
merge() {
	awk -v prefix="$1" '
		function result(verdict, text) {
			print verdict, ++count, prefix program ": " text
			failed += verdict != "ok"
		}
		BEGIN { print "KTAP version 1" }
		/^@begin / { program = $2; plan = seen = 0; before = failed; next }
		/^@end / {
			if (!plan || seen != plan || ($2 && failed == before))
				result("not ok", seen " of " plan " results, exit status " $2)
			next
		}
		/^1\.\.[0-9]+/ { plan = substr($1, 4) + 0; next }
		/^(not )?ok [0-9]+ / {
			verdict = /^ok/ && !/# (SKIP|XFAIL)/ ? "ok" : "not ok"
			sub(/^(not )?ok [0-9]+ /, "")
			seen++
			result(verdict, $0)
			fflush()
			next
		}
		/^$|^K?TAP version|^# +(RUN|OK|FAIL|Starting|PASSED:|FAILED:|Totals:) / { next }
		{ print (/^#/ ? "" : "# ") $0; fflush() }
		END { print "1.." count + 0; exit failed || !count }
	'
}

if [ "${1-}" != --unloaded ]; then
	options=
	[ "${1-}" != --split ] || { options="-v split" && shift; }
	run "$@" | merge ""
	exit
fi

shift
options="-v local"
lab-bridge stop && rmmod netbinder || exit
run "$@" | merge "unloaded "
status=$?
modprobe netbinder && lab-bridge start && lab-bridge wait && exit $status
