#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=dash disable=SC2317 # result() calls the functions
#
# Documentation/examples on three guests, and then on one with no bridge.

# shellcheck source=selftests/lib/cases.sh
. cases

events=600
frames=300

# start GUEST PROGRAM NAME USER: returns once the guest USER sees the name.
start() {
	on "$1" "$2 >/tmp/$2.log 2>&1 & echo \$! >>/tmp/examples.pids" && eventually sees "$4" "$3"
}

sees() {
	on "$1" service check "$2" | grep ': found'
}

# logged GUEST PROGRAM TEXT
logged() {
	on "$1" "grep -F '$3' /tmp/$2.log"
}

# Each of these takes the guest of the server first.
listener_gets_updates() {
	start "$1" location-service example.location a && start a sender-host example.senders a &&
		location-client >/tmp/client.log && cat /tmp/client.log &&
		awk 'NR > 1 && $3 != last + 1 { gap = 1 } { last = $3 } END { exit gap || NR != 5 }' \
			/tmp/client.log
}

dead_listener_is_dropped() {
	eventually logged "$1" location-service 'dropped a dead listener'
}

sender_outlives_the_client() {
	local later=$(($(awk 'END { print $3 }' /tmp/client.log) + 10))

	eventually logged a sender-host "my-intent: update $later at" &&
		eventually logged "$1" location-service "update $later was handled" &&
		on "$1" cat /tmp/location-service.log >/tmp/service.log && lacks /tmp/service.log 'dead sender'
}

# picture_arrives SERVER RECIPIENT
picture_arrives() {
	start "$1" picture-server example.pictures a && eventually sees "$2" example.pictures &&
		head -c 5000000 /dev/urandom >/tmp/sent &&
		picture put "$(on "$2" picture whoami)" </tmp/sent &&
		{ [ "$2" = a ] || has_no_picture a; } &&
		on "$2" 'picture get 2>&1 >/tmp/seen' | grep -Fx "from $(picture whoami)" &&
		[ "$(on "$2" 'sha256sum </tmp/seen')" = "$(sha256sum </tmp/sent)" ]
}

has_no_picture() {
	on "$1" 'picture get 2>&1 >/dev/null' | grep 'there is no picture for you'
}

events_arrive() {
	eventually sees a example.sensors && sensor-client 200 "$events" >/tmp/events 2>/tmp/sensors &&
		grep 'sensor 1: gyroscope (simulated)' /tmp/sensors &&
		awk -v count="$events" '$1 != NR - 1 { gap = 1 } END { exit gap || NR != count }' /tmp/events
}

events_arrive_over() {
	lab-channel "$1" && events_arrive
}

# 200 events a second are twice what the server takes, so the last one waits for seconds.
events_queue_up() {
	events_arrive_over slow-xmpp && awk 'END { exit $2 < 1000 }' /tmp/events
}

# frames_arrive SLOTS
frames_arrive() {
	audio-client "$1" "$frames" >/tmp/events && [ "$(wc -l </tmp/events)" = "$frames" ]
}

frames_arrive_from_afar() {
	modprobe sch_netem && example-tc qdisc add dev eth0 root netem delay 30ms && frames_arrive 16
}

# print_delays WHAT NAME, for the plot.
print_delays() {
	echo "# $1 delays $2:$(awk '{ printf " %s", $2 }' /tmp/events)"
	: >/tmp/events
}

stop_programs() {
	# shellcheck disable=SC2016 # the guest expands it
	on "$1" 'kill $(cat /tmp/examples.pids) && rm /tmp/examples.pids'
}

alone() {
	on b lab-server stop prosody && stop_programs b && lab-bridge stop && on b lab-bridge stop &&
		[ "$(picture whoami)" = local ]
}

location_cases() {
	result "location on $1: a listener gets updates in order" listener_gets_updates "$1"
	result "location on $1: the dead listener is dropped" dead_listener_is_dropped "$1"
	result "location on $1: the sender outlives the client" sender_outlives_the_client "$1"
	stop_programs a
}

result "pictures: 5 MB go from a through b to c" picture_arrives b c
result "pictures: it is gone after one viewing" has_no_picture c
on c lab-bridge stop
location_cases b

result "audio: the service on b is seen" start b audio-service example.audio a
result "audio: every frame arrives" frames_arrive 16
print_delays frame tcp
result "audio: every frame arrives over a round trip of 30 ms" frames_arrive_from_afar
print_delays frame 'tcp with a round trip of 30 ms'
example-tc qdisc del dev eth0 root

result "sensors: the service on b is seen" start b sensor-service example.sensors a
for channel in tcp http xmpp; do
	result "sensors: every event arrives over $channel" events_arrive_over $channel
	print_delays event $channel
done
result "sensors: a link that is too slow delays events" events_queue_up
print_delays event 'xmpp at 10 kB/s'

result "no bridge is running" alone
location_cases a
result "pictures on a: 5 MB arrive" picture_arrives a a
result "pictures on a: it is gone after one viewing" has_no_picture a
result "sensors on a: the service is seen" start a sensor-service example.sensors a
result "sensors on a: every event arrives" events_arrive
print_delays event 'one machine'
result "audio on a: the service is seen" start a audio-service example.audio a
result "audio on a: every frame arrives" frames_arrive 16
print_delays frame 'one machine'
finish
