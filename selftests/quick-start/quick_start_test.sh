#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# Follows Documentation/guide/quick-start.md on guest a of two bare ones. The
# lab must add Documentation and the demo's programs. With the argument "stock",
# it loads Debian's binder in place of netbinder's modules.

driver=${1-ring}
PAGE=/usr/local/bin/guide/quick-start.md
CONFIG=/etc/netbinder/netbinder.conf
work=/tmp/quick_start

# shellcheck source=selftests/lib/cases.sh
. cases

# Prints "GUEST COMMAND" for each prompt and "GUEST edit" for each ini block,
# which goes to GUEST.shown.
read_page() {
	awk -v work=$work '
		/^```/ { block = substr($0, 4); guest = ""; next }
		block == "console" && /^[ab]# / { print substr($0, 1, 1), substr($0, 4) }
		block == "ini" && !guest { guest = $3; print guest, "edit"; next }
		block == "ini" { print > (work "/" guest ".shown") }
	' $PAGE
}

is_short() {
	[ "$(grep -c "^$1 edit\$" "$work/steps")" = 1 ] && [ "$(grep -c "^$1 " "$work/steps")" -le 5 ] &&
		lacks "$work/steps" '[;|]|&.'
}

# Pastes what init printed on the other guest and fills it in. Apart from the
# key, that must give what the page shows.
edit() {
	local other

	other=$(echo "$1" | tr ab ba)
	sed -e "s/^export =\$/$(grep ^export "$work/$1.shown")/" \
		-e "s/^import =\$/$(grep ^import "$work/$1.shown")/" "$work/$other.section" >"$work/pasted"
	[ "$(grep -v ^public-key "$work/pasted")" = "$(grep -v ^public-key "$work/$1.shown")" ] ||
		{ cat "$work/pasted"; return 1; }
	on "$1" "cat >>$CONFIG" <"$work/pasted"
}

# A person takes longer to type than the name takes to cross.
has_name() {
	netbinder list --json | grep -q '"registered":true' || { cat /var/log/background.log; false; }
}

load() {
	if [ "$driver" = stock ]; then
		on "$1" insmod /lib/modules/stock/binder_linux.ko devices=binder
	else
		on "$1" "$2"
	fi
}

follow() {
	case $2 in
	edit) edit "$1" ;;
	modprobe*) load "$1" "$2" ;;
	"netbinder init") on "$1" "$2" >"$work/$1.section" ;;
	"netbinder ping"*) eventually has_name && on "$1" "$2" >"$work/ping" ;;
	*) on "$1" "$2" ;;
	esac
}

b_has_answered() {
	grep ' 0% lost' "$work/ping" && on b netbinder status --json | grep '"calls_received":[1-9]'
}

has_driver() {
	netbinder status --json | grep "\"driver\":\"$driver\""
}

is_bare() {
	on "$1" 'rm -rf /etc/netbinder && ! grep -w ^netbinder /proc/modules'
}

init_needs_no_module() {
	netbinder init "$work/early/conf" && grep '^servicemanager = standalone$' "$work/early/conf"
}

mkdir -p $work
read_page >"$work/steps"
for guest in a b; do
	result "$guest is bare" is_bare $guest
	result "$guest takes at most four commands and one edit" is_short $guest
done
result "init needs no module" init_needs_no_module
while read -r guest step; do
	result "$guest: $step" follow "$guest" "$step"
done <"$work/steps"
result "the last command called b" b_has_answered
result "the driver is $driver" has_driver
result "a libbinder program calls b" timeout 30 demo-client hello random
result "a pipe and a file cross" carries_descriptors demo-client hello
finish
