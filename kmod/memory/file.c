// SPDX-License-Identifier: GPL-2.0-only
/*
 * Wrapping an open file. Its f_op is pointed at a copy of its operations, which
 * also holds what the replaced ones need. That lasts until the file is released.
 */

#include <linux/slab.h>

#include "memory.h"

static int nbm_file_release(struct inode *inode, struct file *file)
{
	struct nbm_file *wrapped = nbm_file_of(file);

	/* The caller goes on to put f_op's module. */
	file->f_op = wrapped->inner;
	wrapped->release(wrapped, file);
	kfree(wrapped);
	return file->f_op->release ? file->f_op->release(inode, file) : 0;
}

bool nbm_file_is_wrapped(struct file *file)
{
	return READ_ONCE(file->f_op)->release == nbm_file_release;
}

/* The caller holds a reference to @file, fills in the rest, and commits. */
struct nbm_file *nbm_file_prepare(struct file *file)
{
	struct nbm_file *wrapped = kzalloc(sizeof(*wrapped), GFP_KERNEL_ACCOUNT);

	if (!wrapped)
		return NULL;
	wrapped->inner = READ_ONCE(file->f_op);
	wrapped->ops = *wrapped->inner;
	wrapped->ops.release = nbm_file_release;
	return wrapped;
}

/* If somebody else has wrapped the file, it frees @wrapped and gives false. */
bool nbm_file_commit(struct file *file, struct nbm_file *wrapped)
{
	if (wrapped->inner->release != nbm_file_release &&
	    cmpxchg(&file->f_op, wrapped->inner, &wrapped->ops) == wrapped->inner)
		return true;
	kfree(wrapped);
	return false;
}
