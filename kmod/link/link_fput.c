// SPDX-License-Identifier: GPL-2.0-only
/*
 * Files that are let go of in a bridge's name. Whoever drops the last
 * reference to a file waits for its ->release, and the sender can make that
 * last: by keeping a pipe's lock, or with SO_LINGER. So a worker does it. Not
 * with fput(), which a kernel thread leaves to one worker for the whole machine.
 */

struct link_fput {
	struct work_struct work;
	struct file *file;
};

static struct workqueue_struct *link_fput_queue;

/* Binder is never unloaded, so the queue stays. */
static int link_fput_init(void)
{
	static DEFINE_MUTEX(lock);
	int ret = 0;

	mutex_lock(&lock);
	if (!link_fput_queue)
		link_fput_queue = alloc_workqueue("binder_link_fput", WQ_UNBOUND,
						  WQ_MAX_ACTIVE);
	if (!link_fput_queue)
		ret = -ENOMEM;
	mutex_unlock(&lock);
	return ret;
}

/* No signal would end a worker's lingering. A process that exits does not linger. */
static void link_stop_lingering(struct file *file)
{
	struct socket *socket = IS_ENABLED(CONFIG_NET) ? sock_from_file(file) : NULL;

	if (!socket || !socket->sk || !sock_flag(socket->sk, SOCK_LINGER))
		return;
	lock_sock(socket->sk);
	if (socket->sk->sk_lingertime)
		sock_reset_flag(socket->sk, SOCK_LINGER);
	release_sock(socket->sk);
}

static void link_fput_work(struct work_struct *work)
{
	struct link_fput *put = container_of(work, struct link_fput, work);

	link_stop_lingering(put->file);
	__fput_sync(put->file);
	kfree(put);
}

void binder_link_fput(struct file *file)
{
	struct link_fput *put;

	/* Otherwise the worker's could become the last, after the owner's close(). */
	if (nb_fput_unless_last(file))
		return;

	put = kmalloc(sizeof(*put), GFP_KERNEL);
	if (!put) {
		fput(file);
		return;
	}
	INIT_WORK(&put->work, link_fput_work);
	put->file = file;
	queue_work(link_fput_queue, &put->work);
}
