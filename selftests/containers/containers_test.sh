#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# Two containers on one bare guest, each with its own namespaces, binderfs and servicemanager.
# Their bridges run outside them, as they would beside Waydroid, and link over loopback.

# shellcheck source=selftests/lib/cases.sh
. cases

work=/tmp/containers

start() {
	mkdir -p "$work/$1/binderfs" && mount -t binder binder "$work/$1/binderfs" || return
	unshare --mount --ipc --net --pid --fork --mount-proc sh -c "
		mount --bind $work/$1/binderfs/binder /dev/binder && exec servicemanager /dev/binder" \
		>"$work/$1/log" 2>&1 &
	eventually find_init "$1" $! && eventually sees "$1" manager
}

find_init() {
	local pid

	read -r pid <"/proc/$2/task/$2/children"
	grep servicemanager "/proc/$pid/comm" && echo "$pid" >"$work/$1/pid"
}

inside() {
	local pid

	read -r pid <"$work/$1/pid"
	shift
	nsenter -t "$pid" -m -i -n -p "$@"
}

# bridge NAME PORT PEER PEER-PORT
bridge() {
	cat >"$work/$1/conf" <<-END
		[machine]
		key-file = key
		control-socket = control
		listen = tcp://127.0.0.1:$2
		device = $work/$1/binderfs/binder
		[peer $3]
		public-key = $(netbinder pubkey <"$work/$3/key")
		address = tcp://127.0.0.1:$4
		export = shared.*
		import = shared.*
	END
	netbinderd --config "$work/$1/conf" >>/var/log/netbinderd.log 2>&1 &
	echo $! >"$work/$1/bridge"
}

link() {
	(umask 077 && netbinder genkey >"$work/one/key" && netbinder genkey >"$work/two/key") &&
		bridge one 7001 two 7002 && bridge two 7002 one 7001 &&
		eventually is_linked one two && eventually is_linked two one
}

# is_linked NAME PEER
is_linked() {
	netbinder status --config "$work/$1/conf" | grep -x "peer $2: up"
}

sees() {
	inside "$1" service check "$2" | grep ': found'
}

# Unlike "! sees", this needs an answer from the container's servicemanager.
misses() {
	inside "$1" service check "$2" | grep ': not found'
}

apart() {
	inside one demo-service private >/dev/null 2>&1 &
	inside one demo-service shared.one >/dev/null 2>&1 &
	inside two demo-service shared.two >/dev/null 2>&1 &
	eventually sees one private && eventually sees one shared.one && misses two shared.one
}

# calls FROM TO
calls() {
	eventually sees "$1" "shared.$2" && inside "$1" demo-client "shared.$2" ping
}

stays_private() {
	sees one private && sees two shared.one && misses two private
}

dies_with_its_container() {
	kill -KILL "$(cat "$work/two/pid")" && eventually misses one shared.two
}

# The old binderfs is busy for as long as the bridge has it.
restarts() {
	umount -l "$work/two/binderfs" && start two || return
	inside two demo-service shared.two >/dev/null 2>&1 &
	calls one two && calls two one && has /var/log/netbinderd.log 'two/binderfs/binder is a new binder device'
}

has_own_users() {
	[ "$(readlink /proc/self/ns/user)" != "$(readlink "/proc/$1/ns/user")" ]
}

# Container two's bridge moves into a user namespace, whose uids 0 to 65534 are 100000 and up.
is_unprivileged() {
	local pid

	kill "$(cat "$work/two/bridge")" && eventually test ! -e "$work/two/control" &&
		chown -R 100000:100000 "$work/two/key" "$work/two/conf" && chown 100000 "$work/two" &&
		chmod 666 /dev/netbinder /dev/fuse "$work/two/binderfs/binder" || return
	unshare -U sleep 1000000 &
	pid=$!
	eventually has_own_users "$pid" && echo 0 100000 65535 >"/proc/$pid/uid_map" &&
		echo 0 100000 65535 >"/proc/$pid/gid_map" || return
	nsenter -t "$pid" -U -S 0 -G 0 unshare -m sh -c \
		"mount --bind $work/two/binderfs/binder /dev/binder && exec demo-service shared.inner" \
		>/dev/null 2>&1 &
	nsenter -t "$pid" -U -S 0 -G 0 unshare -m netbinderd --config "$work/two/conf" \
		>>/var/log/netbinderd.log 2>&1 &
	eventually is_linked two one && eventually is_linked one two &&
		grep -x 'Uid:.165529.165529.165529.165529' /proc/$!/status
}

# callers_get UID
callers_get() {
	sed -i '/^uid/d' "$work/two/conf" && echo "uid = $1" >>"$work/two/conf" &&
		netbinder reload --config "$work/two/conf"
}

claims_only_its_own_uids() {
	callers_get 70000 && eventually is_refused && callers_get 0 && eventually calls one two
}

is_refused() {
	! inside one demo-client shared.two ping && has /var/log/netbinderd.log 'container has no such uid'
}

result "the modules load" modprobe -a netbinder fuse
result "container one starts" start one
result "container two starts" start two
result "they do not share names by themselves" apart
result "a bridge starts for each" link
result "one calls two, with callbacks" calls one two
result "two calls one, with callbacks" calls two one
result "a pipe and a file cross" carries_descriptors inside one demo-client shared.two
result "a name that is not exported stays" stays_private
result "a service dies with its container" dies_with_its_container
result "its bridge follows it to a new binderfs" restarts
result "a bridge runs in an unprivileged container" is_unprivileged
result "it carries calls there" calls one inner
result "it carries a pipe and a file there" carries_descriptors inside one demo-client shared.inner
result "it claims only that container's uids" claims_only_its_own_uids
finish
