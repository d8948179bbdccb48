#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# with-ashmem GUESTS ARGUMENT...: run-selftests, once those guests have the driver.
set -e

for guest in $(echo "$1" | sed 's/./& /g'); do
	on "$guest" '[ -c /dev/ashmem ] || modprobe ashmem'
	on "$guest" 'chmod 666 /dev/ashmem' # as Android's ueventd does
done
shift
exec run-selftests "$@"
