/* SPDX-License-Identifier: Apache-2.0 */
/*
 * What one guest knows of the load. Its client writes an entry for each call
 * that it makes, and its service a receipt for each of the peer's that it runs.
 * The memory is their keeper's, so the record outlives a process that is
 * killed.
 */
#ifndef SELFTESTS_LEDGER_H
#define SELFTESTS_LEDGER_H

#include <semaphore.h>

#include "lib/binder.h"

#define LEDGER_CALLS (1U << 24)
#define LEDGER_WATCHES UINT16_MAX
#define MAX_CALLERS 128
/* With the load on, all takes longer than DEADLINE_SECONDS allows. */
#define PATIENCE_SECONDS 90

enum kind {
	KIND_PLAIN,
	KIND_ONEWAY,
	KIND_NESTED,
	KIND_OBJECTS,
	KIND_DESCRIPTORS,
	KIND_PARKED,  /* nested, with descriptors; waits for the gate */
	KIND_BALLAST, /* takes up room in the link's mapping */
	KIND_FLUSH,   /* oneway, behind all others */
	KINDS,
};

enum fate {
	FATE_PENDING,
	FATE_OK,
	FATE_DEAD,
	FATE_FAILED,
	FATE_ABANDONED, /* its client was killed */
	FATES,
};

enum flaw {
	FLAW_CORRUPT,
	FLAW_DOUBLED,
	FLAW_DISORDERED,
	FLAW_HUNG,
	FLAW_MISSING,  /* accepted or dead, and neither run nor mourned */
	FLAW_GAP,      /* a oneway call ran, and the one before it had not */
	FLAW_FAILED,   /* refused, and the fault gives no cause */
	FLAW_OBITUARY, /* a second one, or one with no death */
	FLAWS,
};

struct entry {
	uint8_t kind;
	uint8_t fate;
	uint8_t callbacks; /* a bit for each depth that ran */
	bool mourned;	   /* of @binding; filled in by the keeper */
	uint16_t binding;  /* which of the client's watches is on its target */
};

enum role {
	CLIENT,
	SERVICE,
	ROLES,
};

/* What a process does on its keeper's word. */
enum job {
	JOB_NONE,
	JOB_TIDY, /* let go of dead objects */
	/* The client's */
	JOB_PARK,
	JOB_FLOOD,	 /* so many oneway calls */
	JOB_FILL,	 /* ballast, until the link's mapping is full */
	JOB_DESCRIPTORS, /* so many calls with descriptors */
	JOB_FLUSH,
	JOB_LOOK_UP, /* the name must give the object that it has */
	/* The service's */
	JOB_REGISTER,
	JOB_DROP,   /* sabotage: ignore the next oneway call */
	JOB_LEAK,   /* sabotage: keep the next object */
	JOB_UNLEAK, /* release that object */
};

struct tally {
	atomic_uint next; /* the id of the client's next call */
	atomic_uint in_flight;
	atomic_uint jobs; /* threads of the client's that are at a job */
	atomic_uint parked;
	atomic_uint flushes;
	atomic_uint descriptors_refused;
	atomic_bool bound; /* the client has a live service */
	atomic_uint watching[ROLES];
	atomic_uint obituaries[ROLES];
	atomic_uint flaws[FLAWS];
};

struct desk {
	sem_t bell;
	atomic_int job;
	uint32_t argument;
	uint32_t nr_watches;
	uint32_t first_held; /* the earlier watches' handles are released */
	uint32_t noted;	     /* obituaries of those that are held */
	struct watch watches[LEDGER_WATCHES];
};

struct ledger {
	uint32_t seed;
	uint32_t callers;
	bool shares_state;
	char guest;
	char peer;
	atomic_uint limit; /* the callers stop at this id */
	atomic_bool gate_open;
	struct tally tally;
	struct desk desks[ROLES];
	struct entry entries[LEDGER_CALLS];
	atomic_uchar receipts[LEDGER_CALLS]; /* a bit for each depth that ran */
};

extern struct ledger *ledger;

void ledger_create(void);
void ledger_flaw(enum flaw flaw, uint32_t id, const char *what);
const char *flaw_name(enum flaw flaw);
uint32_t scramble(uint32_t seed, uint32_t number);

/* Take over a reference and watch it. False, and released, if it is known. */
bool desk_watch(enum role role, uint32_t handle);
/* Bring the tally's obituaries up to date. */
void desk_count(enum role role);
void desk_tidy(enum role role);

struct audit {
	uint32_t flaws[FLAWS];
	uint32_t kinds[KINDS];
	uint32_t fates[FATES];
	uint32_t lost; /* oneway calls that went down with their target */
};

/* Compare both ends of one call. @receipt is NULL if that end lost power. */
void audit_call(struct audit *audit, struct entry entry, const uint8_t *receipt,
		bool may_fail);

#endif
