// SPDX-License-Identifier: Apache-2.0
/* Each leaves the link on a direct connection between the first addresses. */
#include "faults.h"
#include "lib/bridge.h"

#define SECOND_ADDRESS 10
#define STRANGE_ADDRESS 20

static int number_of(const struct side *side)
{
	return side->guest - 'a' + 1;
}

static void set(const struct side *side, const char *key, const char *value)
{
	config_set(side->guest, side->guest == 'a' ? "peer b" : "peer a", key,
		   value);
}

static void reload(const struct side *side)
{
	guest_run(side->guest, "netbinder reload | grep 'its link is kept'");
}

static void set_addresses(const struct side *side)
{
	int peer = number_of(side->peer);
	char lines[96];

	snprintf(lines, sizeof(lines),
		 "tcp://192.0.2.%d:%d\\naddress = tcp://192.0.2.%d:%d", peer,
		 BRIDGE_PORT, peer + SECOND_ADDRESS, BRIDGE_PORT);
	set(side, "address", lines);
}

void stalls_prepare(void)
{
	struct side sides[SIDES] = { { .guest = 'a', .peer = &sides[1] },
				     { .guest = 'b', .peer = &sides[0] } };

	for (struct side *side = sides; side < sides + SIDES; side++) {
		config_set(side->guest, "machine", "listen",
			   "tcp://0.0.0.0:7466");
		set(side, "timeout", "1h");
		set(side, "memory-timeout", "3600");
		set_addresses(side);
		bridge_restart(side->guest);
	}
	links_wait("ab");
}

/* The load may have come to its limit, and silence shows only if one speaks. */
static void speak(struct side *side)
{
	ASK(side, KEEPER_JOB, CLIENT, JOB_DESCRIPTORS, 1);
}

static void await_stall(struct side *side)
{
	speak(side);
	AWAIT(side, "a stall", ASK_TEXT(side, KEEPER_LOG_HAS, "link stalled"));
}

static void await_resume(struct side *side)
{
	AWAIT(side, "its link to resume",
	      ASK_TEXT(side, KEEPER_LOG_HAS, "link resumed") &&
		      side_is_up(side));
	ASK(side, KEEPER_MARK);
}

static void await_both(struct side *side)
{
	await_resume(side);
	await_resume(side->peer);
}

void reset_connection(struct side *victim)
{
	ASK(victim, KEEPER_RESET);
	await_both(victim);
}

static void fall_silent(struct side *victim)
{
	black_hole_route(victim, "add");
	black_hole_route(victim->peer, "add");
	await_stall(victim);
	await_stall(victim->peer);
	black_hole_route(victim, "del");
	black_hole_route(victim->peer, "del");
	await_both(victim);
}

static void move(struct side *side, int offset)
{
	guest_run(side->guest,
		  "ip -4 address flush dev eth0 && "
		  "ip address add 192.0.2.%d/24 dev eth0",
		  number_of(side) + offset);
	speak(side->peer);
	await_both(side);
}

static void move_and_dial(struct side *victim)
{
	move(victim, STRANGE_ADDRESS);
	move(victim, 0);
}

static void move_and_wait(struct side *victim)
{
	set(victim, "address", NULL);
	reload(victim);
	move(victim, SECOND_ADDRESS);
	set_addresses(victim);
	reload(victim);
	move(victim, 0);
}

static void kill_relay(struct side *victim)
{
	guest_run(victim->guest, "kill -KILL $(pidof netbinder)");
	await_both(victim);
}

static void use_relay(struct side *victim, int kills)
{
	char relay[64];

	snprintf(relay, sizeof(relay),
		 "exec:netbinder stdio tcp://192.0.2.%d:%d",
		 number_of(victim->peer), BRIDGE_PORT);
	set(victim, "address", relay);
	set(victim->peer, "address", NULL);
	reload(victim);
	reload(victim->peer);
	reset_connection(victim);
	while (kills--)
		kill_relay(victim);
	set_addresses(victim);
	set_addresses(victim->peer);
	reload(victim);
	reload(victim->peer);
	kill_relay(victim);
}

static void switch_channel(struct side *victim)
{
	use_relay(victim, 0);
}

static void restart_relay(struct side *victim)
{
	use_relay(victim, 2);
}

static void pause_guest(struct side *victim)
{
	guest_run('a', "lab-power pause %c", victim->guest);
	await_stall(victim->peer);
	guest_run('a', "lab-power resume %c", victim->guest);
	await_resume(victim->peer);
}

static void reload_harmlessly(struct side *victim)
{
	static const char *const changes[][3] = {
		{ "max-calls", "10000", NULL },
		{ "max-queued-bytes", "256M", NULL },
		{ "export", "test.* unused", "*" },
	};

	for (int pass = 1; pass <= 2; pass++) {
		for (size_t i = 0; i < sizeof(changes) / sizeof(*changes); i++)
			set(victim, changes[i][0], changes[i][pass]);
		reload(victim);
	}
}

const struct fault stalls[STALLS] = {
	{ .name = "reset connection", .play = reset_connection },
	{ .name = "silence", .play = fall_silent },
	{ .name = "new address, which dials", .play = move_and_dial },
	{ .name = "second address, which waits", .play = move_and_wait },
	{ .name = "killed relay", .play = restart_relay },
	{ .name = "switch of channel", .play = switch_channel },
	{ .name = "paused guest", .play = pause_guest, .only_b = true },
	{ .name = "harmless reloads", .play = reload_harmlessly },
};
