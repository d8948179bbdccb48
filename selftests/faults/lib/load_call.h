/* SPDX-License-Identifier: Apache-2.0 */
/* What the load's client and service say to each other. */
#ifndef SELFTESTS_LOAD_CALL_H
#define SELFTESTS_LOAD_CALL_H

#include "ledger.h"

enum load_code {
	LOAD_HELLO = 1, /* an object of the client's, to be watched */
	LOAD_CALL,	/* a slip, then objects or descriptors */
};

/* The stream of the oneway calls that a job makes. */
#define JOB_STREAM MAX_CALLERS

/* It starts each call and reply, and @size bytes that depend on it follow. */
struct slip {
	uint32_t id;
	uint32_t previous; /* the stream's last oneway call to this object, or 0
			    */
	uint32_t size;
	uint8_t kind;
	uint8_t stream;
	uint8_t depth; /* even towards the service, odd for callbacks */
	uint8_t last_depth;
};

void slip_put(struct parcel *parcel, struct slip slip, bool is_reply);
/* These note a flaw and return false if the parcel is corrupt. */
bool slip_get(struct parcel *parcel, struct slip *slip, bool is_reply);
bool slip_returns(struct parcel *reply, struct slip sent);
/* A refusal is passed up a chain as a status. */
void reply_failure(struct parcel *reply);
/* Make the next call of @slip's chain, and tell whether all went well. */
bool call_deeper(uint32_t handle, struct slip slip, struct object *own);

/* Descriptors carry their call's id, which must be there without waiting. */
bool token_write(int fd, uint32_t id);
/* False if the read says that the link was lost before it. */
bool token_expect(int fd, uint32_t id);
/*
 * A regular file and a memfd, each of which holds a word. The client puts in
 * the call's id, and the service turns that into its complement.
 */
struct shared_state {
	int file;
	int memory;
};

struct shared_state state_create(uint32_t id);
/* Note a flaw unless both hold @word, and then turn that round. */
void state_flip(struct shared_state state, uint32_t id, uint32_t word);

/* It is closed with the parcel. */
int parcel_get_fd(struct parcel *parcel);

/* Valid until this thread's next call. */
const char *load_name(char guest);
/* One of a pool, so that objects keep being made and released. */
struct object *pool_object(uint32_t id);

_Noreturn void load_client_main(void);
_Noreturn void load_service_main(void);

#endif
