/* SPDX-License-Identifier: GPL-2.0-only */
/* Where stock binder calls out to links. */
#ifndef _BINDER_LINK_HOOKS_H
#define _BINDER_LINK_HOOKS_H

#include <linux/kconfig.h>
#include <linux/types.h>

struct binder_alloc;
struct binder_context;
struct binder_node;
struct binder_proc;
struct binder_thread;
struct binder_transaction;
struct binder_work;

#define binder_has_links() IS_ENABLED(CONFIG_ANDROID_BINDER_LINKS)

/* proc->link is set once, before the proc has a thread or a node. */
#define binder_is_link(proc) (binder_has_links() && unlikely((proc)->link))

/* Needs the node's lock, or its proc's inner lock, and a node that has a proc. */
#define binder_link_node_is_dead(node) \
	(binder_is_link((node)->proc) && binder_link_node_marked_dead(node))

void binder_link_wake_ilocked(struct binder_proc *proc, bool sync);
void binder_link_thread_work_ilocked(struct binder_thread *thread,
				     struct binder_work *work);
bool binder_link_node_marked_dead(struct binder_node *node);
bool binder_link_takes(u64 data_size, u64 offsets_size, u64 buffers_size);
int binder_link_admit(struct binder_transaction *t,
		      struct binder_thread *thread);
u32 binder_link_queue_oneway(struct binder_transaction *t,
			     struct binder_thread *thread,
			     struct binder_work *tcomplete, u32 *error);
void binder_link_send_failed(struct binder_proc *proc, u32 code, int error);
void binder_link_space_freed(struct binder_alloc *alloc);
void binder_link_registry_changed(struct binder_context *context);

#endif /* _BINDER_LINK_HOOKS_H */
