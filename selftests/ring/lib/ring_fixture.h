/* SPDX-License-Identifier: Apache-2.0 */
/*
 * A case that is the bridge. It has two attachments: the directory's and a
 * link's. The link's has a handle for the host, and the host has one for the
 * pinned remote node NODE. When the case's processes have gone, binder must
 * have as many objects of each kind as before.
 */
#ifndef SELFTESTS_RING_FIXTURE_H
#define SELFTESTS_RING_FIXTURE_H

#include <errno.h>

#include "lib/harness.h"
#include "ring.h"
#include "ring_host.h"

#define DEVICE "/dev/binder"
/* It has no servicemanager. */
#define EMPTY_DEVICE "/dev/vndbinder"

#define NEW NETBINDER_CMD_NEW_CONTEXT
#define STRONG NETBINDER_CMD_STRONG
#define RESUME NETBINDER_CMD_RESUME

#define NODE 0x700000007
#define OWNER 9
#define BUDGET 4096
#define LIMITS \
	((struct netbinder_limits){ BUDGET, OWNER, NETBINDER_NODE_ACCEPTS_FDS })
#define CONTEXT 2
#define NO_HANDLE 999

#define SEND(...) ((struct netbinder_send){ __VA_ARGS__ })
#define JOB(...) ((struct job){ __VA_ARGS__ })
/* Synchronous and oneway calls to the host. */
#define TO_HOST(id, what) \
	SEND(.context = (id), .handle = self->handle, .code = (what))
#define ONEWAY(what) \
	SEND(.handle = self->handle, .code = (what), .flags = TF_ONE_WAY)

FIXTURE(ring)
{
	struct census before;
	struct host *host;
	struct ring directory;
	struct ring link;
	struct netbinder_handle listed; /* the directory's, for the host */
	uint32_t handle;		/* the link's */
};

static inline struct flat_binder_object node_object(uint64_t id)
{
	return (struct flat_binder_object){ .hdr.type = BINDER_TYPE_BINDER,
					    .binder = id };
}

/* Has the host hold the remote node @id, or nothing if it is 0. */
static inline void host_keep(FIXTURE_DATA(ring) * self, uint64_t id)
{
	struct flat_binder_object object = node_object(id);

	require(!ring_call(&self->link, NEW,
			   with_objects(TO_HOST(CONTEXT, HOST_KEEP), &object,
					id ? 1 : 0)));
}

/* True if the link's attachment works, and has no older event. */
static inline bool host_answers(FIXTURE_DATA(ring) * self)
{
	return !ring_call(&self->link, NEW, TO_HOST(CONTEXT, HOST_ECHO)) &&
	       ring_consume(&self->link, NETBINDER_EV_REPLY).context == CONTEXT;
}

FIXTURE_SETUP(ring)
{
	struct netbinder_handle copied;

	alarm(CASE_SECONDS);
	if (!eventually(strstr(binder_census().text, "proc: active 1;")))
		die("servicemanager must be binder's only user");
	self->before = binder_census();

	self->host = host_start(DEVICE, "ring.host");
	ring_open(&self->directory, DEVICE, NETBINDER_ATTACH_DIRECTORY);
	ring_open(&self->link, DEVICE, 0);
	self->listed = ring_look_up(&self->directory, "ring.host");
	require(!ring_copy(&self->link, &self->directory, 0,
			   self->listed.handle, &copied));
	self->handle = copied.handle;

	require(!ring_node_get(&self->link, STRONG, NODE, LIMITS));
	host_keep(self, NODE);
	ring_consume(&self->link, NETBINDER_EV_REPLY);
}

FIXTURE_TEARDOWN_PARENT(ring)
{
	if (!eventually(!strcmp(binder_census().text, self->before.text)))
		die("binder had %s and has %s", self->before.text,
		    binder_census().text);
}

#endif
