#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # the cases are called by name
# shellcheck disable=SC2016 # for sed and the guests to expand
#
# Each mistake of set-up, and the step that "netbinder why" blames for it. The service is on b.

# shellcheck source=selftests/lib/commands.sh
. commands

patience=30

# stops_at GUEST STEP FINDING [NAME]
stops_at() {
	exits 1 on "$1" netbinder why --json "${4-hello}" &&
		has "$out" "\"works\":false,\"failed_step\":\"$2\"" &&
		has "$out" "\"step\":\"$2\",\"peer\":\"[ab]?\",\"ok\":false,\"finding\":\"[^\"]*$3[^\"]*\",\"cure\":\"[a-z]"
}

nothing_is_wrong() {
	eventually prints '^ok +registration +the servicemanager has it$' netbinder why hello
	prints '^ok +offer +a has taken it$' on b netbinder why hello
	prints '"works":true,"failed_step":""' netbinder why --json --peer b binder:hello
}

forgotten_export() {
	configure b /^export/d
	eventually stops_at a far-export 'b does not offer hello'
	has "$out" "run 'netbinder why hello' on b"
	stops_at b export 'does not match hello'
	exits 1 on b netbinder why hello
	has "$out" "^ +cure +add hello to 'export' of \\[peer a\\]"
}

forgotten_import() {
	: >"$LOG"
	configure a /^import/d
	eventually stops_at a import 'does not match hello'
	eventually stops_at b far-import 'has not taken it'
	has "$LOG" "peer b: it offers hello, which 'import' does not grant"
	prints "^hello +offered +b +binder +- +not imported: 'import' does not grant it\$" netbinder list
	prints '^\{"names":\[\],"offered":\[\{"name":"hello","direction":"offered",' netbinder list --json
}

misspelt_import() {
	configure a 's/^import.*/import = helo/'
	eventually stops_at a import 'does not match hello; it has helo'
	stops_at a far-export 'does not offer helo' helo
	has "$out" '"spellings":\["hello"\]'
}

misspelt_export() {
	configure b 's/^export.*/export = Hello/'
	eventually stops_at b export 'it has Hello'
	stops_at b service 'no service has registered it' Hello
	has "$out" '"spellings":\["hello"\]'
}

excluded_from_export() {
	configure b 's/^export.*/export = *, !hel*/'
	eventually stops_at b export 'excludes it with !hel\*'
}

excluded_from_import() {
	configure a 's/^import.*/import = *, !hello/'
	eventually stops_at a import 'excludes it with !hello'
}

a_peer_learns_nothing_of_other_names() {
	configure b 's/^export.*/export = *, !secret/'
	server=$(on b puppet-server serve secret)
	eventually prints ': found' service check hello
	eventually stops_at b export 'excludes it' secret
	stops_at a far-export 'does not offer' secret
	sed s/secret/absent/g "$out" >/tmp/disguised
	stops_at a far-export 'does not offer' absent
	cmp "$out" /tmp/disguised
	stops_at a far-export 'does not offer' secrit
	lacks "$out" secret
	exits 0 netbinder list
	lacks "$out" secret
	on b kill "$server"
}

looked_up_without_its_prefix() {
	configure a '$a prefix = b/'
	eventually stops_at a rename 'its name here is b/hello'
	eventually exits 0 netbinder why b/hello
}

a_local_service_has_the_name() {
	local own

	configure a /^export/d
	own=$(puppet-server serve twin)
	server=$(on b puppet-server serve twin)
	eventually stops_at a clash 'a local service has that name' twin
	kill "$own"
	on b kill "$server"
}

a_name_that_never_crosses() {
	stops_at a name 'cannot be the name' manager
}

edited_and_not_reloaded() {
	configure a /^import/d
	edit a '$a import = hello'
	eventually stops_at a configuration 'has not been reloaded: peer b is changed in import'
	edit a '$a imprt = x'
	stops_at a configuration "unknown key 'imprt'"
}

the_peers_bridge_does_not_run() {
	on b lab-bridge stop
	eventually stops_at a link 'there is no link'
	stops_at b bridge 'is it running'
	on b lab-bridge start
}

a_wrong_key() {
	configure a "s|^public-key.*|public-key = $(netbinder genkey | netbinder pubkey)|"
	eventually stops_at a link 'there is no link: .*key'
}

a_wrong_port() {
	configure b /^address/d
	edit a 's/^\(address.*\):7466/\1:7467/'
	restart a
	eventually stops_at a link 'Connection refused'
	eventually stops_at b link 'a is to dial us'
}

a_stalled_link() {
	configure a '$a timeout = 600'
	configure b '$a timeout = 600'
	eventually exits 0 netbinder why hello
	on b 'kill -STOP $(cat /run/netbinderd.pid)'
	exits 1 netbinder ping -c 1 -W 0.1 hello
	eventually stops_at a link 'is stalled'
	on b 'kill -CONT $(cat /run/netbinderd.pid)'
}

the_peer_has_another_device() {
	edit a 's|^device.*|& /dev/vndbinder\nservicemanager = vndbinder:builtin|' 's/^import.*/import = vndbinder:hello/'
	restart a
	eventually stops_at a far-device 'b has no binder device named vndbinder' vndbinder:hello
	eventually stops_at a import 'but only on vndbinder'
	stops_at a device 'no device hwbinder' hwbinder:hello
}

a_stuck_servicemanager() {
	kill -STOP "$(cat /run/servicemanager.pid)"
	stops_at a servicemanager 'does not answer' || stuck=unnoticed
	kill -CONT "$(cat /run/servicemanager.pid)"
	[ -z "${stuck-}" ]
}

no_servicemanager_or_one_of_another_android() {
	lab-servicemanager stop
	eventually stops_at a servicemanager 'none runs on /dev/binder'
	lab-servicemanager start --android 10
	eventually stops_at a layout 'ours those of Android 10'
	lab-servicemanager stop
	lab-servicemanager start --android 11
}

a_bridge_that_cannot_start() {
	lab-bridge stop
	edit a 's|^device.*|device = /dev/bindr|'
	stops_at a device 'there is no binder device /dev/bindr'
	edit a 's|^device.*|device = /dev/null|'
	stops_at a device 'is not a binder device'
	edit a 's|^key-file.*|key-file = lost.key|'
	stops_at a configuration lost.key
	eventually rmmod netbinder
	{ stops_at a module 'is not loaded' && has "$out" "\"cure\":\"run 'modprobe netbinder'"; } || module=unnoticed
	modprobe netbinder
	[ -z "${module-}" ]
}

serve_on_b hello
hello=$server
for each in nothing_is_wrong forgotten_export forgotten_import misspelt_import misspelt_export \
	excluded_from_export excluded_from_import a_peer_learns_nothing_of_other_names \
	looked_up_without_its_prefix a_local_service_has_the_name a_name_that_never_crosses \
	edited_and_not_reloaded the_peers_bridge_does_not_run a_wrong_key a_wrong_port a_stalled_link \
	the_peer_has_another_device a_stuck_servicemanager no_servicemanager_or_one_of_another_android \
	a_bridge_that_cannot_start; do
	result $each from_the_start $each
done
on b kill "$hello"
finish
