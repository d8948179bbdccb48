#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# Follows the first part of Documentation/guide/android.md, with two bare guests for the devices.
# Each has its kernel's own binder, and a root that is laid out as Android's is. The lab must add
# the static programs, the demo's, and Documentation.

# shellcheck source=selftests/lib/cases.sh
. cases

root=/tmp/android
work=/tmp/android_guide

# lay_out GUEST
lay_out() {
	on "$1" "set -e
		[ -e /dev/binder ] || insmod /lib/modules/stock/binder_linux.ko devices=binder
		lab-servicemanager start
		mkdir -p $root && cd $root && mkdir -p data/misc dev/binderfs proc sys system/bin
		cp -a /dev/null /dev/fuse dev/
		touch dev/binderfs/binder system/bin/servicemanager
		mount --bind /dev/binder dev/binderfs/binder
		mount -t proc proc proc && mount -t sysfs sysfs sys
		for tool in sh cat mkdir; do cp /bin/busybox system/bin/\$tool; done
		echo '#!/system/bin/sh' >system/bin/setenforce && chmod +x system/bin/setenforce"
}

# inside GUEST COMMAND
inside() {
	on "$1" "env -i PATH=/system/bin /usr/sbin/chroot $root /system/bin/sh -ec '$2'"
}

# As much of it as the page needs. The page's machine is guest a, so "reverse" has nothing to do.
adb() {
	local guest

	case $2 in
	*:6520) guest=a ;;
	*:6521) guest=b ;;
	*) return 1 ;;
	esac
	shift 2
	case "$*" in
	root | wait-for-device | 'reverse tcp:7466 tcp:7466') ;;
	'forward tcp:7466 tcp:7466')
		on "$guest" 'nc -ll -p 7467 -e nc 127.0.0.1 7466 &' </dev/null
		nc -ll -p 7466 -e nc 192.0.2.2 7467 </dev/null &
		;;
	'push '*) on "$guest" "cp /usr/local/bin/${2#build/static/x86_64/} $root$3" </dev/null ;;
	'shell -n '*) shift 2 && inside "$guest" "$*" </dev/null ;;
	'shell '*) shift && inside "$guest" "$*" ;;
	*) return 1 ;;
	esac
}

read_page() {
	mkdir -p "$work" && awk -v work="$work" '
		/^## / { is_first = !parts++ }
		/^```/ { file = $0 == "```sh" && is_first ? work "/" ++blocks : ""; next }
		file { print > file }
	' /usr/local/bin/guide/android.md && [ -s "$work/3" ] && [ ! -e "$work/4" ]
}

has_name() {
	inside a '/data/misc/netbinder/netbinder list --json' | grep '"registered":true'
}

# shellcheck disable=SC1091 # the page's own commands
follow() {
	set -e
	on b 'demo-service power &'
	. "$work/1"
	. "$work/2" >"$work/log" 2>&1
	eventually has_name || { cat "$work/log" && false; }
	. "$work/3" >"$work/output"
}

result "the page has its steps" read_page
for guest in a b; do
	result "$guest is laid out" lay_out $guest
done
result "the steps work" follow
result "the status names the stock driver" has "$work/output" 'driver: stock'
result "the last step called b" has "$work/output" ' 0% lost'
result "a libbinder program calls b" timeout 30 demo-client b/power random
result "a pipe and a file cross" carries_descriptors demo-client b/power
result "no module of ours is loaded" lacks /proc/modules '^netbinder'
finish
