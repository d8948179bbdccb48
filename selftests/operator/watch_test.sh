#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # the cases are called by name
# shellcheck disable=SC2016 # for sed and the guests to expand
#
# calls, monitor, top and metrics, with libbinder's programs. The services are on b.

# shellcheck source=selftests/lib/commands.sh
. commands

patience=30
AIDL=/usr/local/bin/IDemo.aidl
DEMO=org.netbinder.demo.IDemo

# metric GUEST SERIES: prints its value.
metric() {
	on "$1" netbinder metrics | awk -v series="netbinder_$2" '$1 == series { print $2; found = 1 }
		END { exit !found }'
}

calls_shows_what_hangs_and_where() {
	local first second

	prints '^no calls are in flight$' netbinder calls
	on b kill -STOP "$demo"
	demo-client demo random &
	first=$!
	eventually prints "^[0-9.]+ s +$first +0 +demo-client +out +b +demo +1 +the peer's reply\$" netbinder calls
	su nobody -c 'exec demo-client demo ping' &
	second=$!
	eventually prints "\"pid\":$first,.*\"code\":3,.*\"uid\":65534,\"pid\":$second," netbinder calls --json
	eventually prints " $first +0 +- +in +a +demo +1 +the service's reply\$" on b netbinder calls
	on b kill -CONT "$demo"
	wait "$first" "$second"
	prints '^\{"calls":\[\],"more":0\}$' netbinder calls --json
}

calls_blames_a_stalled_link() {
	configure a '$a timeout = 600'
	configure b '$a timeout = 600'
	on b 'kill -STOP $(cat /run/netbinderd.pid)'
	demo-client demo random &
	eventually prints ' demo +1 +the stalled link$' netbinder calls
	on b 'kill -CONT $(cat /run/netbinderd.pid)'
	wait $!
	eventually prints '^[1-9]' metric a 'link_resumes_total{peer="b"}'
	prints '^[1-9]' metric a 'link_stalls_total{peer="b"}'
}

monitor_names_the_caller_the_service_and_the_method() {
	start_monitor /tmp/text --aidl "$AIDL"
	demo-client demo ping &
	wait $!
	eventually has /tmp/text " demo-client\\(pid=$!,uid=0\\) demo to b binder $DEMO.ping code=3 .* ok\$"
	has /tmp/text " \\(pid=$demo,uid=0\\) via:demo from b binder $DEMO.pong code=4 .* ok\$"
	kill "$monitor"
}

monitor_shows_an_exception_and_filters() {
	start_monitor /tmp/failed --failed -c 1 --json
	start_monitor /tmp/method --aidl /usr/local/bin --code getRandom -c 1
	start_monitor /tmp/service --service '*, !demo' --peer b -c 1
	start_monitor /tmp/uid --uid 65534 -c 1
	start_monitor /tmp/slow --slower 1000000
	demo-client demo ping
	demo-client demo random
	exits 1 demo-client demo cat 0>/dev/null
	su nobody -c 'service call far 256'
	eventually has /tmp/failed '"code":2,.*"result":"exception",.*"service":"demo",.*"exception":"ServiceSpecificException"'
	eventually has /tmp/method "$DEMO.getRandom code=1 "
	eventually has /tmp/service ' far to b '
	eventually has /tmp/uid 'uid=65534\) far to b '
	[ "$(cat /tmp/failed /tmp/method /tmp/service /tmp/uid /tmp/slow | wc -l)" = 4 ]
	kill "$monitor"
	exits 1 netbinder monitor --aidl /etc/netbinder
	has "$err" 'no .aidl file'
}

metrics_count_by_service_and_result() {
	local ours='peer="b",device="binder",service="demo",direction="out"' before

	before=$(metric a "calls_total{$ours,result=\"ok\"}")
	demo-client demo random
	[ "$(metric a "calls_total{$ours,result=\"ok\"}")" = $((before + 1)) ]
	[ "$(metric b 'calls_total{peer="a",device="binder",service="demo",direction="in",result="exception"}')" = 1 ]
	before=$(metric a 'links_total{peer="b"}')
	on b lab-bridge stop
	eventually prints '^0$' metric a 'link_up{peer="b"}'
	eventually prints '^[1-9]' metric a 'connection_failures_total{peer="b"}'
	on b lab-bridge start
	lab-bridge wait
	[ "$(metric a 'links_total{peer="b"}')" = $((before + 1)) ]
	[ "$(metric a "calls_total{$ours,result=\"exception\"}")" = 1 ]
}

top_has_the_busiest_first() {
	eventually prints ': found' service check far
	eventually prints ': found' service check demo
	netbinder ping -i 0 far >/dev/null &
	local busy=$!
	netbinder ping -i 0.3 demo >/dev/null &
	eventually prints '"services":\[\{"service":"far","direction":"out",[^}]*\},\{"service":"demo"' \
		netbinder top -c 1 --json
	eventually prints '^far +out +b +binder +[0-9.]+ +0.0 +[0-9.]+ +[0-9.]+$' netbinder top -c 1 -i 0.5
	kill "$busy" $!
}

demo=$(on b 'setsid demo-service demo </dev/null >/dev/null 2>&1 & echo $!')
serve_on_b far
far=$server
eventually prints ': found' service check demo
for each in calls_shows_what_hangs_and_where calls_blames_a_stalled_link \
	monitor_names_the_caller_the_service_and_the_method monitor_shows_an_exception_and_filters \
	metrics_count_by_service_and_result top_has_the_busiest_first; do
	result $each from_the_start $each
done
on b kill "$demo" "$far"
finish
