// SPDX-License-Identifier: GPL-2.0-only
/*
 * An ashmem file has a name, a size and a protection mask, and maps a shmem file
 * that it makes for itself. Once wrapped, it maps a file of the region instead.
 * So a region can have many, and they share their write protection as the
 * region's F_SEAL_FUTURE_WRITE.
 */

#include <linux/file.h>
#include <linux/major.h>
#include <linux/mman.h>

#include "memory.h"

/* The driver's header is not in every kernel. Their sizes differ for 32-bit programs. */
#define NBM_ASHMEM_TYPE			0x77
#define NBM_ASHMEM_SET_NAME		1
#define NBM_ASHMEM_SET_SIZE		3
#define NBM_ASHMEM_SET_PROT_MASK	5
#define NBM_ASHMEM_GET_PROT_MASK	6

bool nbm_ashmem_is(struct file *file)
{
	const struct file_operations *ops = READ_ONCE(file->f_op);
	struct inode *inode = file_inode(file);
	struct name_snapshot name;
	bool is;

	if (!S_ISCHR(inode->i_mode) || imajor(inode) != MISC_MAJOR || !ops->mmap ||
	    !ops->unlocked_ioctl)
		return false;
	take_dentry_name_snapshot(&name, file->f_path.dentry);
	is = str_has_prefix(name.name.name, "ashmem");
	release_dentry_name_snapshot(&name);
	return is;
}

/* Only a mapping shows it. The caller gets a reference. */
struct file *nbm_ashmem_backing(struct file *file)
{
	struct file *backing = ERR_PTR(-EINVAL);
	struct vm_area_struct *vma;
	unsigned long address;

	if (nbm_file_is_wrapped(file))
		return get_file(nbm_file_of(file)->backing);

	address = vm_mmap(file, 0, PAGE_SIZE, PROT_NONE, MAP_SHARED, 0);
	if (IS_ERR_VALUE(address))
		return ERR_PTR(address);
	mmap_read_lock(current->mm);
	vma = vma_lookup(current->mm, address);
	if (vma && nbm_mapping_is_shmem(vma))
		backing = get_file(vma->vm_file);
	mmap_read_unlock(current->mm);
	vm_munmap(address, PAGE_SIZE);
	return backing;
}

static bool nbm_ashmem_is_protected(struct nbm_file *wrapped)
{
	return nbm_seals(file_inode(wrapped->backing)) & F_SEAL_FUTURE_WRITE;
}

static int nbm_ashmem_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct nbm_file *wrapped = nbm_file_of(file);
	int ret;

	if (nbm_ashmem_is_protected(wrapped)) {
		if (vma->vm_flags & VM_WRITE)
			return -EPERM;
		vm_flags_clear(vma, VM_MAYWRITE);
	}
	ret = wrapped->inner->mmap(file, vma);
	if (!ret && nbm_mapping_is_shmem(vma)) {
		vma_set_file(vma, wrapped->backing);
		nbm_mapping_wrap(vma);
	}
	return ret;
}

static ssize_t nbm_ashmem_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	return vfs_iter_read(nbm_file_of(iocb->ki_filp)->backing, to, &iocb->ki_pos, 0);
}

static loff_t nbm_ashmem_llseek(struct file *file, loff_t offset, int whence)
{
	return generic_file_llseek_size(file, offset, whence, MAX_LFS_FILESIZE,
					i_size_read(file_inode(nbm_file_of(file)->backing)));
}

static long nbm_ashmem_control(struct file *file, unsigned int cmd, unsigned long arg,
			       long (*inner)(struct file *, unsigned int, unsigned long))
{
	unsigned int number = _IOC_TYPE(cmd) == NBM_ASHMEM_TYPE ? _IOC_NR(cmd) : 0;
	struct nbm_file *wrapped = nbm_file_of(file);
	struct inode *inode = file_inode(wrapped->backing);
	bool seals = false;
	long ret;

	/* As the driver does once the file has been mapped, which this one may not have been. */
	if (number == NBM_ASHMEM_SET_NAME || number == NBM_ASHMEM_SET_SIZE)
		return -EINVAL;
	if (number == NBM_ASHMEM_SET_PROT_MASK) {
		if (arg & PROT_WRITE && nbm_ashmem_is_protected(wrapped))
			return -EINVAL;
		if (!(arg & PROT_READ) && nbm_region_refuses(inode, NETBINDER_REFUSED_PROTECTION))
			return -EPERM;
		/* A file that was given only for reading has no say. */
		seals = !(arg & PROT_WRITE) &&
			inner(file, _IO(NBM_ASHMEM_TYPE, NBM_ASHMEM_GET_PROT_MASK), 0) & PROT_WRITE;
	}
	ret = inner(file, cmd, arg);
	if (ret < 0)
		return ret;
	if (number == NBM_ASHMEM_GET_PROT_MASK && nbm_ashmem_is_protected(wrapped))
		return ret & ~PROT_WRITE;
	if (seals) {
		inode_lock(inode);
		nbm_shmem_seal(inode, F_SEAL_FUTURE_WRITE);
		inode_unlock(inode);
	}
	return ret;
}

static long nbm_ashmem_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	return nbm_ashmem_control(file, cmd, arg, nbm_file_of(file)->inner->unlocked_ioctl);
}

static long nbm_ashmem_compat_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	return nbm_ashmem_control(file, cmd, arg, nbm_file_of(file)->inner->compat_ioctl);
}

static void nbm_ashmem_release(struct nbm_file *wrapped, struct file *file)
{
	fput(wrapped->backing);
}

/* @backing is wrapped, and no descriptor names it. */
int nbm_ashmem_wrap(struct file *file, struct file *backing)
{
	struct nbm_file *wrapped;

	if (nbm_file_is_wrapped(file))
		return 0;
	wrapped = nbm_file_prepare(file);
	if (!wrapped)
		return -ENOMEM;
	/* remap_file_pages() would get round the protection mask. */
	nbm_mapping_forbid(&nbm_file_of(backing)->ops);
	wrapped->backing = get_file(backing);
	wrapped->release = nbm_ashmem_release;
	wrapped->ops.mmap = nbm_ashmem_mmap;
	wrapped->ops.read_iter = nbm_ashmem_read_iter;
	wrapped->ops.llseek = nbm_ashmem_llseek;
	wrapped->ops.unlocked_ioctl = nbm_ashmem_ioctl;
	if (wrapped->ops.compat_ioctl)
		wrapped->ops.compat_ioctl = nbm_ashmem_compat_ioctl;
	if (!nbm_file_commit(file, wrapped))
		fput(backing);
	return 0;
}
