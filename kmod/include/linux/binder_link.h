/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Links: binder processes that stand for another machine. This is all that the
 * binder driver exports to netbinder.
 *
 * The caller serialises the calls on one link. Unless a function says
 * otherwise it may sleep, must run in the process that opened the link's binder
 * file, and returns 0 or a negative errno.
 */
#ifndef _LINUX_BINDER_LINK_H
#define _LINUX_BINDER_LINK_H

#include <linux/netbinder.h>
#include <linux/types.h>
#include <linux/wait.h>

struct binder_link;
struct file;
struct seq_file;

/**
 * binder_link_is_device() - tell whether a file is a binder device
 * @file:	any file
 *
 * Return: true if it is.
 */
bool binder_link_is_device(const struct file *file);

/**
 * binder_link_attach() - make an unused binder file into a link
 * @file:	the file; the link takes its own reference
 * @directory:	whether the link may use the context manager
 * @features:	NETBINDER_F_*
 * @wait:	woken when there are events, until binder_link_detach()
 *
 * Return: the link or an ERR_PTR().
 */
struct binder_link *binder_link_attach(struct file *file, bool directory,
				       u64 features, wait_queue_head_t *wait);

/**
 * binder_link_detach() - kill a link's nodes and fail its calls
 * @link:	the link
 *
 * May run in any process.
 */
void binder_link_detach(struct binder_link *link);

/**
 * binder_link_put() - let go of a detached link
 * @link:	the link
 *
 * Until this, it may still be asked whose it is and whether it has work, and be
 * the source of a copy that had begun.
 */
void binder_link_put(struct binder_link *link);

/**
 * binder_link_id() - tell a link from all others
 * @link:	the link
 *
 * Return: its number, which is not 0.
 */
u32 binder_link_id(const struct binder_link *link);

/**
 * binder_link_is_mine() - tell whether the current process may drive a link
 * @link:	the link
 *
 * Return: true if it opened the link's binder file.
 */
bool binder_link_is_mine(const struct binder_link *link);

/**
 * binder_link_has_work() - tell whether there may be an event
 * @link:	the link
 *
 * Needs no serialisation, does not sleep, and may run in any process.
 *
 * Return: false if binder_link_next_event() would find nothing.
 */
bool binder_link_has_work(struct binder_link *link);

/**
 * binder_link_next_event() - take the oldest event
 * @link:	the link
 * @event:	filled in whole
 *
 * Installs a parcel's descriptors in the current process.
 *
 * Return: false if there was none.
 */
bool binder_link_next_event(struct binder_link *link,
			    struct netbinder_event *event);

/**
 * binder_link_call() - call one of the link's handles
 * @link:	the link
 * @send:	the call
 * @flags:	NETBINDER_CMD_*
 *
 * Return: also -ESRCH for a dead target, -EHOSTDOWN for a frozen one, and for
 * a oneway call -EAGAIN when its queue is stalled.
 */
int binder_link_call(struct binder_link *link,
		     const struct netbinder_send *send, unsigned int flags);

/**
 * binder_link_reply() - answer the call on top of a context
 * @link:	the link
 * @send:	the reply
 *
 * Return: as binder_link_call(). The caller of a reply that binder could not
 * deliver has been failed.
 */
int binder_link_reply(struct binder_link *link,
		      const struct netbinder_send *send);

/**
 * binder_link_fail() - fail the call on top of a context
 * @link:	the link
 * @fail:	the context and what its caller is told
 *
 * Return: 0 or a negative errno.
 */
int binder_link_fail(struct binder_link *link,
		     const struct netbinder_fail *fail);

/**
 * binder_link_free() - free a delivered parcel, and refuse it if it waits
 * @link:	the link
 * @address:	the parcel; its descriptors stay open
 *
 * Return: 0 or a negative errno.
 */
int binder_link_free(struct binder_link *link, u64 address);

/**
 * binder_link_accept() - let the sender of a oneway call go on
 * @link:	the link
 * @address:	a parcel that came with NETBINDER_EV_AWAITS_VERDICT
 *
 * Return: 0 or a negative errno.
 */
int binder_link_accept(struct binder_link *link, u64 address);

/**
 * binder_link_screen() - choose the oneway calls that wait for a verdict
 * @link:	the link
 * @screen:	which; it holds for calls that are sent after this returns
 */
void binder_link_screen(struct binder_link *link,
			const struct netbinder_screen *screen);

/**
 * binder_link_node_get() - find or make a remote node, count it and pin it
 * @link:	the link
 * @node:	its id and limits
 * @strong:	the kind of pin
 *
 * Return: 0 or a negative errno.
 */
int binder_link_node_get(struct binder_link *link,
			 const struct netbinder_node *node, bool strong);

/**
 * binder_link_node_put() - drop a pin of binder_link_node_get()
 * @link:	the link
 * @id:		the node
 * @strong:	the kind of pin
 *
 * Return: 0 or a negative errno.
 */
int binder_link_node_put(struct binder_link *link, u64 id, bool strong);

/**
 * binder_link_node_kill() - make a remote node dead, and send its obituaries
 * @link:	the link
 * @id:		the node
 *
 * Return: 0 or a negative errno.
 */
int binder_link_node_kill(struct binder_link *link, u64 id);

/**
 * binder_link_node_freeze() - say whether a remote node's process is frozen
 * @link:	the link
 * @id:		the node
 * @frozen:	whether it is
 *
 * Return: 0 or a negative errno.
 */
int binder_link_node_freeze(struct binder_link *link, u64 id, bool frozen);

/**
 * binder_link_node_holders() - count the strong handles to a remote node
 * @link:	the link
 * @id:		the node
 *
 * Return: their number, which is one for each process, or a negative errno.
 */
int binder_link_node_holders(struct binder_link *link, u64 id);

/**
 * binder_link_credit() - return oneway bytes to an owner's budget
 * @link:	the link
 * @credit:	the owner and the bytes
 *
 * Return: 0 or a negative errno.
 */
int binder_link_credit(struct binder_link *link,
		       const struct netbinder_credit *credit);

/**
 * binder_link_ref() - change the count of one of the link's handles
 * @link:	the link
 * @handle:	the handle
 * @get:	up rather than down
 * @strong:	the kind of count
 *
 * Return: 0 or a negative errno.
 */
int binder_link_ref(struct binder_link *link, u32 handle, bool get,
		    bool strong);

/**
 * binder_link_watch() - ask for an event when a handle's object is dead
 * @link:	the link
 * @ref:	the handle, and a cookie that replaces any earlier one
 * @freezing:	also for one event when its process is frozen or thawed
 *
 * Return: 0 or a negative errno.
 */
int binder_link_watch(struct binder_link *link,
		      const struct netbinder_ref *ref, bool freezing);

/**
 * binder_link_copy() - take a strong reference to an object of another link
 * @link:	the link that gets it
 * @from:	the other link; it must stay attached, but is not serialised
 * @copy:	the object, and the place for the new handle
 *
 * Return: also -ELOOP if the object is one of @link's own nodes.
 */
int binder_link_copy(struct binder_link *link, struct binder_link *from,
		     struct netbinder_copy *copy);

/**
 * binder_link_be_manager() - make node 0 of a directory the context manager
 * @link:	the link
 *
 * Return: 0 or a negative errno.
 */
int binder_link_be_manager(struct binder_link *link);

/**
 * binder_link_show() - print a link's nodes, references and pending calls
 * @link:	the link
 * @m:		where to
 *
 * May run in any process.
 */
void binder_link_show(struct binder_link *link, struct seq_file *m);

#endif /* _LINUX_BINDER_LINK_H */
