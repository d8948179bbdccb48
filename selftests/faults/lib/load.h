/* SPDX-License-Identifier: Apache-2.0 */
/*
 * A load between the guests a and b, each of which calls the other. It runs in
 * rounds. A round may have a fault, and ends with the load at rest and both
 * ledgers compared. Whatever does not happen in time is fatal.
 */
#ifndef SELFTESTS_LOAD_H
#define SELFTESTS_LOAD_H

#include <stdio.h>

#include "keeper.h"

#define SIDES 2

struct side {
	char guest;
	struct load *load;
	struct side *peer;
	pid_t keeper;
	FILE *requests;
	FILE *answers;
	uint32_t first;	     /* the id of the round's first call */
	uint32_t most;	     /* where its callers stop during the fault */
	bool lost_power;     /* in this round */
	uint32_t first_free; /* of the bridge's descriptors, at rest */
	struct tally latest;
	struct tally before; /* when the round began */
	struct counts idle;  /* before the load's processes were started */
	struct counts rest;  /* after the first round */
};

struct load {
	uint32_t seed;
	uint32_t callers;  /* threads on each side */
	bool shares_state; /* calls with descriptors also have a file and memory
			    */
	struct side sides[SIDES];
	uint32_t calls; /* so far, without callbacks */
	struct audit audit;
};

/* Who must get an obituary. Nobody else may. */
enum mourners {
	VICTIM_CLIENT = 1,
	VICTIM_SERVICE = 2,
	PEER_CLIENT = 4,
	PEER_SERVICE = 8,
	EVERYBODY = 15,
};

struct fault {
	const char *name;
	/* Cause it, prove that it has happened, and take the cause away. */
	void (*play)(struct side *victim);
	unsigned int mourners;
	bool refuses; /* synchronous calls may fail */
	bool refuses_on_stock;
	bool erratic;  /* any object may die, at any place in its queue */
	bool restarts; /* a bridge */
	bool only_b;   /* the test itself is on a */
};

/* Start both sides, and play a first round that has every kind of call. */
void load_start(struct load *load, uint32_t seed, uint32_t callers,
		bool shares_state);
/*
 * Each side makes @least calls, or as many more as pass during the fault, up to
 * @most and the fault's own. @fault may be NULL. False if a ledger has a flaw.
 */
bool load_round(struct load *load, const struct fault *fault, char victim,
		uint32_t least, uint32_t most);
/* Wait until nothing is held that was not after the first round; else say what.
 */
bool load_returns(struct load *load, int seconds);
/* End the processes, and compare likewise with the time before the load. */
bool load_finish(struct load *load);
/* Undo whatever a fault may have left behind when its test failed. */
void load_mend(void);

/* For faults. */
uint32_t side_ask(struct side *side, struct request request, void *more,
		  size_t size);
#define ASK(side, op, ...) \
	side_ask(side, (struct request){ op, { __VA_ARGS__ }, "" }, NULL, 0)
#define ASK_TEXT(side, op, text) \
	side_ask(side, (struct request){ op, { 0 }, text }, NULL, 0)
/* A fresh copy, valid until the next. */
struct tally *side_tally(struct side *side);
bool side_is_up(struct side *side);
struct memory side_memory(struct side *side);
/* Start the keeper and the processes of a guest that has booted again. */
void side_revive(struct side *side);
/* Keep what its ledger says so far, and cut its power. */
void side_power_off(struct side *side);

#define AWAIT(side, what, condition)                        \
	do {                                                \
		if (!within(PATIENCE_SECONDS, (condition))) \
			side_hangs(side, what);             \
	} while (0)
_Noreturn void side_hangs(struct side *side, const char *what);

#endif
