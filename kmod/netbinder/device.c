// SPDX-License-Identifier: GPL-2.0-only
/* /dev/netbinder: one open file is one link. */

#include <linux/cred.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/pid.h>
#include <linux/poll.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/uio.h>

#include "netbinder.h"

#define NB_FEATURES (NETBINDER_F_SENDER_PID | NETBINDER_F_WRAP_FILES | \
		     NETBINDER_F_END_AT_EXIT | NETBINDER_F_GRANTS | \
		     NETBINDER_F_CALLERS | NETBINDER_F_FREEZING | NETBINDER_F_HOLDERS)

static const struct file_operations nb_fops;

static struct binder_link *nb_link(struct nb_file *nb)
{
	/* Pairs with the release in nb_attach(). */
	return smp_load_acquire(&nb->link);
}

static int nb_check(struct nb_file *nb)
{
	struct binder_link *link = nb_link(nb);

	if (!link)
		return -ENOTCONN;
	return binder_link_is_mine(link) ? 0 : -EPERM;
}

static int nb_lock(struct nb_file *nb)
{
	int ret = nb_check(nb) ?: mutex_lock_killable(&nb->lock);

	if (!ret && nb->ended) {
		mutex_unlock(&nb->lock);
		return -ENOTCONN;
	}
	return ret;
}

static int nb_attach(struct nb_file *nb, struct netbinder_attach *attach)
{
	struct binder_link *link;
	struct file *binder;
	int ret;

	if (nb->link)
		return -EISCONN;
	if (attach->flags & ~NETBINDER_ATTACH_DIRECTORY ||
	    memchr_inv(attach->reserved, 0, sizeof(attach->reserved)))
		return -EINVAL;

	binder = fget(attach->binder_fd);
	if (!binder)
		return -EBADF;
	ret = nb_grant_allows(&nb->grant, binder) ? nb_rings_init(&nb->rings, attach) : -EPERM;
	if (ret)
		goto out;

	link = binder_link_attach(binder, attach->flags & NETBINDER_ATTACH_DIRECTORY,
				  nb->features, &nb->wait);
	if (IS_ERR(link)) {
		ret = PTR_ERR(link);
		nb_rings_free(&nb->rings);
		goto out;
	}
	nb->id = binder_link_id(link);
	nb->owner = get_pid(task_tgid(current));
	attach->link = nb->id;
	/* Publishes the rings to those who do not take the lock. */
	smp_store_release(&nb->link, link);
	nb_debugfs_add(nb);
out:
	fput(binder);
	return ret;
}

static int nb_ioctl_attach(struct nb_file *nb, struct netbinder_attach __user *arg)
{
	struct netbinder_attach attach;
	int ret;

	if (copy_from_user(&attach, arg, sizeof(attach)))
		return -EFAULT;
	if (attach.abi != NETBINDER_ABI_VERSION)
		return put_user(NETBINDER_ABI_VERSION, &arg->abi) ?: -EPROTONOSUPPORT;

	ret = mutex_lock_killable(&nb->lock);
	if (ret)
		return ret;
	ret = nb_attach(nb, &attach);
	mutex_unlock(&nb->lock);

	if (!ret && copy_to_user(arg, &attach, sizeof(attach)))
		return -EFAULT;
	return ret;
}

static int nb_ioctl_features(struct nb_file *nb, u64 __user *arg)
{
	u64 features;
	int ret;

	if (copy_from_user(&features, arg, sizeof(features)))
		return -EFAULT;
	features &= NB_FEATURES;

	ret = mutex_lock_killable(&nb->lock);
	if (ret)
		return ret;
	if (nb->link)
		ret = -EISCONN;
	else if (copy_to_user(arg, &features, sizeof(features)))
		ret = -EFAULT;
	else
		nb->features = features;
	mutex_unlock(&nb->lock);
	return ret;
}

static int nb_ioctl_grant(struct nb_file *nb, s32 __user *arg)
{
	s32 binder_fd;
	int ret;

	if (get_user(binder_fd, arg))
		return -EFAULT;
	ret = mutex_lock_killable(&nb->lock);
	if (ret)
		return ret;
	if (!(nb->features & NETBINDER_F_GRANTS))
		ret = -ENOTTY;
	else if (nb->link || nb->grant.cred)
		ret = -EISCONN;
	else
		ret = nb_grant_make(&nb->grant, binder_fd);
	mutex_unlock(&nb->lock);
	return ret;
}

static void nb_inherit(struct file *file, void *data)
{
	struct nb_file *nb = file->private_data, *parent = data;

	nb->features = parent->features;
	nb_grant_copy(&nb->grant, &parent->grant);
}

static int nb_ioctl_new(struct file *file, bool rings)
{
	struct nb_file *nb = file->private_data;
	int ret = mutex_lock_killable(&nb->lock);

	if (ret)
		return ret;
	if (!nb->grant.cred)
		ret = -EPERM;
	else if (rings)
		ret = nb_grant_open(&nb->grant, &file->f_path, nb_inherit, nb);
	else
		ret = nb_grant_open(&nb->grant, &nb->grant.device, NULL, NULL);
	mutex_unlock(&nb->lock);
	return ret;
}

static int nb_ioctl_copy(struct nb_file *nb, struct netbinder_copy __user *arg)
{
	struct netbinder_copy copy;
	struct file *from;
	int ret;

	if (copy_from_user(&copy, arg, sizeof(copy)))
		return -EFAULT;
	if (copy.flags & ~NETBINDER_COPY_NODE)
		return -EINVAL;

	/* A link is put only when its file is released. */
	from = fget(copy.from_fd);
	if (!from)
		return -EBADF;
	ret = from->f_op == &nb_fops ? nb_check(from->private_data) : -ENOTTY;
	ret = ret ?: nb_lock(nb);
	if (ret)
		goto out;

	ret = binder_link_copy(nb->link, nb_link(from->private_data), &copy);
	if (!ret && copy_to_user(arg, &copy, sizeof(copy))) {
		binder_link_ref(nb->link, copy.result.handle, false, true);
		ret = -EFAULT;
	}
	mutex_unlock(&nb->lock);
out:
	fput(from);
	return ret;
}

static int nb_ioctl_be_manager(struct nb_file *nb)
{
	const struct cred *own;
	int ret = nb_lock(nb);

	if (ret)
		return ret;
	/* Binder keeps the seat for the uid that first took it. */
	own = override_creds(nb->grant.cred ?: current_cred());
	ret = binder_link_be_manager(nb->link);
	revert_creds(own);
	mutex_unlock(&nb->lock);
	return ret;
}

static long nb_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct nb_file *nb = file->private_data;

	switch (cmd) {
	case NETBINDER_ATTACH:
		return nb_ioctl_attach(nb, (void __user *)arg);
	case NETBINDER_FEATURES:
		return nb_ioctl_features(nb, (void __user *)arg);
	case NETBINDER_GRANT:
		return nb_ioctl_grant(nb, (void __user *)arg);
	case NETBINDER_NEW_RINGS:
	case NETBINDER_NEW_BINDER:
		return nb_ioctl_new(file, cmd == NETBINDER_NEW_RINGS);
	case NETBINDER_COPY:
		return nb_ioctl_copy(nb, (void __user *)arg);
	case NETBINDER_BE_MANAGER:
		return nb_ioctl_be_manager(nb);
	}
	return -ENOTTY;
}

/*
 * The doorbell: runs the queued commands. The bytes written mean nothing. It
 * may allocate memory and fault in the bridge's own pages, so IOCB_NOWAIT is
 * ignored. It waits for nothing that a target holds; see link/link_pages.c.
 *
 * The write is short if a command failed, so that a bridge can have io_uring
 * wake it only then.
 */
static ssize_t nb_write_iter(struct kiocb *iocb, struct iov_iter *from)
{
	struct nb_file *nb = iocb->ki_filp->private_data;
	size_t count = iov_iter_count(from);
	int ret = nb_lock(nb);

	if (ret)
		return ret;
	ret = nb_rings_run_commands(nb);
	mutex_unlock(&nb->lock);
	if (ret)
		return min(ret, 0);

	iov_iter_advance(from, count);
	return count;
}

/*
 * Waits until the event ring is not empty, and gives the number of events as a
 * u32. The ring is filled here, not by the sender, because descriptors can be
 * installed only by the process that gets them.
 */
static ssize_t nb_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	struct nb_file *nb = iocb->ki_filp->private_data;
	u32 events;
	int ret;

	if (iov_iter_count(to) < sizeof(events))
		return -EINVAL;

	for (;;) {
		ret = nb_lock(nb);
		if (ret)
			return ret;
		ret = nb_rings_fill_events(nb);
		mutex_unlock(&nb->lock);
		if (ret < 0)
			return ret;
		if (ret)
			break;

		if (iocb->ki_flags & IOCB_NOWAIT || iocb->ki_filp->f_flags & O_NONBLOCK)
			return -EAGAIN;
		ret = wait_event_interruptible(nb->wait, binder_link_has_work(nb->link));
		if (ret)
			return ret;
	}

	events = ret;
	if (copy_to_iter(&events, sizeof(events), to) != sizeof(events))
		return -EFAULT;
	return sizeof(events);
}

static __poll_t nb_poll(struct file *file, poll_table *wait)
{
	struct nb_file *nb = file->private_data;
	struct binder_link *link = nb_link(nb);
	__poll_t mask = EPOLLOUT | EPOLLWRNORM;

	if (!link)
		return EPOLLERR;
	poll_wait(file, &nb->wait, wait);
	if (binder_link_has_work(link) || nb_rings_have_events(&nb->rings))
		mask |= EPOLLIN | EPOLLRDNORM;
	return mask;
}

static int nb_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct nb_file *nb = file->private_data;

	return nb_check(nb) ?: nb_rings_mmap(&nb->rings, vma);
}

static int nb_open(struct inode *inode, struct file *file)
{
	struct nb_file *nb = kzalloc(sizeof(*nb), GFP_KERNEL_ACCOUNT);

	if (!nb)
		return -ENOMEM;
	mutex_init(&nb->lock);
	init_waitqueue_head(&nb->wait);
	file->private_data = nb;
	/* io_uring then tries at once and polls, and needs no worker thread. */
	file->f_mode |= FMODE_NOWAIT;
	return stream_open(inode, file);
}

static void nb_end(struct nb_file *nb)
{
	mutex_lock(&nb->lock);
	if (!nb->ended)
		binder_link_detach(nb->link);
	nb->ended = true;
	mutex_unlock(&nb->lock);
}

/*
 * A thread that waits for a stalled filesystem cannot be killed. It keeps the
 * mapping of the rings, and so this file, for as long as it waits.
 */
static int nb_flush(struct file *file, fl_owner_t id)
{
	struct nb_file *nb = file->private_data;

	if (nb_link(nb) && nb->features & NETBINDER_F_END_AT_EXIT &&
	    nb->owner == task_tgid(current) &&
	    READ_ONCE(current->signal->flags) & SIGNAL_GROUP_EXIT)
		nb_end(nb);
	return 0;
}

static int nb_release(struct inode *inode, struct file *file)
{
	struct nb_file *nb = file->private_data;

	if (nb->link) {
		nb_debugfs_remove(nb);
		nb_end(nb);
		binder_link_put(nb->link);
		nb_rings_free(&nb->rings);
		put_pid(nb->owner);
	}
	nb_grant_put(&nb->grant);
	mutex_destroy(&nb->lock);
	kfree(nb);
	return 0;
}

static const struct file_operations nb_fops = {
	.owner = THIS_MODULE,
	.open = nb_open,
	.flush = nb_flush,
	.release = nb_release,
	.unlocked_ioctl = nb_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.read_iter = nb_read_iter,
	.write_iter = nb_write_iter,
	.poll = nb_poll,
	.mmap = nb_mmap,
};

static struct miscdevice nb_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = KBUILD_MODNAME,
	.fops = &nb_fops,
	.mode = 0600,
};

static int __init nb_init(void)
{
	int ret;

	nb_debugfs_init();
	ret = misc_register(&nb_device);
	if (ret)
		nb_debugfs_exit();
	return ret;
}
module_init(nb_init);

static void __exit nb_exit(void)
{
	misc_deregister(&nb_device);
	nb_debugfs_exit();
}
module_exit(nb_exit);

MODULE_DESCRIPTION("Rings that carry binder transactions to and from a bridge");
MODULE_LICENSE("GPL");
