/* SPDX-License-Identifier: Apache-2.0 */
/*
 * Each guest's part of the load belongs to its keeper, load-keeper. That takes
 * requests on its standard input, so they need neither binder nor the network,
 * and answers each with a uint32_t, and some with more.
 */
#ifndef SELFTESTS_KEEPER_H
#define SELFTESTS_KEEPER_H

#include "ledger.h"
#include "machine.h"

#define KEEPER_PROGRAM "load-keeper"

enum keeper_op {
	KEEPER_OPEN,	    /* seed, callers, first id, shares_state */
	KEEPER_START,	    /* role */
	KEEPER_KILL,	    /* role */
	KEEPER_JOB,	    /* role, job, argument */
	KEEPER_LIMIT,	    /* id */
	KEEPER_GATE,	    /* whether it is open */
	KEEPER_TALLY,	    /* -> struct tally */
	KEEPER_ENTRIES,	    /* first, count -> entries */
	KEEPER_RECEIPTS,    /* first, count -> receipts */
	KEEPER_COUNTS,	    /* -> struct counts */
	KEEPER_MEMORY,	    /* -> struct memory */
	KEEPER_MARK,	    /* KEEPER_LOG_HAS looks from here on */
	KEEPER_LOG_HAS,	    /* text -> whether */
	KEEPER_TIMEOUT,	    /* seconds, or 0 for the lab's */
	KEEPER_KILL_DAEMON, /* text */
	KEEPER_STOP_BRIDGE, /* whether */
	KEEPER_RESET,
	KEEPER_FIRST_FREE,     /* -> the bridge's first free descriptor */
	KEEPER_LIMIT_FILES,    /* limit, or 0 for none */
	KEEPER_HOLD_BRIDGE,    /* -> the slots of its event ring */
	KEEPER_RUN_UNTIL_FULL, /* and let it go */
	KEEPER_FAILSLAB,       /* interval, times, whether the load too */
	KEEPER_FAILSLAB_LEFT,  /* -> times */
};

struct request {
	uint32_t op;
	uint32_t arguments[4];
	char text[48];
};

#endif
