// SPDX-License-Identifier: GPL-2.0-only
/*
 * The offset of a file that stands in for one on another machine. A bridge that
 * kept the file open would never learn of its last close, and FUSE does not say
 * where a file stood.
 */

#include <linux/file.h>
#include <linux/magic.h>
#include <linux/slab.h>

#include "memory.h"

/**
 * struct nbm_offset - where an open file stands
 * @object:	the file holds a reference
 * @position:	under nbm_lock: the file's f_pos, or @last once it is released
 * @last:	where it stood then
 */
struct nbm_offset {
	struct nbm_object object;
	loff_t *position;
	loff_t last;
};

static void nbm_offset_end(struct nbm_object *object)
{
}

static void nbm_offset_free(struct kref *ref)
{
	kfree(container_of(ref, struct nbm_offset, object.ref));
}

static const struct nbm_kind nbm_offset_kind = {
	.end = nbm_offset_end,
	.free = nbm_offset_free,
};

static void nbm_offset_release(struct nbm_file *wrapped, struct file *file)
{
	struct nbm_offset *offset = wrapped->offset;

	spin_lock(&nbm_lock);
	offset->last = file->f_pos;
	offset->position = &offset->last;
	spin_unlock(&nbm_lock);
	nbm_object_put(&offset->object);
}

static int nbm_offset_wrap(struct nbm_session *session, struct file *file, u32 *id)
{
	struct nbm_offset *offset = kzalloc(sizeof(*offset), GFP_KERNEL_ACCOUNT);
	struct nbm_file *wrapped = nbm_file_prepare(file);
	int ret;

	if (!offset || !wrapped) {
		kfree(offset);
		kfree(wrapped);
		return -ENOMEM;
	}
	nbm_object_init(&offset->object, &nbm_offset_kind);
	offset->position = &file->f_pos;
	wrapped->offset = offset;
	wrapped->release = nbm_offset_release;
	if (!nbm_file_commit(file, wrapped)) {
		kfree(offset);
		return -EBUSY;
	}
	ret = nbm_object_add(session, &offset->object);
	*id = offset->object.id;
	return ret;
}

int nbm_offset_follow(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct file *file = fget(req->fd);
	int ret = -EINVAL;

	if (!file)
		return -EBADF;
	/* Elsewhere the kernel may know a file by its f_op. */
	if (S_ISREG(file_inode(file)->i_mode) &&
	    file_inode(file)->i_sb->s_magic == FUSE_SUPER_MAGIC)
		ret = nbm_offset_wrap(session, file, &req->id);
	fput(file);
	return ret;
}

/* Not under f_pos_lock, which a reader keeps while it waits for the bridge. */
static int nbm_offset_use(struct nbm_session *session, struct netbinder_memory_request *req,
			  bool sets)
{
	struct nbm_object *object = nbm_object_find(session, req->id, &nbm_offset_kind);
	struct nbm_offset *offset;

	if (!object)
		return -ENOENT;
	offset = container_of(object, struct nbm_offset, object);
	spin_lock(&nbm_lock);
	if (sets)
		WRITE_ONCE(*offset->position, req->offset);
	req->offset = READ_ONCE(*offset->position);
	spin_unlock(&nbm_lock);
	return 0;
}

int nbm_offset_tell(struct nbm_session *session, struct netbinder_memory_request *req)
{
	return nbm_offset_use(session, req, false);
}

int nbm_offset_seek(struct nbm_session *session, struct netbinder_memory_request *req)
{
	return req->offset > MAX_LFS_FILESIZE ? -EINVAL : nbm_offset_use(session, req, true);
}
