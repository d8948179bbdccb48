# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash
# What the wrappers of AOSP's tests share.

# shellcheck source=selftests/lib/waiting.sh
. /usr/local/bin/waiting

# has_service NAME
has_service() {
	[ "$(service check "$1")" = "Service $1: found" ]
}
