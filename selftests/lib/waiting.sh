# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash
# For every test in shell that runs in a guest: ". waiting".

patience=60

# eventually COMMAND...: tries for $patience seconds, and then shows the last try's output.
eventually() {
	local deadline try="${TMPDIR:-/tmp}/eventually.$$"

	deadline=$(($(date +%s) + patience))
	until "$@" >"$try" 2>&1; do
		if [ "$(date +%s)" -ge $deadline ]; then
			echo "still false after $patience s: $*" | cat "$try" - >&2
			return 1
		fi
		sleep 0.05
	done
}
