/* SPDX-License-Identifier: GPL-2.0-only */
/* Where stock binder calls out to links. */
#ifndef _BINDER_LINK_HOOKS_H
#define _BINDER_LINK_HOOKS_H

#include <linux/kconfig.h>
#include <linux/types.h>

#include "link_probes.h"

struct binder_alloc;
struct binder_buffer;
struct binder_context;
struct binder_node;
struct binder_proc;
struct binder_thread;
struct binder_transaction;
struct binder_work;
struct file;
struct page;

#define binder_has_links() IS_ENABLED(CONFIG_ANDROID_BINDER_LINKS)

/* proc->link is set once, before the proc has a thread or a node. */
#define binder_is_link(proc) (binder_has_links() && unlikely((proc)->link))

/* Needs the node's lock, or its proc's inner lock, and a node that has a proc. */
#define binder_link_node_is_dead(node) \
	(binder_is_link((node)->proc) && binder_link_node_marked_dead(node))

/* Needs the inner lock of the node's proc. */
#define binder_link_node_is_frozen(node) \
	((node)->proc->is_frozen || \
	 (binder_is_link((node)->proc) && binder_link_node_marked_frozen(node)))

/* A link's mapping is read by its bridge alone, and its senders map the pages. */
#define binder_link_maps_late(alloc) \
	(binder_has_links() && !READ_ONCE((alloc)->link_size_limit))

void binder_link_wake_ilocked(struct binder_proc *proc, bool sync);
void binder_link_thread_work_ilocked(struct binder_thread *thread,
				     struct binder_work *work);
bool binder_link_node_marked_dead(struct binder_node *node);
bool binder_link_node_marked_frozen(struct binder_node *node);
int binder_link_intake_begin(struct binder_transaction *t, struct binder_proc *from,
			     u64 data_size, u64 offsets_size, u64 buffers_size);
void binder_link_intake_end(struct binder_transaction *t);
int binder_link_admit(struct binder_transaction *t,
		      struct binder_thread *thread);
u32 binder_link_queue_oneway(struct binder_transaction *t,
			     struct binder_thread *thread,
			     struct binder_work *tcomplete, u32 *error);
void binder_link_send_failed(struct binder_proc *proc, u32 code, int error);
void binder_link_fput(struct file *file);
bool binder_link_add_page(struct binder_alloc *alloc, size_t index, struct page *page);
int binder_link_new_page(struct binder_alloc *alloc, size_t index);
void binder_link_name_caller(struct binder_proc *from, struct binder_transaction *t, pid_t *pid);
void binder_link_map_buffer(struct binder_proc *proc, struct binder_buffer *buffer);
void binder_link_space_freed(struct binder_alloc *alloc);
void binder_link_registry_changed(struct binder_context *context);

#endif /* _BINDER_LINK_HOOKS_H */
