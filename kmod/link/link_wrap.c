// SPDX-License-Identifier: GPL-2.0-only
/*
 * Wrappers for regular files. Every close() of a file may wait for its
 * filesystem, which any user can serve through FUSE, and so does the exit of a
 * process that has it open. Closing a wrapper waits for nothing, and the bridge
 * chooses into which descriptor table the file itself goes.
 *
 * Sockets and wrappers are never wrapped, so no cycle of files can form.
 */

static u64 link_file_id(struct file *file)
{
	static siphash_key_t key;

	get_random_once(&key, sizeof(key));
	return siphash_1u64((unsigned long)file, &key);
}

static int link_wrapper_describe(struct file *file, void __user *arg)
{
	struct inode *inode = file_inode(file);
	struct netbinder_wrapped wrapped = {
		.id = link_file_id(file),
		.inode = inode->i_ino,
		/* As in fdinfo: a reader that waits holds f_pos_lock. */
		.offset = data_race(file->f_pos),
		.size = i_size_read(inode),
		.major = MAJOR(inode->i_sb->s_dev),
		.minor = MINOR(inode->i_sb->s_dev),
		.magic = inode->i_sb->s_magic,
		.flags = READ_ONCE(file->f_flags),
	};

	return copy_to_user(arg, &wrapped, sizeof(wrapped)) ? -EFAULT : 0;
}

static int link_wrapper_unwrap(struct file *file)
{
	int fd = get_unused_fd_flags(O_CLOEXEC);

	if (fd >= 0)
		fd_install(fd, get_file(file));
	return fd;
}

/* Any offset that this can set, pread() can name. */
static int link_wrapper_seek(struct file *file, s64 __user *arg)
{
	s64 offset;

	if (copy_from_user(&offset, arg, sizeof(offset)))
		return -EFAULT;
	if (!(file->f_mode & FMODE_LSEEK) || !(file->f_mode & FMODE_PREAD))
		return -ESPIPE;
	if (offset < 0)
		return -EINVAL;
	WRITE_ONCE(file->f_pos, offset);
	return 0;
}

static long link_wrapper_ioctl(struct file *wrapper, unsigned int cmd,
			       unsigned long arg)
{
	switch (cmd) {
	case NETBINDER_WRAPPED:
		return link_wrapper_describe(wrapper->private_data, (void __user *)arg);
	case NETBINDER_UNWRAP:
		return link_wrapper_unwrap(wrapper->private_data);
	case NETBINDER_SEEK:
		return link_wrapper_seek(wrapper->private_data, (void __user *)arg);
	}
	return -ENOTTY;
}

static int link_wrapper_release(struct inode *inode, struct file *wrapper)
{
	binder_link_fput(wrapper->private_data);
	return 0;
}

static const struct file_operations link_wrapper_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = link_wrapper_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.release = link_wrapper_release,
};

/* Memfds, dma-bufs and anonymous inodes are on the kernel's own mounts. */
static bool link_needs_wrapper(struct file *file)
{
	struct inode *inode = file_inode(file);

	return S_ISREG(inode->i_mode) && !(inode->i_sb->s_flags & SB_KERNMOUNT);
}

/* Like binder_apply_fd_fixups(), it drops all of @t's files if it fails. */
static int link_wrap_files(struct binder_link *link, struct binder_transaction *t)
{
	struct binder_txn_fd_fixup *fixup;
	struct file *wrapper;

	if (!(link->features & NETBINDER_F_WRAP_FILES))
		return 0;

	list_for_each_entry(fixup, &t->fd_fixups, fixup_entry) {
		if (!link_needs_wrapper(fixup->file))
			continue;
		wrapper = anon_inode_getfile(NETBINDER_WRAPPER_NAME, &link_wrapper_fops,
					     fixup->file, O_RDONLY);
		if (IS_ERR(wrapper)) {
			binder_free_txn_fixups(t);
			return PTR_ERR(wrapper);
		}
		fixup->file = wrapper;
		cond_resched();
	}
	return 0;
}
