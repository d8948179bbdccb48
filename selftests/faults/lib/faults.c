// SPDX-License-Identifier: Apache-2.0
#include "faults.h"

/* Seconds: to find a silent peer soon, and to sit out a bridge that is held. */
#define SHORT_TIMEOUT 1
#define LONG_TIMEOUT (2 * PATIENCE_SECONDS)
#define DESCRIPTOR_CALLS 3
#define BACKLOG_CALLS 2000

static bool callers_returned(struct side *side)
{
	struct tally now = *side_tally(side);

	return now.obituaries[CLIENT] != side->before.obituaries[CLIENT] &&
	       !now.in_flight;
}

/* While the fault lasts, and the parked call's service still has it. */
static void await_callers(struct side *side)
{
	AWAIT(side, "an obituary and its blocked callers",
	      callers_returned(side));
}

static void await_silence(struct side *side)
{
	await_callers(side);
	require(ASK_TEXT(side, KEEPER_LOG_HAS,
			 "link down: the peer is silent"));
	ASK(side, KEEPER_TIMEOUT, 0);
}

static void kill_bridge(struct side *victim)
{
	ASK_TEXT(victim, KEEPER_KILL_DAEMON, "netbinderd");
	await_callers(victim);
	await_callers(victim->peer);
	guest_run(victim->guest, "lab-bridge start");
}

static void stop_bridge(struct side *victim)
{
	ASK(victim, KEEPER_STOP_BRIDGE, true);
	ASK(victim->peer, KEEPER_TIMEOUT, SHORT_TIMEOUT);
	await_silence(victim->peer);
	ASK(victim, KEEPER_STOP_BRIDGE, false);
}

static void kill_client(struct side *victim)
{
	ASK(victim, KEEPER_KILL, CLIENT);
	ASK(victim, KEEPER_START, CLIENT);
}

static void kill_service(struct side *victim)
{
	ASK(victim, KEEPER_KILL, SERVICE);
	await_callers(victim->peer);
	ASK(victim, KEEPER_START, SERVICE);
}

static void kill_servicemanager(struct side *victim)
{
	ASK_TEXT(victim, KEEPER_KILL_DAEMON, "servicemanager");
	guest_run(victim->guest, "lab-servicemanager start");
	ASK(victim, KEEPER_JOB, SERVICE, JOB_REGISTER);
	ASK(victim, KEEPER_JOB, CLIENT, JOB_LOOK_UP);
	ASK(victim->peer, KEEPER_JOB, CLIENT, JOB_LOOK_UP);
}

void black_hole_route(struct side *side, const char *verb)
{
	guest_run(side->guest, "ip route %s blackhole 192.0.2.%d", verb,
		  side->peer->guest - 'a' + 1);
}

static void black_hole(struct side *victim)
{
	black_hole_route(victim, "add");
	black_hole_route(victim->peer, "add");
	ASK(victim, KEEPER_TIMEOUT, SHORT_TIMEOUT);
	ASK(victim->peer, KEEPER_TIMEOUT, SHORT_TIMEOUT);
	await_silence(victim);
	await_silence(victim->peer);
	black_hole_route(victim, "del");
	black_hole_route(victim->peer, "del");
}

/* That the peer finds it silent shows that no FIN or reset was sent. */
static void lose_power(struct side *victim)
{
	side_power_off(victim);
	ASK(victim->peer, KEEPER_TIMEOUT, SHORT_TIMEOUT);
	await_silence(victim->peer);
	guest_run('a', "lab-power on %c", victim->guest);
	side_revive(victim);
}

/* The one job that is left is the parked call. */
static void await_job(struct side *side)
{
	AWAIT(side, "a job", side_tally(side)->jobs == 1);
}

static void flood(struct side *side, uint32_t calls)
{
	ASK(side, KEEPER_JOB, CLIENT, JOB_FLOOD, calls);
	await_job(side);
}

/* A stock driver has no ring, so there the calls pile up in binder. */
static void fill_ring(struct side *victim)
{
	ASK(victim->peer, KEEPER_TIMEOUT, LONG_TIMEOUT);
	if (bridge_is_stock(victim->guest)) {
		ASK(victim, KEEPER_STOP_BRIDGE, true);
		flood(victim, BACKLOG_CALLS);
		ASK(victim, KEEPER_STOP_BRIDGE, false);
	} else {
		uint32_t slots = ASK(victim, KEEPER_HOLD_BRIDGE);

		flood(victim, slots + slots / 8);
		ASK(victim, KEEPER_RUN_UNTIL_FULL);
	}
	ASK(victim->peer, KEEPER_TIMEOUT, 0);
}

static void fill_mapping(struct side *victim)
{
	ASK(victim->peer, KEEPER_TIMEOUT, LONG_TIMEOUT);
	ASK(victim, KEEPER_STOP_BRIDGE, true);
	ASK(victim, KEEPER_JOB, CLIENT, JOB_FILL);
	ASK(victim, KEEPER_STOP_BRIDGE, false);
	await_job(victim);
	ASK(victim->peer, KEEPER_TIMEOUT, 0);
}

/* One number may be free, which is too few for a call's two descriptors. */
static void limit_descriptors(struct side *victim)
{
	struct side *side = victim;

	ASK(victim, KEEPER_LIMIT_FILES, victim->first_free + 1);
	do {
		uint32_t before = side_tally(side)->descriptors_refused;

		ASK(side, KEEPER_JOB, CLIENT, JOB_DESCRIPTORS,
		    DESCRIPTOR_CALLS);
		await_job(side);
		require(side_tally(side)->descriptors_refused >=
			before + DESCRIPTOR_CALLS);
		side = side->peer;
	} while (side != victim);
	ASK(victim, KEEPER_LIMIT_FILES, 0);
}

const struct fault faults[FAULTS] = {
	[FAULT_KILLED_BRIDGE] = { "killed bridge", kill_bridge, EVERYBODY,
				  .restarts = true },
	[FAULT_STOPPED_BRIDGE] = { "stopped bridge", stop_bridge, EVERYBODY },
	[FAULT_KILLED_CLIENT] = { "killed client", kill_client, PEER_SERVICE },
	[FAULT_KILLED_SERVICE] = { "killed service", kill_service,
				   PEER_CLIENT },
	[FAULT_KILLED_SERVICEMANAGER] = { "killed servicemanager",
					  kill_servicemanager,
					  .refuses_on_stock = true },
	[FAULT_RESET] = { "reset connection", reset_connection },
	[FAULT_BLACK_HOLE] = { "black hole", black_hole, EVERYBODY },
	[FAULT_POWER_LOSS] = { "power loss", lose_power,
			       PEER_CLIENT | PEER_SERVICE, .restarts = true,
			       .only_b = true },
	[FAULT_FULL_RING] = { "full ring", fill_ring },
	[FAULT_FULL_MAPPING] = { "full mapping", fill_mapping,
				 .refuses = true },
	[FAULT_DESCRIPTOR_LIMIT] = { "descriptor limit", limit_descriptors,
				     .refuses = true },
};
