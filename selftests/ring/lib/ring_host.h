/* SPDX-License-Identifier: Apache-2.0 */
/*
 * The ordinary process that a test's attachments talk to. It has one looper
 * and one object, and shares its state with the test.
 */
#ifndef SELFTESTS_RING_HOST_H
#define SELFTESTS_RING_HOST_H

#include "lib/binder.h"

#define HOST_MAX_JOBS 64

enum host_code {
	HOST_ECHO = 1,	/* replies with the same data and objects */
	HOST_KEEP,	/* swaps @kept for the handle in the parcel, if any */
	HOST_CALL_BACK, /* calls @kept, and replies with the outcome */
	HOST_COUNT,	/* waits for @open; the parcel starts with @counted */
};

/* One call, on a thread of its own. */
struct job {
	uint32_t flags;
	size_t size;	  /* bytes of pattern 0 */
	bool with_fd;	  /* of /dev/null */
	bool with_object; /* the host's @spare */
	bool with_manager;
	bool to_manager; /* rather than to @kept */

	atomic_bool done;
	enum outcome outcome;
	uint32_t reply_checksum;
};

struct host {
	pid_t pid;
	int orders;
	struct object object;
	struct object spare;
	struct watch watch; /* on @kept, after host_watch() */
	atomic_uint kept;
	atomic_bool ready;
	atomic_bool open;
	atomic_uint counted;
	/* Of the latest call to @object. */
	atomic_uint sender_pid;
	atomic_uint sender_euid;
	atomic_int thread;

	size_t nr_jobs;
	struct job jobs[HOST_MAX_JOBS];
};

/* With a @name, the object is registered. It inherits all open files. */
struct host *host_start(const char *device, const char *name);
void host_kill(struct host *host);
void host_watch(struct host *host);

struct job *host_call(struct host *host, struct job job);
/* It is fatal if the call does not end. */
enum outcome job_wait(struct job *job);

#endif
