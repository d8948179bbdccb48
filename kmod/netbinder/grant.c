// SPDX-License-Identifier: GPL-2.0-only
/*
 * Grants. A link says which uid its calls come from, so attaching takes
 * CAP_SETUID. A grant binds that right, for one binder device, to an open file,
 * so that the process which reads from the network needs no privilege.
 */

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/file.h>
#include <linux/fs.h>

#include "netbinder.h"

int nb_grant_make(struct nb_grant *grant, int binder_fd)
{
	const fmode_t needed = FMODE_READ | FMODE_WRITE;
	struct file *binder;
	int ret = 0;

	if (!ns_capable(current_user_ns(), CAP_SETUID))
		return -EPERM;
	binder = fget(binder_fd);
	if (!binder)
		return -EBADF;

	/* It will be opened again with no look at its permissions. */
	if (!binder_link_is_device(binder))
		ret = -ENOTTY;
	else if ((binder->f_mode & needed) != needed)
		ret = -EBADF;
	else
		nb_grant_copy(grant, &(struct nb_grant) { current_cred(), binder->f_path });
	fput(binder);
	return ret;
}

void nb_grant_copy(struct nb_grant *grant, const struct nb_grant *from)
{
	grant->cred = get_cred(from->cred);
	grant->device = from->device;
	path_get(&grant->device);
}

void nb_grant_put(struct nb_grant *grant)
{
	if (!grant->cred)
		return;
	put_cred(grant->cred);
	path_put(&grant->device);
}

/* A link's uids are those of the user namespace in which its file was opened. */
bool nb_grant_allows(const struct nb_grant *grant, const struct file *binder)
{
	const struct cred *opener = binder->f_cred;

	return (opener == grant->cred && path_equal(&binder->f_path, &grant->device)) ||
	       ns_capable(opener->user_ns, CAP_SETUID);
}

/* Returns a descriptor. @prepare, if given, sees the file before anybody else can. */
int nb_grant_open(const struct nb_grant *grant, const struct path *path,
		  void (*prepare)(struct file *file, void *data), void *data)
{
	int fd = get_unused_fd_flags(O_CLOEXEC);
	struct file *file;

	if (fd < 0)
		return fd;
	file = dentry_open(path, O_RDWR | O_LARGEFILE, grant->cred);
	if (IS_ERR(file)) {
		put_unused_fd(fd);
		return PTR_ERR(file);
	}
	if (prepare)
		prepare(file, data);
	fd_install(fd, file);
	return fd;
}
