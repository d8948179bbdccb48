#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# The static programs on bare guest a, in a root that is laid out as Android's is: no libraries,
# no /etc, /run or /tmp, and binder in binderfs. The lab must add them, and the demo's programs.

# shellcheck source=selftests/lib/cases.sh
. cases

root=/tmp/android
config=$root/data/misc/netbinder/netbinder.conf

lay_out() {
	mkdir -p "$root/data/local/tmp" "$root/dev/binderfs" "$root/proc" "$root/sys" "$root/system/bin" &&
		modprobe -a netbinder fuse && cp -a /dev/netbinder /dev/fuse /dev/null "$root/dev/" &&
		mount -t proc proc "$root/proc" && mount -t sysfs sysfs "$root/sys" &&
		mount -t binder binder "$root/dev/binderfs" &&
		mount --bind "$root/dev/binderfs/binder" /dev/binder &&
		touch "$root/system/bin/servicemanager" && lab-servicemanager start &&
		cp /usr/local/bin/netbinder /usr/local/bin/netbinderd "$root/data/local/tmp/"
}

android() {
	local program="/data/local/tmp/$1"

	shift
	env -i /usr/sbin/chroot "$root" "$program" "$@"
}

init() {
	android netbinder init >/tmp/section && grep -x 'device = /dev/binderfs/binder' "$config"
}

link() {
	local key

	key=$(sed -n 's/^public-key = //p' /tmp/section)
	sed -n '/^.peer b/,/^import/p' /etc/netbinder/netbinder.conf >>"$config" &&
		on b "sed -i 's|^public-key.*|public-key = $key|' /etc/netbinder/netbinder.conf &&
			modprobe netbinder && lab-servicemanager start && lab-bridge start" || return
	android netbinderd >/var/log/netbinderd.log 2>&1 &
	on b 'lab-bridge wait && { demo-service hello & }' && eventually android netbinder ping -c 1 hello
}

is_called() {
	demo-service back >/dev/null 2>&1 &
	eventually on b demo-client back random && carries_descriptors on b demo-client back
}

# The lab gives these guests AES instructions, and both run the static bridge.
has_the_common_cipher() {
	android netbinder status >/tmp/status && has /tmp/status 'cipher: AEGIS-256'
}

nobody_is_androids() {
	echo 'uid = 9999' >>"$config" && android netbinder check | grep nobody
}

# needs_helper ADDRESS
needs_helper() {
	sed -i "/^xmpp-/d; s|^listen = .*|listen = $1\\nxmpp-password-file = private.key|" "$config" &&
		android netbinder reload 2>&1 | grep "$1.*needs the program netbinder-channel"
}

result "the root is laid out" lay_out
result "init writes under /data" init
result "it links, and the command reaches the bridge" link
result "a pipe and a file cross" carries_descriptors demo-client hello
result "the records have the fastest cipher of both" has_the_common_cipher
result "b calls back" is_called
result "nobody is Android's" nobody_is_androids
result "it says that it has no WebSocket" needs_helper http://127.0.0.1
result "it says that it has no XMPP" needs_helper xmpp:a@chat.test
finish
