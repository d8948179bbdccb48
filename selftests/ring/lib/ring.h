/* SPDX-License-Identifier: Apache-2.0 */
/*
 * A bridge's side of /dev/netbinder. Commands run one at a time and return
 * their result. A failure of anything but the command itself is fatal.
 */
#ifndef SELFTESTS_RING_H
#define SELFTESTS_RING_H

#include <linux/android/binder.h>
#include <linux/netbinder.h>

#include "lib/util.h"

#define RING_SLOTS 8
#define RING_MAX_OBJECTS 2

struct ring {
	int fd;
	int binder_fd;
	struct netbinder_attach attach;
	struct netbinder_indices *indices;
	struct netbinder_command *commands;
	struct netbinder_event *events;
	void *parcels;
};

/* ring_open() is the other three in turn. */
void ring_open(struct ring *ring, const char *device, uint32_t flags);
void ring_prepare(struct ring *ring, const char *device, uint32_t flags);
int ring_attach(struct ring *ring);
void ring_map(struct ring *ring);
/* Ends the attachment, and leaves its binder file open and mapped. */
void ring_detach(struct ring *ring);
void ring_close(struct ring *ring);

/* These return 0 or a negative errno. */
int ring_ioctl(int fd, unsigned long request, void *argument);
int ring_doorbell(struct ring *ring);
int ring_copy(struct ring *ring, const struct ring *from, uint32_t flags,
	      uint64_t object, struct netbinder_handle *result);
int ring_run(struct ring *ring, const struct netbinder_command *command);
int ring_call(struct ring *ring, uint16_t flags, struct netbinder_send send);
int ring_reply(struct ring *ring, struct netbinder_send send);
int ring_fail(struct ring *ring, uint64_t context, uint32_t failure,
	      int32_t error);
int ring_node_get(struct ring *ring, uint16_t flags, uint64_t id,
		  struct netbinder_limits limits);
int ring_watch(struct ring *ring, uint32_t handle, uint64_t cookie);
int ring_credit(struct ring *ring, uint32_t owner, uint32_t bytes);
/* An operation that takes just a buffer, a node or a handle. */
int ring_on(struct ring *ring, uint16_t op, uint16_t flags, uint64_t subject);
int ring_free(struct ring *ring, struct netbinder_delivery delivery);

/* Fills the event ring. Returns how much it holds, or a negative errno. */
int ring_fill(struct ring *ring);
bool ring_is_quiet(struct ring *ring);
struct netbinder_event ring_next(struct ring *ring);
/* An event of another type is fatal. */
struct netbinder_event ring_expect(struct ring *ring, uint16_t type);
/* Takes and frees the next event, which must be of this type. */
struct netbinder_delivery ring_consume(struct ring *ring, uint16_t type);

struct netbinder_send with_data(struct netbinder_send send, const void *data,
				size_t size);
struct netbinder_send with_objects(struct netbinder_send send,
				   const struct flat_binder_object *objects,
				   size_t count);
const void *delivered_data(struct netbinder_delivery delivery);
void delivered_object(struct netbinder_delivery delivery, size_t index,
		      void *object, size_t size);

/* Asks servicemanager for @name. The directory keeps a strong reference. */
struct netbinder_handle ring_look_up(struct ring *directory, const char *name);

/* How many lines in the attachments' debugfs files begin with @prefix. */
int rings_count(const char *prefix);

/* The "active" lines of binder's statistics, without their totals. */
struct census {
	char text[512];
};

struct census binder_census(void);

#endif
