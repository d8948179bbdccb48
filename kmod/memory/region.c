// SPDX-License-Identifier: GPL-2.0-only
/* The life of a region, and its events. */

#include <linux/bitmap.h>
#include <linux/file.h>
#include <linux/hashtable.h>
#include <linux/slab.h>

#include "memory.h"

#define NBM_SEALS (F_SEAL_SEAL | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_FUTURE_WRITE)

static DEFINE_HASHTABLE(nbm_regions, 8);

static struct nbm_region *nbm_region_of(struct nbm_object *object)
{
	return container_of(object, struct nbm_region, object);
}

static bool nbm_region_next_unit(struct nbm_sharing *sharing, unsigned long *map,
				 struct netbinder_memory_event *event)
{
	unsigned long unit = find_first_bit(map, sharing->nr_units);

	if (unit >= sharing->nr_units)
		return false;
	__clear_bit(unit, map);
	event->position = unit;
	return true;
}

/* UNUSED comes after all else, since the bridge may end the region at once. */
static bool nbm_region_next_event(struct nbm_object *object,
				  struct netbinder_memory_event *event)
{
	struct nbm_region *region = nbm_region_of(object);
	struct nbm_sharing *sharing = region->sharing;
	unsigned long untold;

	if (!sharing)
		return false;
	untold = sharing->untold & ~BIT(NBM_UNTOLD_UNUSED);
	if (untold) {
		untold = __ffs(untold);
		__clear_bit(untold, &sharing->untold);
		if (untold == NBM_UNTOLD_BROKEN) {
			event->type = NETBINDER_MEMORY_EV_BROKEN;
			event->value = sharing->broken;
		} else if (untold == NBM_UNTOLD_SEALS) {
			event->type = NETBINDER_MEMORY_EV_SEALS;
			event->value = sharing->seals;
		} else {
			event->type = NETBINDER_MEMORY_EV_REFUSED;
			event->value = untold;
		}
	} else if (nbm_region_next_unit(sharing, sharing->dirtied, event)) {
		event->type = NETBINDER_MEMORY_EV_DIRTY;
	} else if (nbm_region_next_unit(sharing, sharing->wanted, event)) {
		event->type = NETBINDER_MEMORY_EV_WANT;
		event->value = sharing->units[event->position].wanted;
	} else if (!sharing->nr_wakes &&
		   __test_and_clear_bit(NBM_UNTOLD_UNUSED, &sharing->untold)) {
		event->type = NETBINDER_MEMORY_EV_UNUSED;
	} else {
		return false;
	}
	return true;
}

static void nbm_sharing_free(struct nbm_sharing *sharing)
{
	fput(sharing->own);
	kvfree(sharing->wanted);
	kvfree(sharing);
}

static void nbm_region_end(struct nbm_object *object)
{
	struct nbm_region *region = nbm_region_of(object);
	struct nbm_sharing *sharing = region->sharing;

	if (!sharing)
		return;
	spin_lock(&nbm_lock);
	WRITE_ONCE(region->sharing, NULL);
	list_del(&sharing->entry);
	list_del(&sharing->waking);
	spin_unlock(&nbm_lock);
	wake_up_all(&region->wait);

	nbm_futex_forget(sharing);
	nbm_probes_put(&nbm_futex_probes);
	nbm_shmem_guard(region->inode, false);
	mapping_unmap_writable(region->inode->i_mapping);
	nbm_sharing_free(sharing);
}

static void nbm_region_free(struct kref *ref)
{
	struct nbm_region *region = container_of(ref, struct nbm_region, object.ref);

	spin_lock(&nbm_lock);
	hash_del(&region->by_inode);
	spin_unlock(&nbm_lock);
	kfree(region);
}

static const struct nbm_kind nbm_region_kind = {
	.next_event = nbm_region_next_event,
	.end = nbm_region_end,
	.free = nbm_region_free,
};

struct nbm_sharing *nbm_region_find(struct nbm_session *session, u32 id)
{
	struct nbm_object *object = nbm_object_find(session, id, &nbm_region_kind);

	return object ? nbm_region_of(object)->sharing : NULL;
}

static struct nbm_region *nbm_region_get(struct inode *inode)
{
	struct nbm_region *fresh = kzalloc(sizeof(*fresh), GFP_KERNEL_ACCOUNT);
	struct nbm_region *region;

	if (!fresh)
		return NULL;
	nbm_object_init(&fresh->object, &nbm_region_kind);
	fresh->inode = inode;
	init_waitqueue_head(&fresh->wait);

	spin_lock(&nbm_lock);
	hash_for_each_possible(nbm_regions, region, by_inode, (unsigned long)inode)
		if (region->inode == inode && kref_get_unless_zero(&region->object.ref))
			break;
	if (!region) {
		hash_add(nbm_regions, &fresh->by_inode, (unsigned long)inode);
		swap(region, fresh);
	}
	spin_unlock(&nbm_lock);
	kfree(fresh);
	return region;
}

bool nbm_region_is_live(struct nbm_region *region)
{
	bool live;

	spin_lock(&nbm_lock);
	live = nbm_live(region);
	spin_unlock(&nbm_lock);
	return live;
}

void nbm_region_tell(struct nbm_sharing *sharing, unsigned int untold)
{
	__set_bit(untold, &sharing->untold);
	nbm_object_post(&sharing->region->object, true);
}

void nbm_region_get_file(struct nbm_region *region)
{
	kref_get(&region->object.ref);
	spin_lock(&nbm_lock);
	region->files++;
	if (region->sharing)
		__clear_bit(NBM_UNTOLD_UNUSED, &region->sharing->untold);
	spin_unlock(&nbm_lock);
}

void nbm_region_put_file(struct nbm_region *region)
{
	spin_lock(&nbm_lock);
	if (!--region->files && region->sharing)
		nbm_region_tell(region->sharing, NBM_UNTOLD_UNUSED);
	spin_unlock(&nbm_lock);
	nbm_object_put(&region->object);
}

/* Under nbm_lock. @cause is a positive errno. */
void nbm_region_break(struct nbm_region *region, int cause)
{
	struct nbm_sharing *sharing = nbm_live(region);

	if (!sharing)
		return;
	sharing->broken = cause;
	nbm_region_tell(sharing, NBM_UNTOLD_BROKEN);
	wake_up_all(&region->wait);
}

void nbm_region_break_all(int cause)
{
	struct nbm_region *region;
	unsigned int bucket;

	spin_lock(&nbm_lock);
	hash_for_each(nbm_regions, bucket, region, by_inode)
		nbm_region_break(region, cause);
	spin_unlock(&nbm_lock);
}

/* Whether the inode is being kept coherent, so that the caller must refuse @what. */
bool nbm_region_refuses(struct inode *inode, enum netbinder_refusal what)
{
	struct nbm_sharing *sharing = NULL;
	struct nbm_region *region;

	spin_lock(&nbm_lock);
	hash_for_each_possible(nbm_regions, region, by_inode, (unsigned long)inode)
		if (region->inode == inode && nbm_live(region))
			sharing = region->sharing;
	if (sharing && !__test_and_set_bit(what, &sharing->refused))
		nbm_region_tell(sharing, what);
	spin_unlock(&nbm_lock);
	return sharing;
}

/* Nothing tells of F_ADD_SEALS. */
void nbm_region_check_seals(struct nbm_session *session)
{
	struct nbm_sharing *sharing;

	spin_lock(&nbm_lock);
	list_for_each_entry(sharing, &session->regions, entry) {
		unsigned int seals = nbm_seals(sharing->region->inode);

		if (seals == sharing->seals)
			continue;
		sharing->seals = seals;
		__set_bit(NBM_UNTOLD_SEALS, &sharing->untold);
		nbm_object_post(&sharing->region->object, false);
	}
	spin_unlock(&nbm_lock);
}

/* Without O_NONBLOCK it would wait for a program's lease to be broken. */
static struct file *nbm_open_again(struct file *file, int mode)
{
	file = dentry_open(&file->f_path, mode | O_LARGEFILE | O_NONBLOCK, current_cred());
	if (file == ERR_PTR(-EWOULDBLOCK))
		return ERR_PTR(-ENOLCK);
	if (!IS_ERR(file))
		file->f_flags &= ~O_NONBLOCK;
	return file;
}

static struct nbm_sharing *nbm_sharing_new(struct nbm_region *region, struct file *file,
					   const struct netbinder_memory_request *req)
{
	loff_t size = i_size_read(region->inode);
	u64 nr_units = DIV_ROUND_UP_ULL(size, NETBINDER_MEMORY_UNIT);
	struct nbm_sharing *sharing;
	struct file *own;
	unsigned int i;

	if (nr_units > NETBINDER_MEMORY_MAX_UNITS)
		return ERR_PTR(-EOVERFLOW);
	own = nbm_open_again(file, O_RDONLY);
	if (IS_ERR(own))
		return ERR_CAST(own);
	sharing = kvzalloc(struct_size(sharing, units, nr_units), GFP_KERNEL_ACCOUNT);
	if (!sharing) {
		fput(own);
		return ERR_PTR(-ENOMEM);
	}
	sharing->own = own;
	sharing->wanted = kvcalloc(2 * BITS_TO_LONGS(nr_units), sizeof(long), GFP_KERNEL_ACCOUNT);
	if (!sharing->wanted) {
		nbm_sharing_free(sharing);
		return ERR_PTR(-ENOMEM);
	}
	sharing->dirtied = sharing->wanted + BITS_TO_LONGS(nr_units);
	sharing->region = region;
	sharing->size = size;
	sharing->timeout = ms_to_ktime(req->timeout_ms);
	sharing->seals = nbm_seals(region->inode);
	INIT_LIST_HEAD(&sharing->wakes);
	INIT_LIST_HEAD(&sharing->waking);
	sharing->nr_units = nr_units;
	for (i = 0; i < nr_units; i++)
		sharing->units[i].access = req->access;
	return sharing;
}

static int nbm_region_begin(struct nbm_session *session, struct nbm_region *region,
			    struct file *file, const struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing;
	int ret;

	ret = nbm_object_add(session, &region->object);
	if (ret)
		return ret;
	/* Or F_SEAL_WRITE would succeed in spite of writers on another machine. */
	ret = mapping_map_writable(file->f_mapping);
	if (ret)
		goto remove;
	ret = nbm_probes_get(&nbm_futex_probes);
	if (ret)
		goto unmap;
	sharing = nbm_sharing_new(region, file, req);
	if (IS_ERR(sharing)) {
		ret = PTR_ERR(sharing);
		goto disarm;
	}

	spin_lock(&nbm_lock);
	list_add_tail(&sharing->entry, &session->regions);
	WRITE_ONCE(region->sharing, sharing);
	spin_unlock(&nbm_lock);
	nbm_shmem_guard(region->inode, true);
	return 0;

disarm:
	nbm_probes_put(&nbm_futex_probes);
unmap:
	mapping_unmap_writable(file->f_mapping);
remove:
	nbm_object_remove(session, &region->object);
	return ret;
}

/* @file is a wrapped file of the region. */
static int nbm_region_join(struct nbm_session *session, struct file *file,
			   struct netbinder_memory_request *req)
{
	struct nbm_region *region = nbm_file_of(file)->region;
	bool known;
	int ret;

	spin_lock(&nbm_lock);
	known = region->object.session == session;
	if (known)
		region->sharing->timeout = min(region->sharing->timeout,
					       ms_to_ktime(req->timeout_ms));
	spin_unlock(&nbm_lock);

	req->fd = -1;
	if (!known) {
		req->fd = get_unused_fd_flags(O_CLOEXEC);
		if (req->fd < 0)
			return req->fd;
		ret = nbm_region_begin(session, region, file, req);
		if (ret) {
			put_unused_fd(req->fd);
			return ret;
		}
		fd_install(req->fd, get_file(region->sharing->own));
	}
	req->id = region->object.id;
	req->size = region->sharing->size;
	return 0;
}

int nbm_region_share(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct file *file, *shmem;
	struct nbm_region *region;
	int ret;

	if (req->access > NETBINDER_ACCESS_READ || !req->timeout_ms)
		return -EINVAL;
	file = fget(req->fd);
	if (!file)
		return -EBADF;
	shmem = nbm_ashmem_is(file) ? nbm_ashmem_backing(file) : get_file(file);
	if (IS_ERR(shmem)) {
		ret = PTR_ERR(shmem);
		goto put_file;
	}
	if (!nbm_shmem_is(shmem)) {
		ret = -EINVAL;
		goto put_shmem;
	}
	region = nbm_region_get(file_inode(shmem));
	if (!region) {
		ret = -ENOMEM;
		goto put_shmem;
	}

	ret = nbm_shmem_wrap(shmem, region);
	nbm_object_put(&region->object);
	if (!ret && shmem != file)
		ret = nbm_ashmem_wrap(file, shmem);
	ret = ret ?: nbm_region_join(session, shmem, req);
put_shmem:
	fput(shmem);
put_file:
	fput(file);
	return ret;
}

int nbm_region_adopt(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing = nbm_region_find(session, req->id);
	struct inode *inode;
	bool all_known;
	int ret;

	if (!sharing)
		return -ENOENT;
	inode = sharing->region->inode;

	/* A write or a resize that began before the file was wrapped has this lock. */
	if (!inode_trylock(inode))
		return -EAGAIN;
	ret = i_size_read(inode) == sharing->size ? 0 : -ESTALE;
	inode_unlock(inode);
	ret = ret ?: nbm_mapping_adopt(sharing);
	if (ret)
		return ret;

	/* Each open file holds the dentry once. An open under way may have undone the guard. */
	nbm_shmem_guard(inode, true);
	spin_lock(&nbm_lock);
	all_known = d_count(sharing->own->f_path.dentry) <= sharing->region->files + 1;
	spin_unlock(&nbm_lock);
	if (!all_known)
		return -EMLINK;
	if (!sharing->size)
		return 0;
	return nbm_pages_withdraw(sharing->region, 0, (sharing->size - 1) >> PAGE_SHIFT);
}

static struct file *nbm_region_new_file(struct nbm_sharing *sharing, int mode)
{
	struct file *file = nbm_open_again(sharing->own, mode);
	int ret;

	if (IS_ERR(file))
		return file;
	ret = nbm_shmem_wrap(file, sharing->region);
	if (ret) {
		fput(file);
		return ERR_PTR(ret);
	}
	return file;
}

int nbm_region_open(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing = nbm_region_find(session, req->id);
	struct file *file;

	if (!sharing)
		return -ENOENT;
	if (req->flags != O_RDONLY && req->flags != O_RDWR)
		return -EINVAL;
	req->fd = get_unused_fd_flags(O_CLOEXEC);
	if (req->fd < 0)
		return req->fd;
	file = nbm_region_new_file(sharing, req->flags);
	if (IS_ERR(file)) {
		put_unused_fd(req->fd);
		return PTR_ERR(file);
	}
	fd_install(req->fd, file);
	return 0;
}

int nbm_region_open_ashmem(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing = nbm_region_find(session, req->id);
	struct file *file, *backing;
	int ret = -EINVAL;

	if (!sharing)
		return -ENOENT;
	file = fget(req->fd);
	if (!file)
		return -EBADF;
	if (!nbm_ashmem_is(file) || nbm_file_is_wrapped(file))
		goto out;
	backing = nbm_region_new_file(sharing, O_RDWR);
	ret = PTR_ERR_OR_ZERO(backing);
	if (ret)
		goto out;
	ret = nbm_ashmem_wrap(file, backing);
	fput(backing);
out:
	fput(file);
	return ret;
}

int nbm_region_seal(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing = nbm_region_find(session, req->id);
	struct inode *inode;

	if (!sharing)
		return -ENOENT;
	if (req->flags & ~NBM_SEALS)
		return -EINVAL;
	inode = sharing->region->inode;
	if (!inode_trylock(inode))
		return -EAGAIN;
	nbm_shmem_seal(inode, req->flags);
	inode_unlock(inode);
	return 0;
}
