// SPDX-License-Identifier: GPL-2.0-only
/*
 * The first demand for input from a pipe or a socket that stands in for one on
 * another machine. Until then the bridge takes nothing from the original. Whoever
 * makes the demand waits until the bridge has put in what the original held.
 *
 * The stand-in has other operations up to that time, and then gets its own back.
 * A caller may still be in ours, so they are static and look the demand up.
 *
 * If it ends while the original has input, that input is lost to the stand-in,
 * which keeps our operations so that its end does not pass for a true one.
 */

#include <linux/file.h>
#include <linux/hashtable.h>
#include <linux/magic.h>
#include <linux/net.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/socket.h>
#include <linux/uio.h>
#include <asm/ioctls.h>

#include "memory.h"

#define NBM_POLL_PATIENCE HZ

/**
 * struct nbm_demand - a stand-in that nobody has read yet
 * @object:	waiters hold a reference too, and so does @file
 * @by_inode:	while it has @file
 * @inode:	that of @file
 * @file:	with no reference, while it has our operations; else NULL
 * @iops:	the inode's own
 * @wait:	for @ended
 * @made_at:	in jiffies; constant once @made is set
 * @made:	a program has made it
 * @told:	the bridge has had the event
 * @withheld:	the original has input
 * @ended:	the bridge has ended the object
 *
 * All is under nbm_lock.
 */
struct nbm_demand {
	struct nbm_object object;
	struct hlist_node by_inode;
	struct inode *inode;
	struct file *file;
	const struct inode_operations *iops;
	wait_queue_head_t wait;
	unsigned long made_at;
	bool made;
	bool told;
	bool withheld;
	bool ended;
};

static DEFINE_HASHTABLE(nbm_demands, 8);

/* For SOCK_STREAM and SOCK_SEQPACKET. Each is set once, under nbm_lock. */
static const struct proto_ops *unix_ops[2];
static struct proto_ops nbm_socket_ops[2];

static unsigned int nbm_socket_kind(struct socket *sock)
{
	return sock->type == SOCK_SEQPACKET;
}

static const struct proto_ops *nbm_unix_ops(struct socket *sock)
{
	/* Pairs with the release in nbm_demand_take_socket(). */
	return smp_load_acquire(&unix_ops[nbm_socket_kind(sock)]);
}

static struct nbm_demand *nbm_demand_find(struct inode *inode)
{
	struct nbm_demand *demand;

	lockdep_assert_held(&nbm_lock);
	hash_for_each_possible(nbm_demands, demand, by_inode, (unsigned long)inode)
		if (demand->inode == inode)
			return demand;
	return NULL;
}

/* Once the file has its own operations back, nothing keeps it from being released. */
static void nbm_demand_let_go(struct nbm_demand *demand)
{
	struct inode *inode = demand ? demand->inode : NULL;

	if (!demand || !demand->file)
		return;
	hash_del(&demand->by_inode);
	if (S_ISSOCK(inode->i_mode)) {
		struct socket *sock = demand->file->private_data;

		WRITE_ONCE(sock->ops, nbm_unix_ops(sock));
	} else {
		WRITE_ONCE(inode->i_op, demand->iops);
		/* After the store above. */
		smp_store_release(&demand->file->f_op, inode->i_fop);
	}
	demand->file = NULL;
	nbm_object_put(&demand->object);
}

static void nbm_demand_post(struct nbm_demand *demand)
{
	if (!demand->made)
		demand->made_at = jiffies;
	demand->made = true;
	nbm_object_post(&demand->object, !demand->told);
}

/* For a caller that cannot wait, or that needs the file to be a pipe. */
static void nbm_demand_make(struct inode *inode, bool lets_go)
{
	struct nbm_demand *demand;

	spin_lock(&nbm_lock);
	demand = nbm_demand_find(inode);
	if (demand && !demand->ended) {
		nbm_demand_post(demand);
		if (lets_go)
			nbm_demand_let_go(demand);
	}
	spin_unlock(&nbm_lock);
}

/* Makes it, and gives a reference. The bridge only looks, and makes none. */
static struct nbm_demand *nbm_demand_get(struct inode *inode)
{
	struct nbm_demand *demand;

	spin_lock(&nbm_lock);
	demand = nbm_demand_find(inode);
	if (demand && nbm_object_is_current(&demand->object))
		demand = NULL;
	if (demand) {
		nbm_demand_post(demand);
		kref_get(&demand->object.ref);
	}
	spin_unlock(&nbm_lock);
	return demand;
}

static int nbm_demand_await(struct inode *inode, bool interruptible)
{
	struct nbm_demand *demand = nbm_demand_get(inode);
	int ret;

	if (!demand)
		return 0;
	ret = interruptible ? wait_event_interruptible(demand->wait, READ_ONCE(demand->ended)) :
			      wait_event_killable(demand->wait, READ_ONCE(demand->ended));
	nbm_object_put(&demand->object);
	return ret;
}

/* Gives @ret, or the loss in place of no input. As with a TCP reset, only one reader is told. */
static ssize_t nbm_demand_result(struct inode *inode, ssize_t ret)
{
	struct nbm_demand *demand;
	bool lost;

	if (ret && ret != -EAGAIN)
		return ret;
	spin_lock(&nbm_lock);
	demand = nbm_demand_find(inode);
	lost = demand && demand->ended;
	if (lost)
		nbm_demand_let_go(demand);
	spin_unlock(&nbm_lock);
	return lost ? -ECONNRESET : ret;
}

/*
 * The caller's timeout is not known here, and it may be epoll, with a lock that
 * the bridge needs. So the wait is short. Later input wakes the caller as usual.
 */
static void nbm_demand_await_poll(struct inode *inode, poll_table *wait)
{
	__poll_t events = poll_requested_events(wait);
	struct nbm_demand *demand;
	long left;

	if (events & EPOLLOUT && !(events & (EPOLLIN | EPOLLRDNORM | EPOLLRDHUP)))
		return;
	demand = nbm_demand_get(inode);
	if (!demand)
		return;
	left = demand->made_at + NBM_POLL_PATIENCE - jiffies;
	if (left > 0)
		wait_event_killable_timeout(demand->wait, READ_ONCE(demand->ended), left);
	nbm_object_put(&demand->object);
}

static void nbm_demand_release(struct inode *inode)
{
	spin_lock(&nbm_lock);
	nbm_demand_let_go(nbm_demand_find(inode));
	spin_unlock(&nbm_lock);
}

static ssize_t nbm_pipe_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	struct inode *inode = file_inode(iocb->ki_filp);

	return nbm_demand_await(inode, !(iocb->ki_filp->f_flags & O_NONBLOCK)) ?:
	       nbm_demand_result(inode, inode->i_fop->read_iter(iocb, to));
}

static __poll_t nbm_pipe_poll(struct file *file, poll_table *wait)
{
	nbm_demand_await_poll(file_inode(file), wait);
	return file_inode(file)->i_fop->poll(file, wait);
}

static long nbm_pipe_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	return (cmd == FIONREAD ? nbm_demand_await(file_inode(file), false) : 0) ?:
	       file_inode(file)->i_fop->unlocked_ioctl(file, cmd, arg);
}

static int nbm_pipe_fasync(int fd, struct file *file, int on)
{
	nbm_demand_make(file_inode(file), false);
	return file_inode(file)->i_fop->fasync(fd, file, on);
}

static int nbm_pipe_release(struct inode *inode, struct file *file)
{
	nbm_demand_release(inode);
	return inode->i_fop->release(inode, file);
}

static const struct file_operations nbm_pipe_fops = {
	.read_iter = nbm_pipe_read_iter,
	.poll = nbm_pipe_poll,
	.unlocked_ioctl = nbm_pipe_ioctl,
	.fasync = nbm_pipe_fasync,
	.release = nbm_pipe_release,
};

/* A file that is opened through /proc, as /dev/stdin is, has the pipe's own operations. */
static int nbm_pipe_permission(struct mnt_idmap *idmap, struct inode *inode, int mask)
{
	int ret = generic_permission(idmap, inode, mask);

	if (ret || !(mask & MAY_OPEN))
		return ret;
	return nbm_demand_await(inode, true) ?: nbm_demand_result(inode, 0);
}

static const struct inode_operations nbm_pipe_iops = {
	.permission = nbm_pipe_permission,
};

static int nbm_socket_recvmsg(struct socket *sock, struct msghdr *message, size_t size, int flags)
{
	struct inode *inode = file_inode(sock->file);

	return nbm_demand_await(inode, !(flags & MSG_DONTWAIT)) ?:
	       nbm_demand_result(inode, nbm_unix_ops(sock)->recvmsg(sock, message, size, flags));
}

static ssize_t nbm_socket_splice_read(struct socket *sock, loff_t *pos,
				      struct pipe_inode_info *pipe, size_t size, unsigned int flags)
{
	const struct proto_ops *ops = nbm_unix_ops(sock);
	struct inode *inode = file_inode(sock->file);

	return nbm_demand_await(inode, true) ?:
	       nbm_demand_result(inode, ops->splice_read(sock, pos, pipe, size, flags));
}

static __poll_t nbm_socket_poll(struct file *file, struct socket *sock, poll_table *wait)
{
	nbm_demand_await_poll(file_inode(file), wait);
	return nbm_unix_ops(sock)->poll(file, sock, wait);
}

static int nbm_socket_ioctl(struct socket *sock, unsigned int cmd, unsigned long arg)
{
	return (cmd == FIONREAD ? nbm_demand_await(file_inode(sock->file), false) : 0) ?:
	       nbm_unix_ops(sock)->ioctl(sock, cmd, arg);
}

static int nbm_socket_release(struct socket *sock)
{
	nbm_demand_release(file_inode(sock->file));
	return nbm_unix_ops(sock)->release(sock);
}

static void nbm_demand_see(struct file *file, bool lets_go)
{
	bool nmi = nbm_probe_enter();

	nbm_demand_make(file_inode(file), lets_go);
	nbm_probe_exit(nmi);
}

/* The kernel knows a pipe by its f_op, for splice(), tee() and F_SETPIPE_SZ. */
static int nbm_on_pipe_use(struct kprobe *probe, struct pt_regs *regs)
{
	struct file *file = (void *)regs_get_kernel_argument(regs, 0);

	if (READ_ONCE(file->f_op) == &nbm_pipe_fops)
		nbm_demand_see(file, true);
	return 0;
}

/* A socket's O_ASYNC is none of its proto_ops. */
static int nbm_on_socket_fasync(struct kprobe *probe, struct pt_regs *regs)
{
	nbm_demand_see((void *)regs_get_kernel_argument(regs, 1), false);
	return 0;
}

static struct kprobe nbm_demand_kprobes[] = {
	{ .symbol_name = "get_pipe_info", .pre_handler = nbm_on_pipe_use },
	{ .symbol_name = "pipe_fcntl", .pre_handler = nbm_on_pipe_use },
	{ .symbol_name = "sock_fasync", .pre_handler = nbm_on_socket_fasync },
};

/* They are on no hot path, so they may as well stay between one stream and the next. */
struct nbm_probes nbm_demand_probes = NBM_PROBES(nbm_demand_kprobes, 60 * HZ);

static struct nbm_demand *nbm_demand_of(struct nbm_object *object)
{
	return container_of(object, struct nbm_demand, object);
}

static bool nbm_demand_next_event(struct nbm_object *object,
				  struct netbinder_memory_event *event)
{
	struct nbm_demand *demand = nbm_demand_of(object);

	if (!demand->made || demand->told)
		return false;
	demand->told = true;
	event->type = NETBINDER_MEMORY_EV_WANT;
	return true;
}

static void nbm_demand_end(struct nbm_object *object)
{
	struct nbm_demand *demand = nbm_demand_of(object);

	spin_lock(&nbm_lock);
	if (!demand->withheld)
		nbm_demand_let_go(demand);
	WRITE_ONCE(demand->ended, true);
	spin_unlock(&nbm_lock);
	wake_up_all(&demand->wait);
	nbm_probes_put(&nbm_demand_probes);
}

static void nbm_demand_free(struct kref *ref)
{
	kfree(container_of(ref, struct nbm_demand, object.ref));
}

static const struct nbm_kind nbm_demand_kind = {
	.next_event = nbm_demand_next_event,
	.end = nbm_demand_end,
	.free = nbm_demand_free,
};

static bool nbm_demand_take_socket(struct socket *sock)
{
	unsigned int kind = nbm_socket_kind(sock);
	struct proto_ops *ops = &nbm_socket_ops[kind];

	if (sock->ops->family != AF_UNIX || (sock->type != SOCK_STREAM && !kind))
		return false;
	if (!unix_ops[kind]) {
		memcpy(ops, sock->ops, sizeof(*ops));
		ops->recvmsg = nbm_socket_recvmsg;
		ops->splice_read = ops->splice_read ? nbm_socket_splice_read : NULL;
		ops->poll = nbm_socket_poll;
		ops->ioctl = nbm_socket_ioctl;
#ifdef CONFIG_COMPAT
		ops->compat_ioctl = nbm_socket_ioctl;
#endif
		ops->release = nbm_socket_release;
		/* Pairs with the acquire in nbm_unix_ops(). */
		smp_store_release(&unix_ops[kind], sock->ops);
	}
	return cmpxchg(&sock->ops, unix_ops[kind], ops) == unix_ops[kind];
}

static bool nbm_demand_take_pipe(struct nbm_demand *demand, struct file *file)
{
	struct inode *inode = file_inode(file);

	if (inode->i_sb->s_magic != PIPEFS_MAGIC || file->f_op != inode->i_fop ||
	    file->f_mode & FMODE_WRITE)
		return false;
	demand->iops = inode->i_op;
	WRITE_ONCE(inode->i_op, &nbm_pipe_iops);
	WRITE_ONCE(file->f_op, &nbm_pipe_fops);
	return true;
}

/* The bridge has just made the file, and nobody else has it. */
static int nbm_demand_take(struct nbm_demand *demand, struct file *file)
{
	struct socket *sock = IS_ENABLED(CONFIG_NET) ? sock_from_file(file) : NULL;
	struct inode *inode = file_inode(file);
	bool taken;

	spin_lock(&nbm_lock);
	taken = !nbm_demand_find(inode) &&
		(sock ? nbm_demand_take_socket(sock) : nbm_demand_take_pipe(demand, file));
	if (taken) {
		demand->inode = inode;
		demand->file = file;
		kref_get(&demand->object.ref);
		hash_add(nbm_demands, &demand->by_inode, (unsigned long)inode);
	}
	spin_unlock(&nbm_lock);
	return taken ? 0 : -EINVAL;
}

int nbm_demand_create(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_demand *demand = kzalloc(sizeof(*demand), GFP_KERNEL_ACCOUNT);
	struct file *file;
	int ret;

	if (!demand)
		return -ENOMEM;
	nbm_object_init(&demand->object, &nbm_demand_kind);
	init_waitqueue_head(&demand->wait);
	ret = nbm_probes_get(&nbm_demand_probes);
	if (ret)
		goto out;
	ret = nbm_object_add(session, &demand->object);
	if (ret) {
		nbm_probes_put(&nbm_demand_probes);
		goto out;
	}

	req->id = demand->object.id;
	file = fget(req->fd);
	ret = file ? nbm_demand_take(demand, file) : -EBADF;
	if (file)
		fput(file);
	if (ret)
		nbm_object_remove(session, &demand->object);
out:
	nbm_object_put(&demand->object);
	return ret;
}

int nbm_demand_withheld(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_object *object = nbm_object_find(session, req->id, &nbm_demand_kind);

	if (!object)
		return -ENOENT;
	if (req->flags & ~POLLIN)
		return -EINVAL;
	spin_lock(&nbm_lock);
	nbm_demand_of(object)->withheld = req->flags;
	spin_unlock(&nbm_lock);
	return 0;
}

int nbm_demand_identify(struct nbm_session *session, struct file *file, u32 *id)
{
	struct nbm_demand *demand;
	int ret = -EINVAL;

	spin_lock(&nbm_lock);
	demand = nbm_demand_find(file_inode(file));
	if (demand && demand->ended) {
		ret = -ECONNRESET;
	} else if (demand && demand->object.session == session) {
		*id = demand->object.id;
		ret = 0;
	} else if (demand) {
		/* One bridge's loop must not wait for another's. */
		nbm_demand_post(demand);
		nbm_demand_let_go(demand);
	}
	spin_unlock(&nbm_lock);
	return ret;
}
