/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A link is a binder_proc that stands for another machine. Its nodes are the
 * remote nodes, its handles are what that machine may reach, and its threads
 * are call contexts that belong to no task. The manual and the bridge call it an
 * attachment; "link" here is the released name in the uapi, debugfs and traces.
 *
 * Lock order:
 *
 *	netbinder's lock of the link
 *	  binder_links_lock
 *	    proc->inner_lock of a link
 *	      the link's wait queue
 *
 * and binder's own: outer_lock, node->lock, inner_lock. binder_links_lock is
 * never taken under one of binder's locks.
 *
 * "Owner only" below means the serialised callers of <linux/binder_link.h>.
 */
#ifndef _BINDER_LINK_H
#define _BINDER_LINK_H

#include <linux/anon_inodes.h>
#include <linux/binder_link.h>
#include <linux/completion.h>
#include <linux/magic.h>
#include <linux/nospec.h>
#include <linux/once.h>
#include <linux/pfn.h>
#include <linux/pid_namespace.h>
#include <linux/random.h>
#include <linux/siphash.h>
#include <net/sock.h>
#include <netbinder/compat.h>

/*
 * Work of type BINDER_WORK_LINK. All that a bridge must hear of passes through
 * proc->todo, so it hears of it in the order in which it happened.
 */
struct link_work {
	struct binder_work work;
	enum { LINK_WORK_CONTEXT, LINK_WORK_SPACE, LINK_WORK_REGISTRY } kind;
};

/**
 * struct link_context - one chain of nested calls
 * @thread:	first, because binder frees it. The link's proc->threads is
 *		sorted by @id.
 * @id:		its name in the rings
 * @ready:	on proc->todo while @thread has a call, reply or failure to read
 */
struct link_context {
	struct binder_thread thread;
	u64 id;
	struct link_work ready;
};

/**
 * struct link_budget - oneway bytes on their way to one remote process
 * @entry:	in binder_link.budgets
 * @owner:	the process
 * @used:	sent and not yet credited
 * @nodes:	the nodes that point here
 *
 * Under the link's inner lock. It lives while @used or @nodes is not 0.
 */
struct link_budget {
	struct rb_node entry;
	u32 owner;
	u32 used;
	unsigned int nodes;
};

/**
 * struct link_node - a remote node
 * @node:	first, because binder frees it. has_weak_ref is set until
 *		link_node_event() deletes the node, so binder never does that
 *		while the link is attached.
 * @budget:	under the inner lock; NULL once the link is detached
 * @owner:	constant
 * @oneway_limit: constant
 * @dead:	written under both the node's lock and the inner lock
 * @frozen:	likewise
 * @gets:	owner only: gets that are not yet released, by strength. A
 *		strong get counts as a weak one too.
 * @pins:	owner only: gets that are not yet put, by strength
 */
struct link_node {
	struct binder_node node;
	struct link_budget *budget;
	u32 owner;
	u32 oneway_limit;
	bool dead;
	bool frozen;
	u64 gets[2];
	unsigned int pins[2];
};

/**
 * struct binder_link - what a link has beyond its binder_proc
 * @proc:	frees this structure
 * @file:	keeps @proc from being released until binder_link_put()
 * @id:		its number
 * @directory:	may use the context manager
 * @features:	NETBINDER_F_*
 * @key:	hides kernel addresses and pids in the names given to the bridge
 * @secctx_size: what the link's security context adds to a parcel
 * @wait:	under the inner lock; NULL once the link is detached
 * @budgets:	under the inner lock
 * @verdicts:	under the inner lock: oneway calls that wait for the bridge
 * @told_freezes: under the inner lock: watches whose last event has no answer
 * @screen:	which oneway calls must wait. Senders read each field with no lock.
 * @intakes:	under the inner lock: parcels that are being copied in
 * @intake_wait: senders that wait for some of those to end
 * @control:	context 0, which sends oneway calls. It stays until binder
 *		releases @proc, and so keeps a detached one from being freed.
 * @next_context: owner only
 * @stalls:	owner only
 * @lost_order:	owner only: a stall could not be made, so any later oneway call
 *		might overtake the one that failed
 * @directory_entry: under binder_links_lock
 * @registry:	on proc->todo when the context manager may have new names
 * @sending:	owner only: the command in binder_transaction()
 */
struct binder_link {
	struct binder_proc *proc;
	struct file *file;
	u32 id;
	bool directory;
	u64 features;
	siphash_key_t key;
	u32 secctx_size;
	wait_queue_head_t *wait;
	struct rb_root budgets;
	struct list_head verdicts;
	struct list_head told_freezes;
	struct netbinder_screen screen;
	struct list_head intakes;
	wait_queue_head_t intake_wait;
	struct link_context *control;
	u64 next_context;
	struct list_head stalls;
	bool lost_order;
	struct list_head directory_entry;
	struct link_work registry;
	struct {
		const struct netbinder_send *send;
		bool has_caller;
		kuid_t uid;
		int error;
	} sending;
};

static inline struct link_context *to_link_context(struct binder_thread *thread)
{
	return container_of(thread, struct link_context, thread);
}

static inline struct link_node *to_link_node(struct binder_node *node)
{
	return container_of(node, struct link_node, node);
}

/* What @link calls a process, or the far process @remote if @proc is a link. */
static inline u32 link_owner(const struct binder_link *link,
			     const struct binder_proc *proc, u32 remote)
{
	return siphash_2u64((unsigned long)proc, remote, &link->key);
}

/* The room that binder_alloc takes for a parcel. */
static inline u64 link_parcel_size(u64 data, u64 offsets, u64 buffers)
{
	return max_t(u64, 8, ALIGN(data, 8) + ALIGN(offsets, 8) + ALIGN(buffers, 8));
}

static inline u64 link_buffer_size(const struct binder_buffer *buffer)
{
	return link_parcel_size(buffer->data_size, buffer->offsets_size,
				buffer->extra_buffers_size);
}

/* user_data is a pointer in 6.1 and an integer in 6.12. */
static inline u64 link_buffer_address(const struct binder_buffer *buffer)
{
	return (unsigned long)buffer->user_data;
}

static inline void link_work_init(struct link_work *work, int kind)
{
	INIT_LIST_HEAD(&work->work.entry);
	work->work.type = BINDER_WORK_LINK;
	work->kind = kind;
}

#endif /* _BINDER_LINK_H */
