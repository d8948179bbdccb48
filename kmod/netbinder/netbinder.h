/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _NETBINDER_H
#define _NETBINDER_H

#include <linux/binder_link.h>
#include <linux/mutex.h>
#include <linux/path.h>

struct cred;
struct dentry;
struct pid;
struct vm_area_struct;

/**
 * struct nb_rings - the memory that is shared with the bridge
 * @indices:		the start of it
 * @commands:		the bridge owns a slot until it moves command_tail past
 *			it, and again once command_head has passed it
 * @events:		the kernel owns a slot until it moves event_tail past it,
 *			and again once event_head has passed it
 * @command_slots:	a power of two
 * @event_slots:	a power of two
 * @command_head:	the true value; the shared one is never read back
 * @event_tail:		likewise
 *
 * The bridge can write all of it at any time. Each value is read once.
 */
struct nb_rings {
	struct netbinder_indices *indices;
	struct netbinder_command *commands;
	struct netbinder_event *events;
	u32 command_slots;
	u32 event_slots;
	u32 command_head;
	u32 event_tail;
};

/**
 * struct nb_grant - the right to attach to one binder device
 * @cred:	of the process that had CAP_SETUID; NULL if there is no grant
 * @device:	the device
 */
struct nb_grant {
	const struct cred *cred;
	struct path device;
};

/**
 * struct nb_file - one open /dev/netbinder
 * @lock:	serialises attaching, @rings and the calls on @link. It is held
 *		across user copies, so mmap must not take it.
 * @link:	set once, with release ordering, when all else is ready
 * @wait:	woken when @link has work
 * @rings:	the rings
 * @features:	NETBINDER_F_*; under @lock, and constant once @link is set
 * @grant:	under @lock, and constant once it or @link is set
 * @owner:	the process that attached
 * @ended:	under @lock: @link has been detached
 * @id:		names the link in debugfs and in traces
 * @debugfs:	its file there
 */
struct nb_file {
	struct mutex lock;
	struct binder_link *link;
	wait_queue_head_t wait;
	struct nb_rings rings;
	u64 features;
	struct nb_grant grant;
	struct pid *owner;
	bool ended;
	u32 id;
	struct dentry *debugfs;
};

int nb_rings_init(struct nb_rings *rings, struct netbinder_attach *attach);
void nb_rings_free(struct nb_rings *rings);
int nb_rings_mmap(struct nb_rings *rings, struct vm_area_struct *vma);
int nb_rings_run_commands(struct nb_file *nb);
int nb_rings_fill_events(struct nb_file *nb);
bool nb_rings_have_events(struct nb_rings *rings);

int nb_grant_make(struct nb_grant *grant, int binder_fd);
void nb_grant_copy(struct nb_grant *grant, const struct nb_grant *from);
void nb_grant_put(struct nb_grant *grant);
bool nb_grant_allows(const struct nb_grant *grant, const struct file *binder);
int nb_grant_open(const struct nb_grant *grant, const struct path *path,
		  void (*prepare)(struct file *file, void *data), void *data);

int nb_command_run(struct binder_link *link, const struct netbinder_command *cmd);

void nb_debugfs_init(void);
void nb_debugfs_exit(void);
void nb_debugfs_add(struct nb_file *nb);
void nb_debugfs_remove(struct nb_file *nb);

#endif /* _NETBINDER_H */
