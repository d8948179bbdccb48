// SPDX-License-Identifier: GPL-2.0-only
/* /dev/netbinder-memory: one open file is one bridge's session. */

#include <linux/file.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/pid.h>
#include <linux/poll.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "memory.h"

DEFINE_SPINLOCK(nbm_lock);

/* The caller gets the first reference. */
void nbm_object_init(struct nbm_object *object, const struct nbm_kind *kind)
{
	object->kind = kind;
	kref_init(&object->ref);
	INIT_LIST_HEAD(&object->news);
}

void nbm_object_put(struct nbm_object *object)
{
	kref_put(&object->ref, object->kind->free);
}

/* The session takes a reference of its own. */
int nbm_object_add(struct nbm_session *session, struct nbm_object *object)
{
	int ret;
	u32 id;

	ret = xa_alloc_cyclic(&session->objects, &id, object, xa_limit_31b, &session->next_id,
			      GFP_KERNEL_ACCOUNT);
	if (ret < 0)
		return ret;

	spin_lock(&nbm_lock);
	ret = object->session ? -EBUSY : 0;
	if (!ret) {
		object->session = session;
		object->id = id;
		kref_get(&object->ref);
	}
	spin_unlock(&nbm_lock);
	if (ret)
		xa_erase(&session->objects, id);
	return ret;
}

void nbm_object_remove(struct nbm_session *session, struct nbm_object *object)
{
	xa_erase(&session->objects, object->id);
	object->kind->end(object);
	spin_lock(&nbm_lock);
	object->session = NULL;
	list_del_init(&object->news);
	spin_unlock(&nbm_lock);
	nbm_object_put(object);
}

struct nbm_object *nbm_object_find(struct nbm_session *session, u32 id,
				   const struct nbm_kind *kind)
{
	struct nbm_object *object = xa_load(&session->objects, id);

	return object && object->kind == kind ? object : NULL;
}

/* Says that it may have an event. */
void nbm_object_post(struct nbm_object *object, bool urgent)
{
	struct nbm_session *session = object->session;

	lockdep_assert_held(&nbm_lock);
	if (!session)
		return;
	if (list_empty(&object->news))
		list_add_tail(&object->news, &session->news);
	if (urgent && !session->urgent) {
		WRITE_ONCE(session->urgent, true);
		wake_up_interruptible_poll(&session->wait, EPOLLIN | EPOLLRDNORM);
	}
}

/* Whether the caller is the object's own bridge. */
bool nbm_object_is_current(struct nbm_object *object)
{
	lockdep_assert_held(&nbm_lock);
	return object->session && object->session->owner == task_tgid(current);
}

static bool nbm_next_news(struct nbm_session *session, struct netbinder_memory_event *event)
{
	struct nbm_object *object;

	while ((object = list_first_entry_or_null(&session->news, struct nbm_object, news))) {
		if (object->kind->next_event && object->kind->next_event(object, event)) {
			event->id = object->id;
			return true;
		}
		list_del_init(&object->news);
	}
	return false;
}

/*
 * Only futex wakes can go on coming while the bridge does nothing. They are last,
 * so that a bridge which has got one knows that it has all the rest.
 */
static ssize_t nbm_read(struct file *file, char __user *buf, size_t count, loff_t *pos)
{
	struct nbm_session *session = file->private_data;
	struct netbinder_memory_event event;
	bool news = true, found;
	size_t done;

	if (count < sizeof(event))
		return -EINVAL;
	nbm_region_check_seals(session);
	for (done = 0; count - done >= sizeof(event); done += sizeof(event)) {
		memset(&event, 0, sizeof(event));
		spin_lock(&nbm_lock);
		news = news && nbm_next_news(session, &event);
		found = news || nbm_futex_next_event(session, &event);
		if (!found && list_empty(&session->news))
			WRITE_ONCE(session->urgent, false);
		spin_unlock(&nbm_lock);
		if (!found)
			break;
		if (copy_to_user(buf + done, &event, sizeof(event)))
			return -EFAULT;
		cond_resched();
	}
	return done;
}

static __poll_t nbm_poll(struct file *file, poll_table *wait)
{
	struct nbm_session *session = file->private_data;

	poll_wait(file, &session->wait, wait);
	return READ_ONCE(session->urgent) ? EPOLLIN | EPOLLRDNORM : 0;
}

static int nbm_end(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_object *object = xa_load(&session->objects, req->id);

	if (!object)
		return -ENOENT;
	nbm_object_remove(session, object);
	return 0;
}

static int nbm_identify(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct file *file = fget(req->fd);
	int ret;

	if (!file)
		return -EBADF;
	ret = nbm_counter_identify(session, file, &req->id);
	if (ret == -EINVAL)
		ret = nbm_demand_identify(session, file, &req->id);
	fput(file);
	return ret;
}

static nbm_ioctl_fn *nbm_handler(unsigned int cmd)
{
	switch (cmd) {
	case NETBINDER_MEMORY_END:
		return nbm_end;
	case NETBINDER_MEMORY_SHARE:
		return nbm_region_share;
	case NETBINDER_MEMORY_ADOPT:
		return nbm_region_adopt;
	case NETBINDER_MEMORY_OPEN:
		return nbm_region_open;
	case NETBINDER_MEMORY_OPEN_ASHMEM:
		return nbm_region_open_ashmem;
	case NETBINDER_MEMORY_RAISE:
		return nbm_access_raise;
	case NETBINDER_MEMORY_COLLECT:
		return nbm_access_collect;
	case NETBINDER_MEMORY_STORE:
		return nbm_access_store;
	case NETBINDER_MEMORY_HAS_PAGE:
		return nbm_access_has_page;
	case NETBINDER_MEMORY_SEAL:
		return nbm_region_seal;
	case NETBINDER_MEMORY_COUNTER:
		return nbm_counter_create;
	case NETBINDER_MEMORY_IDENTIFY:
		return nbm_identify;
	case NETBINDER_MEMORY_READY:
		return nbm_counter_ready;
	case NETBINDER_MEMORY_ANSWER:
		return nbm_counter_answer;
	case NETBINDER_MEMORY_FOLLOW:
		return nbm_offset_follow;
	case NETBINDER_MEMORY_TELL:
		return nbm_offset_tell;
	case NETBINDER_MEMORY_SEEK:
		return nbm_offset_seek;
	case NETBINDER_MEMORY_DEMAND:
		return nbm_demand_create;
	case NETBINDER_MEMORY_WITHHELD:
		return nbm_demand_withheld;
	}
	return NULL;
}

static long nbm_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct nbm_session *session = file->private_data;
	nbm_ioctl_fn *handler = nbm_handler(cmd);
	struct netbinder_memory_request req;
	int ret;

	if (!handler)
		return -ENOTTY;
	if (copy_from_user(&req, (void __user *)arg, sizeof(req)))
		return -EFAULT;
	ret = mutex_lock_killable(&session->lock);
	if (ret)
		return ret;
	ret = handler(session, &req);
	mutex_unlock(&session->lock);
	if (!ret && copy_to_user((void __user *)arg, &req, sizeof(req)))
		return -EFAULT;
	return ret;
}

static int nbm_open(struct inode *inode, struct file *file)
{
	struct nbm_session *session;
	int ret = nbm_mapping_prepare();

	if (ret)
		return ret;
	session = kzalloc(sizeof(*session), GFP_KERNEL_ACCOUNT);
	if (!session)
		return -ENOMEM;
	mutex_init(&session->lock);
	xa_init_flags(&session->objects, XA_FLAGS_ALLOC1);
	session->owner = get_pid(task_tgid(current));
	init_waitqueue_head(&session->wait);
	INIT_LIST_HEAD(&session->news);
	INIT_LIST_HEAD(&session->waking);
	INIT_LIST_HEAD(&session->regions);
	file->private_data = session;
	return stream_open(inode, file);
}

static void nbm_end_all(struct nbm_session *session)
{
	struct nbm_object *object;
	unsigned long id;

	mutex_lock(&session->lock);
	xa_for_each(&session->objects, id, object) {
		nbm_object_remove(session, object);
		cond_resched();
	}
	mutex_unlock(&session->lock);
}

/* A thread of the bridge that cannot be killed may keep this file open. */
static int nbm_flush(struct file *file, fl_owner_t id)
{
	struct nbm_session *session = file->private_data;

	if (session->owner == task_tgid(current) &&
	    READ_ONCE(current->signal->flags) & SIGNAL_GROUP_EXIT)
		nbm_end_all(session);
	return 0;
}

static int nbm_release(struct inode *inode, struct file *file)
{
	struct nbm_session *session = file->private_data;

	nbm_end_all(session);
	xa_destroy(&session->objects);
	put_pid(session->owner);
	mutex_destroy(&session->lock);
	kfree(session);
	return 0;
}

static const struct file_operations nbm_fops = {
	.owner = THIS_MODULE,
	.open = nbm_open,
	.flush = nbm_flush,
	.release = nbm_release,
	.unlocked_ioctl = nbm_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.read = nbm_read,
	.poll = nbm_poll,
};

static struct miscdevice nbm_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "netbinder-memory",
	.fops = &nbm_fops,
	.mode = 0600,
};

static int __init nbm_init(void)
{
	/* shmem exports none of its operations. */
	struct file *probe = shmem_file_setup(KBUILD_MODNAME, 0, NB_NORESERVE);
	int ret;

	if (IS_ERR(probe))
		return PTR_ERR(probe);
	nbm_shmem_init(probe);
	fput(probe);
	nbm_pages_init();

	ret = nbm_futex_init();
	if (ret)
		return ret;
	ret = nbm_probes_init(&nbm_demand_probes);
	if (ret)
		goto exit_futex;
	ret = misc_register(&nbm_device);
	if (ret)
		goto exit_demand;
	return 0;

exit_demand:
	nbm_probes_exit(&nbm_demand_probes);
exit_futex:
	nbm_futex_exit();
	return ret;
}
module_init(nbm_init);

MODULE_DESCRIPTION("Shared memory, eventfds and file offsets between machines");
MODULE_LICENSE("GPL");
