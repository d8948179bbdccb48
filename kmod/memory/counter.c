// SPDX-License-Identifier: GPL-2.0-only
/*
 * A stand-in for an eventfd on another machine. The count stays there. Each read
 * and write is a question to the bridge, which never blocks there; a program that
 * must block waits here for the count to change, and asks again.
 */

#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/uio.h>

#include "memory.h"

enum nbm_counter_stage {
	NBM_IDLE,
	NBM_POSTED,
	NBM_ASKED,
	NBM_ANSWERED,
};

/**
 * struct nbm_counter - an eventfd's stand-in
 * @object:	its file holds a reference
 * @turn:	for @stage
 * @change:	for @changes, and for poll()
 * @changes:	counts NETBINDER_MEMORY_READY
 * @ready:	what poll() gives
 * @stage:	of the one question
 * @type:	its event
 * @value:	what it adds, or has taken
 * @done:	its answer
 * @awaited:	its program waits for that
 * @closed:	UNUSED is to come
 * @ended:	it has no bridge any more
 *
 * All is under nbm_lock.
 */
struct nbm_counter {
	struct nbm_object object;
	wait_queue_head_t turn;
	wait_queue_head_t change;
	unsigned long changes;
	__poll_t ready;
	enum nbm_counter_stage stage;
	u32 type;
	u64 value;
	bool done;
	bool awaited;
	bool closed;
	bool ended;
};

static const struct file_operations nbm_counter_fops;

static struct nbm_counter *nbm_counter_of(struct nbm_object *object)
{
	return object ? container_of(object, struct nbm_counter, object) : NULL;
}

static void nbm_counter_advance(struct nbm_counter *counter, enum nbm_counter_stage stage)
{
	WRITE_ONCE(counter->stage, stage);
	wake_up_all(&counter->turn);
}

/* Drops nbm_lock while it waits. */
static int nbm_counter_await(struct nbm_counter *counter, enum nbm_counter_stage stage)
	__must_hold(&nbm_lock)
{
	int ret = 0;

	while (!ret && counter->stage != stage && !counter->ended) {
		spin_unlock(&nbm_lock);
		ret = wait_event_killable(counter->turn, READ_ONCE(counter->stage) == stage ||
					  READ_ONCE(counter->ended));
		spin_lock(&nbm_lock);
	}
	if (counter->stage == stage && (stage == NBM_ANSWERED || !counter->ended))
		return 0;
	return ret ?: -EPIPE;
}

/*
 * Gives -EAGAIN if it would block. The bridge writes here itself, for a peer that
 * knows only the old way, and cannot wait for its own answer.
 */
static int nbm_counter_ask(struct nbm_counter *counter, u32 type, u64 *value)
{
	bool is_bridge;
	int ret;

	spin_lock(&nbm_lock);
	is_bridge = nbm_object_is_current(&counter->object);
	if (is_bridge && (type != NETBINDER_MEMORY_EV_ADD || counter->stage != NBM_IDLE))
		ret = -EBUSY;
	else
		ret = nbm_counter_await(counter, NBM_IDLE);
	if (ret)
		goto out;

	WRITE_ONCE(counter->stage, NBM_POSTED);
	counter->type = type;
	counter->value = *value;
	counter->awaited = !is_bridge;
	nbm_object_post(&counter->object, true);
	if (is_bridge)
		goto out;

	ret = nbm_counter_await(counter, NBM_ANSWERED);
	counter->awaited = false;
	if (!ret) {
		*value = counter->value;
		ret = counter->done ? 0 : -EAGAIN;
	}
	if (counter->stage != NBM_ASKED)
		nbm_counter_advance(counter, NBM_IDLE);
out:
	spin_unlock(&nbm_lock);
	return ret;
}

static int nbm_counter_use(struct kiocb *iocb, u32 type, __poll_t needed, u64 *value)
{
	bool blocks = !(iocb->ki_filp->f_flags & O_NONBLOCK || iocb->ki_flags & IOCB_NOWAIT);
	struct nbm_counter *counter = iocb->ki_filp->private_data;
	unsigned long seen;
	int ret;

	for (;;) {
		/* Pairs with the release in nbm_counter_change(). */
		seen = smp_load_acquire(&counter->changes);
		ret = -EAGAIN;
		if (!blocks || type == NETBINDER_MEMORY_EV_ADD ||
		    READ_ONCE(counter->ready) & (needed | EPOLLERR))
			ret = nbm_counter_ask(counter, type, value);
		if (ret == -EBUSY)
			return -EAGAIN;
		if (ret != -EAGAIN || !blocks)
			return ret;
		ret = wait_event_interruptible(counter->change,
					       READ_ONCE(counter->changes) != seen);
		if (ret)
			return ret;
	}
}

static ssize_t nbm_counter_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	u64 value = 0;
	int ret;

	if (iov_iter_count(to) < sizeof(value))
		return -EINVAL;
	ret = nbm_counter_use(iocb, NETBINDER_MEMORY_EV_TAKE, EPOLLIN, &value);
	if (ret)
		return ret;
	return copy_to_iter(&value, sizeof(value), to) == sizeof(value) ? sizeof(value) : -EFAULT;
}

static ssize_t nbm_counter_write_iter(struct kiocb *iocb, struct iov_iter *from)
{
	u64 value;

	if (iov_iter_count(from) < sizeof(value))
		return -EINVAL;
	if (!copy_from_iter_full(&value, sizeof(value), from))
		return -EFAULT;
	if (value == U64_MAX)
		return -EINVAL;
	return nbm_counter_use(iocb, NETBINDER_MEMORY_EV_ADD, EPOLLOUT, &value) ?: sizeof(value);
}

static __poll_t nbm_counter_poll(struct file *file, poll_table *wait)
{
	struct nbm_counter *counter = file->private_data;

	poll_wait(file, &counter->change, wait);
	return READ_ONCE(counter->ready);
}

static int nbm_counter_release(struct inode *inode, struct file *file)
{
	struct nbm_counter *counter = file->private_data;

	spin_lock(&nbm_lock);
	counter->closed = true;
	nbm_object_post(&counter->object, true);
	spin_unlock(&nbm_lock);
	nbm_object_put(&counter->object);
	return 0;
}

static const struct file_operations nbm_counter_fops = {
	.owner = THIS_MODULE,
	.release = nbm_counter_release,
	.read_iter = nbm_counter_read_iter,
	.write_iter = nbm_counter_write_iter,
	.poll = nbm_counter_poll,
	.llseek = noop_llseek,
};

/* The wake-up is outside the lock, since epoll and AIO run their own code in it. */
static void nbm_counter_change(struct nbm_counter *counter, __poll_t ready)
{
	WRITE_ONCE(counter->ready, ready);
	/* Who sees the change sees @ready. Only ioctls come here, one at a time. */
	smp_store_release(&counter->changes, counter->changes + 1);
	wake_up_poll(&counter->change, ready);
}

static bool nbm_counter_next_event(struct nbm_object *object,
				   struct netbinder_memory_event *event)
{
	struct nbm_counter *counter = nbm_counter_of(object);

	if (counter->stage == NBM_POSTED) {
		WRITE_ONCE(counter->stage, NBM_ASKED);
		event->type = counter->type;
		event->position = counter->value;
	} else if (counter->closed) {
		counter->closed = false;
		event->type = NETBINDER_MEMORY_EV_UNUSED;
	} else {
		return false;
	}
	return true;
}

static void nbm_counter_end(struct nbm_object *object)
{
	struct nbm_counter *counter = nbm_counter_of(object);

	spin_lock(&nbm_lock);
	WRITE_ONCE(counter->ended, true);
	spin_unlock(&nbm_lock);
	wake_up_all(&counter->turn);
	nbm_counter_change(counter, EPOLLERR | EPOLLHUP);
}

static void nbm_counter_free(struct kref *ref)
{
	kfree(container_of(ref, struct nbm_counter, object.ref));
}

static const struct nbm_kind nbm_counter_kind = {
	.next_event = nbm_counter_next_event,
	.end = nbm_counter_end,
	.free = nbm_counter_free,
};

int nbm_counter_create(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_counter *counter = kzalloc(sizeof(*counter), GFP_KERNEL_ACCOUNT);
	struct file *file;
	int ret;

	if (!counter)
		return -ENOMEM;
	nbm_object_init(&counter->object, &nbm_counter_kind);
	init_waitqueue_head(&counter->turn);
	init_waitqueue_head(&counter->change);
	counter->ready = EPOLLOUT;

	file = anon_inode_getfile(NETBINDER_COUNTER_NAME, &nbm_counter_fops, counter, O_RDWR);
	if (IS_ERR(file)) {
		kfree(counter);
		return PTR_ERR(file);
	}
	req->fd = get_unused_fd_flags(O_CLOEXEC);
	if (req->fd < 0) {
		ret = req->fd;
		goto put_file;
	}
	ret = nbm_object_add(session, &counter->object);
	if (ret)
		goto put_fd;
	req->id = counter->object.id;
	fd_install(req->fd, file);
	return 0;

put_fd:
	put_unused_fd(req->fd);
put_file:
	fput(file);
	return ret;
}

int nbm_counter_identify(struct nbm_session *session, struct file *file, u32 *id)
{
	struct nbm_counter *counter = file->private_data;

	if (file->f_op != &nbm_counter_fops)
		return -EINVAL;
	*id = counter->object.id;
	return xa_load(&session->objects, *id) == &counter->object ? 0 : -ESRCH;
}

static struct nbm_counter *nbm_counter_find(struct nbm_session *session, u32 id)
{
	return nbm_counter_of(nbm_object_find(session, id, &nbm_counter_kind));
}

int nbm_counter_ready(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_counter *counter = nbm_counter_find(session, req->id);

	if (!counter)
		return -ENOENT;
	if (!req->flags || req->flags & ~(POLLIN | POLLOUT))
		return -EINVAL;
	nbm_counter_change(counter, demangle_poll(req->flags));
	return 0;
}

int nbm_counter_answer(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_counter *counter = nbm_counter_find(session, req->id);
	int ret = -EINVAL;

	if (!counter)
		return -ENOENT;
	spin_lock(&nbm_lock);
	if (counter->stage == NBM_ASKED && !(req->flags & ~NETBINDER_ANSWER_DONE)) {
		counter->done = req->flags;
		if (counter->type == NETBINDER_MEMORY_EV_TAKE)
			counter->value = req->value;
		nbm_counter_advance(counter, counter->awaited ? NBM_ANSWERED : NBM_IDLE);
		ret = counter->awaited ? 0 : -ESRCH;
	}
	spin_unlock(&nbm_lock);
	/* The bridge itself may wait for its turn to write. */
	if (ret == -ESRCH)
		wake_up_poll(&counter->change, EPOLLOUT);
	return ret;
}
