// SPDX-License-Identifier: Apache-2.0
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/wait.h>
#include <unistd.h>

#include "load.h"

#define FIRST_ID 1
#define FIRST_ROUND_CALLS 32
/* Before a fault, and after it. */
#define LEAD_CALLS 32
#define TAIL_CALLS 48
/* The parked call and the flush. */
#define EXTRA_CALLS 2
/* More than any fault makes on its own. */
#define MAX_JOB_CALLS 65536

#define for_each_side(side, load)                  \
	for (struct side * (side) = (load)->sides; \
	     (side) < (load)->sides + SIDES; (side)++)

uint32_t side_ask(struct side *side, struct request request, void *more,
		  size_t size)
{
	uint32_t result;

	if (!fwrite(&request, sizeof(request), 1, side->requests) ||
	    fflush(side->requests) ||
	    !fread(&result, sizeof(result), 1, side->answers) ||
	    (size && !fread(more, size, 1, side->answers)))
		die("the keeper on %c has ended at request %u", side->guest,
		    request.op);
	return result;
}

struct tally *side_tally(struct side *side)
{
	side_ask(side, (struct request){ .op = KEEPER_TALLY }, &side->latest,
		 sizeof(side->latest));
	return &side->latest;
}

static struct counts side_counts(struct side *side)
{
	struct counts counts;

	side_ask(side, (struct request){ .op = KEEPER_COUNTS }, &counts,
		 sizeof(counts));
	return counts;
}

bool side_is_up(struct side *side)
{
	return side_counts(side).up;
}

struct memory side_memory(struct side *side)
{
	struct memory memory;

	side_ask(side, (struct request){ .op = KEEPER_MEMORY }, &memory,
		 sizeof(memory));
	return memory;
}

void side_hangs(struct side *side, const char *what)
{
	struct tally now = *side_tally(side);

	die("%c waits in vain for %s: %s, next call %u, %u in flight, %u jobs, %u parked; the client watches %u and has mourned %u, the service %u and %u",
	    side->guest, what, now.bound ? "bound" : "unbound", now.next,
	    now.in_flight, now.jobs, now.parked, now.watching[CLIENT],
	    now.obituaries[CLIENT], now.watching[SERVICE],
	    now.obituaries[SERVICE]);
}

static void keeper_start(struct side *side, uint32_t first)
{
	char name[] = { side->guest, '\0' };
	char *there[] = { "on", name, "exec " KEEPER_PROGRAM, NULL };
	char *here[] = { KEEPER_PROGRAM, NULL };
	char **argv = side->guest == this_guest() ? here : there;
	posix_spawn_file_actions_t actions;
	int in[2], out[2];

	require(!pipe2(in, O_CLOEXEC) && !pipe2(out, O_CLOEXEC));
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, in[0], STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, out[1], STDOUT_FILENO);
	require(!posix_spawnp(&side->keeper, argv[0], &actions, NULL, argv,
			      environ));
	posix_spawn_file_actions_destroy(&actions);
	close(in[0]);
	close(out[1]);
	side->requests = fdopen(in[1], "w");
	side->answers = fdopen(out[0], "r");
	require(side->requests && side->answers);
	ASK(side, KEEPER_OPEN, side->load->seed, side->load->callers, first,
	    side->load->shares_state);
}

static void keeper_end(struct side *side)
{
	fclose(side->requests);
	require(waitpid(side->keeper, NULL, 0) == side->keeper);
	fclose(side->answers);
}

static void take_flaws(struct side *side, const struct tally *now)
{
	for (int flaw = 0; flaw < FLAWS; flaw++)
		side->load->audit.flaws[flaw] +=
			now->flaws[flaw] - side->before.flaws[flaw];
}

void side_power_off(struct side *side)
{
	struct tally last = *side_tally(side);

	take_flaws(side, &last);
	/* Else "on" would report that it has lost the keeper. */
	require(!kill(side->keeper, SIGSTOP));
	guest_run('a', "lab-power off %c", side->guest);
	require(!kill(side->keeper, SIGKILL));
	keeper_end(side);
	side->lost_power = true;
}

/* Its calls of this round cannot be compared, and so are not counted. */
void side_revive(struct side *side)
{
	side->first = side->most + MAX_JOB_CALLS;
	side->before = (struct tally){ 0 };
	keeper_start(side, side->first);
	ASK(side, KEEPER_START, SERVICE);
	ASK(side, KEEPER_START, CLIENT);
}

static unsigned int mourners_on(const struct fault *fault, bool is_victim)
{
	if (!fault)
		return 0;
	return (is_victim ? fault->mourners : fault->mourners >> ROLES) &
	       (VICTIM_CLIENT | VICTIM_SERVICE);
}

static bool has_recovered(struct side *side, unsigned int mourners)
{
	struct tally now = *side_tally(side);

	for (int role = 0; role < ROLES; role++)
		if (now.watching[role] != 1 ||
		    (mourners & 1 << role &&
		     now.obituaries[role] == side->before.obituaries[role]))
			return false;
	return now.bound;
}

/* It may take any time, as long as calls are made. */
static void await_call(struct side *side, uint32_t id)
{
	uint32_t seen = side_tally(side)->next, next;

	for (; seen < id; seen = next) {
		struct deadline deadline = deadline_in(PATIENCE_SECONDS);

		/* Each look takes time from the load. */
		if (id - seen > 4 * TAIL_CALLS)
			deadline.pause_us = 100000;
		do
			if (!deadline_pause(&deadline))
				side_hangs(side, "its callers");
		while ((next = side_tally(side)->next) == seen);
	}
}

static bool is_idle(struct side *side)
{
	struct tally now = *side_tally(side);

	return !now.in_flight && !now.jobs;
}

/* Each client gets a nested call with descriptors stuck in the far service. */
static void begin_round(struct load *load, uint32_t most)
{
	for_each_side(side, load)
	{
		side->before = *side_tally(side);
		side->first = side->before.next;
		side->most = side->first + most - TAIL_CALLS - EXTRA_CALLS;
		side->lost_power = false;
		side->first_free = ASK(side, KEEPER_FIRST_FREE);
		ASK(side, KEEPER_MARK);
		ASK(side, KEEPER_GATE, false);
	}
	for_each_side(side, load) ASK(side, KEEPER_JOB, CLIENT, JOB_PARK);
	for_each_side(side, load)
	{
		struct counts counts;

		AWAIT(side, "a parked call", side_tally(side)->parked);
		counts = side_counts(side);
		require(counts.of[COUNT_CALLS] >= 3 &&
			counts.of[COUNT_FORWARDED] >= 2);
	}
	for_each_side(side, load) ASK(side, KEEPER_LIMIT, side->most);
	for_each_side(side, load)
		await_call(side, MIN(side->first + LEAD_CALLS, side->most));
}

static void come_to_rest(struct load *load, uint32_t least)
{
	for_each_side(side, load)
	{
		ASK(side, KEEPER_GATE, true);
		side->most = MAX(side->first + least - 1,
				 side_tally(side)->next + TAIL_CALLS);
		ASK(side, KEEPER_LIMIT, side->most);
	}
	for_each_side(side, load)
	{
		await_call(side, side->most);
		AWAIT(side, "its last calls", is_idle(side));
		ASK(side, KEEPER_JOB, CLIENT, JOB_FLUSH);
	}
	for_each_side(side, load)
	{
		AWAIT(side, "the last oneway call",
		      side_tally(side)->flushes != side->before.flushes);
		AWAIT(side, "its parked call", !side_tally(side)->parked);
		AWAIT(side, "its jobs", is_idle(side));
		AWAIT(side, "its obituaries", has_recovered(side, 0));
		ASK(side, KEEPER_JOB, CLIENT, JOB_TIDY);
		ASK(side, KEEPER_JOB, SERVICE, JOB_TIDY);
	}
}

static void audit_side(struct load *load, struct side *side,
		       const struct fault *fault, unsigned int mourners)
{
	struct tally now = *side_tally(side);
	uint32_t count = now.next - side->first;
	struct request range = { KEEPER_ENTRIES, { side->first, count }, "" };
	struct entry *entries = calloc(count, sizeof(*entries));
	uint8_t *receipts = malloc(count);
	bool refuses;

	require(entries && receipts);
	side_ask(side, range, entries, count * sizeof(*entries));
	range.op = KEEPER_RECEIPTS;
	side_ask(side->peer, range, receipts, count);
	refuses = fault && (fault->refuses ||
			    (fault->refuses_on_stock && bridge_is_stock('b')));
	for (uint32_t i = 0; i < count; i++)
		audit_call(&load->audit, entries[i],
			   side->peer->lost_power && entries[i].mourned ?
				   NULL :
				   &receipts[i],
			   refuses);
	free(entries);
	free(receipts);

	load->calls += count;
	take_flaws(side, &now);
	for (int role = 0; role < ROLES; role++)
		if (!(mourners & 1 << role) && !(fault && fault->erratic))
			load->audit.flaws[FLAW_OBITUARY] +=
				now.obituaries[role] -
				side->before.obituaries[role];
}

bool load_round(struct load *load, const struct fault *fault, char victim,
		uint32_t least, uint32_t most)
{
	struct audit before = load->audit;
	bool clean = true;

	begin_round(load, MAX(most, LEAD_CALLS + TAIL_CALLS + EXTRA_CALLS));
	if (fault)
		fault->play(&load->sides[victim - 'a']);
	for_each_side(side, load) AWAIT(
		side, "its obituaries and the link",
		has_recovered(side, mourners_on(fault, side->guest == victim)));
	come_to_rest(load, least);
	for_each_side(side, load) audit_side(
		load, side, fault, mourners_on(fault, side->guest == victim));

	for (int flaw = 0; flaw < FLAWS; flaw++) {
		uint32_t found = load->audit.flaws[flaw] - before.flaws[flaw];

		if (found)
			fprintf(stderr, "# the ledger has %u %s\n", found,
				flaw_name(flaw));
		clean &= !found;
	}
	return clean;
}

static bool holds_no_more(struct side *side, const struct counts *first,
			  bool report)
{
	struct counts now = side_counts(side);
	bool good = now.up;

	if (!now.up && report)
		fprintf(stderr, "# on %c: the link is down\n", side->guest);
	for (int i = 0; i < COUNTS; i++) {
		if (now.of[i] <= first->of[i])
			continue;
		good = false;
		if (report)
			fprintf(stderr, "# on %c: %s: %ld -> %ld\n",
				side->guest, count_name(i), first->of[i],
				now.of[i]);
	}
	return good;
}

static bool side_returns(struct side *side, const struct counts *first,
			 int seconds)
{
	return within(seconds, holds_no_more(side, first, false)) ||
	       holds_no_more(side, first, true);
}

bool load_returns(struct load *load, int seconds)
{
	bool good = true;

	for_each_side(side, load) good &=
		side_returns(side, &side->rest, seconds);
	return good;
}

/* Take the counts, and tell whether they have settled. */
static bool count_again(struct side *side, struct counts *counts)
{
	struct counts last = *counts;

	*counts = side_counts(side);
	return counts->up && !counts->of[COUNT_CALLS] &&
	       !counts->of[COUNT_FORWARDED] && !counts->of[COUNT_BUFFERS] &&
	       !memcmp(last.of, counts->of, sizeof(last.of));
}

/* On a stock driver, a link's first calls make the bridge open what it keeps.
 */
static void allow_first_host(struct counts *counts)
{
	counts->of[COUNT_OPEN_FILES]++;
	counts->of[COUNT_PROCS]++;
	counts->of[COUNT_THREADS] += 2;
	counts->of[COUNT_REFS]++;
}

void load_start(struct load *load, uint32_t seed, uint32_t callers,
		bool shares_state)
{
	struct side *a = &load->sides[0], *b = &load->sides[1];

	require(callers && callers <= MAX_CALLERS);
	signal(SIGPIPE, SIG_IGN);
	*load = (struct load){
		.seed = seed,
		.callers = callers,
		.shares_state = shares_state,
		.sides = { { .guest = 'a', .load = load, .peer = b },
			   { .guest = 'b', .load = load, .peer = a } },
	};
	for_each_side(side, load) keeper_start(side, FIRST_ID);
	AWAIT(a, "an idle link",
	      count_again(a, &a->idle) + count_again(b, &b->idle) == SIDES);
	for_each_side(side, load)
	{
		if (bridge_is_stock(side->guest))
			allow_first_host(&side->idle);
		ASK(side, KEEPER_START, SERVICE);
		ASK(side, KEEPER_START, CLIENT);
	}
	for_each_side(side, load)
		AWAIT(side, "the peer's service", has_recovered(side, 0));
	require(load_round(load, NULL, 0, FIRST_ROUND_CALLS, 0));
	AWAIT(a, "the counts to settle",
	      count_again(a, &a->rest) + count_again(b, &b->rest) == SIDES);
	/* The first regular file makes a bridge open what it then keeps. */
	if (shares_state)
		for_each_side(side, load) side->idle.of[COUNT_OPEN_FILES] =
			side->rest.of[COUNT_OPEN_FILES];
}

bool load_finish(struct load *load)
{
	bool good = true;

	for (int role = 0; role < ROLES; role++)
		for_each_side(side, load) ASK(side, KEEPER_KILL, role);
	for_each_side(side, load)
	{
		good &= side_returns(side, &side->idle, PATIENCE_SECONDS);
		keeper_end(side);
	}
	return good;
}

void load_mend(void)
{
	guest_run('a', "lab-power resume b && lab-power on b");
	for (const char *guest = "ab"; *guest; guest++)
		guest_try(*guest,
			  "exec 2>/dev/null; "
			  "echo 0 >/sys/kernel/debug/failslab/probability; "
			  "ip route del blackhole 192.0.2.%d; "
			  "sed -i /^timeout/d " BRIDGE_CONFIG "; "
			  "lab-servicemanager start; "
			  "lab-bridge stop; lab-bridge start",
			  *guest == 'a' ? 2 : 1);
	links_wait("ab");
}
