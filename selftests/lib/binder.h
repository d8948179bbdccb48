/* SPDX-License-Identifier: Apache-2.0 */
/*
 * A binder client and looper on the raw ioctls, for one device per process.
 * It uses the driver as libbinder does. Whatever the driver may never send is
 * fatal, so every test also checks the shape of the command stream.
 */
#ifndef SELFTESTS_BINDER_H
#define SELFTESTS_BINDER_H

#include <pthread.h>
#include <stdatomic.h>
#include <sys/types.h>

#include "parcel.h"

/* About what libbinder maps, in whole 16 KiB pages. Oneway calls get half. */
#define BINDER_MAP_SIZE (1008 * KIB)
#define BINDER_MAX_MAP_SIZE (4 * MIB)

/* What Linux 6.12 has added to the headers of 6.1. */
#define BR_PENDING_FROZEN _IO('r', 20)
#define BR_FROZEN_STATE _IOR('r', 21, struct frozen_state)
#define BC_WATCH_FROZEN _IOW('c', 19, struct binder_handle_cookie)
#define BC_FROZEN_STATE_DONE _IOW('c', 21, binder_uintptr_t)

struct frozen_state {
	binder_uintptr_t cookie;
	uint32_t is_frozen;
	uint32_t reserved;
};

#define PING_TRANSACTION B_PACK_CHARS('_', 'P', 'N', 'G')
#define INTERFACE_TRANSACTION B_PACK_CHARS('_', 'N', 'T', 'F')

enum outcome {
	CALL_OK,     /* BR_REPLY; BR_TRANSACTION_COMPLETE for a oneway call */
	CALL_DEAD,   /* BR_DEAD_REPLY */
	CALL_FAILED, /* BR_FAILED_REPLY */
	CALL_FROZEN, /* BR_FROZEN_REPLY */
};

struct call {
	struct object *object;
	uint32_t code;
	uint32_t flags;
	pid_t sender_pid;
	uid_t sender_euid;
	struct parcel data;
	struct parcel reply;
	bool borrows; /* the reply points into @data */
};

/* Must stay in memory for as long as the process lives. */
struct object {
	void (*serve)(struct call *call);
	uint32_t flags;	     /* FLAT_BINDER_FLAG_* */
	atomic_int strong;   /* BR_ACQUIRE less BR_RELEASE */
	atomic_int weak;     /* BR_INCREFS less BR_DECREFS */
	atomic_int releases; /* times that a destructor would have run */
};

/* A request for a death notice. The same rule for its memory. */
struct watch {
	uint32_t handle;
	void (*died)(void); /* optional */
	atomic_int obituaries;
	atomic_int cleared;
};

/* A request for freeze notifications. Likewise. */
struct freeze_watch {
	atomic_int notices;
	atomic_bool frozen;
};

void binder_open(const char *device);
void binder_open_mapped(const char *device, size_t map_size);
/* Returns 0 or a negative errno. */
int binder_ioctl(unsigned long request, void *argument);
void binder_unmap(void);

/* Start one looper; the driver may then ask for @extra more. */
void binder_start_pool(uint32_t extra);
/* Start a thread that may use binder. */
pthread_t binder_thread(void *(*run)(void *), void *argument);
/* End this thread's part in binder, whatever calls it is in. */
void binder_leave(void);
/* The same after a oneway call, of which the thread reads nothing. */
void binder_send_and_leave(uint32_t handle, uint32_t code,
			   const struct parcel *data);

/* @data and @reply may be NULL. Nested calls are served while it waits. */
enum outcome binder_call(uint32_t handle, uint32_t code, uint32_t flags,
			 const struct parcel *data, struct parcel *reply);
enum outcome binder_ping(uint32_t handle);
/* Which form of BR_TRANSACTION_COMPLETE this thread's last call got, or 0. */
uint32_t binder_last_completion(void);
/* The negative errno behind this thread's last failure. */
int binder_last_error(void);

/* One of BC_INCREFS, BC_ACQUIRE, BC_RELEASE and BC_DECREFS. */
void binder_count(uint32_t code, uint32_t handle);
/* These take and drop a weak and a strong count together. */
void binder_acquire(uint32_t handle);
void binder_release(uint32_t handle);
void binder_free_buffer(const void *buffer);

/* Notices arrive only in a process that has a pool. */
void binder_watch(struct watch *watch, uint32_t handle);
void binder_unwatch(struct watch *watch);
/* False if the kernel has no freeze notifications. */
bool binder_watch_frozen(struct freeze_watch *watch, uint32_t handle);

/* How many of this process's synchronous calls wait for their reply. */
int binder_calls_waiting(void);
/* How many calls to this process wait for a thread. */
int binder_calls_queued(void);

binder_uintptr_t object_cookie(const struct object *object);
struct object *object_from(binder_uintptr_t pointer, binder_uintptr_t cookie);

#endif
