#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # the cases are called by name
# shellcheck disable=SC2016 # for sed and the guests to expand
#
# What b lets a do with its services.

# shellcheck source=selftests/lib/commands.sh
. commands

patience=30
ECHO=256
REPORT=258
DUMP=1598311760
SHELL_COMMAND=1598246212

# ends_in RESULT NAME CODE
ends_in() {
	start_monitor /tmp/call --json -c 1 --code "$3"
	service call "$2" "$3"
	wait "$monitor"
	has /tmp/call "\"result\":$1,"
}

is_answered() {
	ends_in '"(ok|status)"' "$@"
}

is_refused() {
	ends_in '"failed","error":-1' "$@"
}

an_exclusion_keeps_a_service_at_home() {
	configure b 's/^export.*/export = *, !secret/'
	secret=$(on b puppet-server serve secret)
	serve_on_b later
	prints ': not found' service check secret
	exits 1 on b netbinder check --service secret --peer c
	exits 0 on b netbinder check --service secret --peer a
	has "$out" "^export of secret to a on binder: not granted, as 'export' of \\[peer a\\] excludes it with !secret\$"
	on b kill "$secret" "$server"
}

an_entry_that_can_never_match_is_logged_and_loads() {
	: >"$LOG"
	configure a '$a export = manager'
	has "$LOG" "warning: $CONFIG:[0-9]+: export: 'manager' can never match a name"
	exits 0 netbinder check
	has "$err" "'manager' can never match a name"
}

a_service_takes_only_its_codes() {
	configure b "\$a allow-codes = narrow $ECHO" | grep 'link is kept'
	is_answered narrow "$ECHO"
	is_refused narrow "$REPORT"
	is_refused narrow "$DUMP"
	is_answered open "$REPORT"
	exits 0 netbinder ping -c 1 narrow
	prints "cannot be delivered: it may not use that code on narrow \\(allow-codes\\)" on b cat "$LOG"
	prints '^netbinder_refusals_total\{peer="a"\} 2$' on b netbinder metrics
	prints "leaves it only the codes $ECHO" on b netbinder check --service narrow --peer a
	configure b /^allow-codes/d
	is_answered narrow "$REPORT"
}

dump_and_shell_commands_can_be_barred() {
	is_answered open "$DUMP"
	configure b '$a deny-codes = dump shellCommand'
	is_refused open "$DUMP"
	is_refused open "$SHELL_COMMAND"
	is_answered open "$ECHO"
}

serve_on_b narrow
servers=$server
serve_on_b open
servers="$servers $server"
restart b
lab-bridge wait
for each in an_exclusion_keeps_a_service_at_home an_entry_that_can_never_match_is_logged_and_loads \
	a_service_takes_only_its_codes dump_and_shell_commands_can_be_barred; do
	eventually prints ': found' service check narrow
	eventually prints ': found' service check open
	result $each from_the_start $each
done
on b kill "$servers"
finish
