// SPDX-License-Identifier: GPL-2.0-only
/*
 * The operations of a region's files and of its inode. While it is not shared,
 * they are shmem's. i_fop is left alone, since seals work only while it is shmem's.
 */

#include <linux/types.h>
#include <linux/falloc.h>
#include <linux/highmem.h>
#include <linux/pagemap.h>
#include <linux/slab.h>
#include <linux/uio.h>

#include "memory.h"

static const struct super_block *shmem_sb __ro_after_init;
static const struct file_operations *shmem_fops __ro_after_init;
static const struct inode_operations *shmem_iops __ro_after_init;
static struct inode_operations nbm_iops __ro_after_init;

/* Copies between @bounce and one page of the region. -EAGAIN: wait for the access. */
static int nbm_shmem_try_copy(struct nbm_region *region, loff_t pos, void *bounce, size_t size,
			      u8 access)
{
	struct address_space *mapping = region->inode->i_mapping;
	struct page *page = shmem_read_mapping_page(mapping, pos >> PAGE_SHIFT);
	struct folio *folio;
	int ret = 0;

	if (IS_ERR(page))
		return PTR_ERR(page);
	folio = page_folio(page);
	folio_lock(folio);
	if (folio->mapping != mapping ||
	    !nbm_access_take(region, folio, pos >> PAGE_SHIFT, access)) {
		ret = -EAGAIN;
	} else if (access == NETBINDER_ACCESS_WRITE) {
		memcpy_to_page(page, offset_in_page(pos), bounce, size);
		folio_mark_dirty(folio);
	} else {
		memcpy_from_page(bounce, page, offset_in_page(pos), size);
	}
	folio_unlock(folio);
	folio_put(folio);
	return ret;
}

/* A write may have waited for long, and the inode's lock is all that keeps a seal out. */
static int nbm_shmem_copy(struct nbm_region *region, loff_t pos, void *bounce, size_t size,
			  u8 access)
{
	bool writes = access == NETBINDER_ACCESS_WRITE;
	struct inode *inode = region->inode;
	int ret;

	do {
		if (writes)
			inode_lock_shared(inode);
		if (writes && nbm_seals(inode) & (F_SEAL_WRITE | F_SEAL_FUTURE_WRITE))
			ret = -EPERM;
		else
			ret = nbm_shmem_try_copy(region, pos, bounce, size, access);
		if (writes)
			inode_unlock_shared(inode);
		if (ret != -EAGAIN)
			return ret;
		ret = nbm_access_wait(region, pos >> PAGE_SHIFT, false);
	} while (!ret);
	return ret;
}

/*
 * The program's buffer may fault, and may be this very region, so it is never
 * touched with a folio locked.
 */
static ssize_t nbm_shmem_transfer(struct kiocb *iocb, struct iov_iter *iter, size_t count,
				  u8 access)
{
	struct nbm_region *region = nbm_file_of(iocb->ki_filp)->region;
	void *bounce = kmalloc(PAGE_SIZE, GFP_KERNEL);
	size_t done = 0, wanted, size;
	int ret = bounce ? 0 : -ENOMEM;

	while (!ret && done < count) {
		loff_t pos = iocb->ki_pos + done;

		wanted = min_t(size_t, count - done, PAGE_SIZE - offset_in_page(pos));
		if (access == NETBINDER_ACCESS_WRITE) {
			size = copy_from_iter(bounce, wanted, iter);
			ret = nbm_shmem_copy(region, pos, bounce, size, access);
			if (ret)
				iov_iter_revert(iter, size);
		} else {
			ret = nbm_shmem_copy(region, pos, bounce, wanted, access);
			size = ret ? 0 : copy_to_iter(bounce, wanted, iter);
		}
		if (ret)
			break;
		done += size;
		if (size < wanted)
			ret = -EFAULT;
		else if (fatal_signal_pending(current))
			ret = -EINTR;
		cond_resched();
	}
	kfree(bounce);

	/* The bridge would take a short read for the end. */
	if (ret == -EAGAIN) {
		iov_iter_revert(iter, done);
		return ret;
	}
	iocb->ki_pos += done;
	return done ?: ret;
}

static ssize_t nbm_shmem_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	struct nbm_file *wrapped = nbm_file_of(iocb->ki_filp);
	loff_t rest = i_size_read(wrapped->region->inode) - iocb->ki_pos;

	if (!nbm_region_is_live(wrapped->region))
		return wrapped->inner->read_iter(iocb, to);
	if (rest <= 0)
		return 0;
	return nbm_shmem_transfer(iocb, to, min_t(u64, rest, iov_iter_count(to)),
				  NETBINDER_ACCESS_READ);
}

static ssize_t nbm_shmem_write_iter(struct kiocb *iocb, struct iov_iter *from)
{
	struct nbm_file *wrapped = nbm_file_of(iocb->ki_filp);
	struct inode *inode = wrapped->region->inode;
	ssize_t count;

	if (!nbm_region_is_live(wrapped->region))
		return wrapped->inner->write_iter(iocb, from);
	count = generic_write_checks(iocb, from);
	if (count <= 0)
		return count;
	if (iocb->ki_pos + count > i_size_read(inode)) {
		if (nbm_seals(inode) & F_SEAL_GROW ||
		    nbm_region_refuses(inode, NETBINDER_REFUSED_RESIZE))
			return -EPERM;
		return wrapped->inner->write_iter(iocb, from);
	}
	return file_update_time(iocb->ki_filp) ?:
	       nbm_shmem_transfer(iocb, from, count, NETBINDER_ACCESS_WRITE);
}

/* shmem's would lend out its pages. */
static ssize_t nbm_shmem_splice_read(struct file *file, loff_t *pos, struct pipe_inode_info *pipe,
				     size_t size, unsigned int flags)
{
	struct nbm_file *wrapped = nbm_file_of(file);

	if (!nbm_region_is_live(wrapped->region))
		return wrapped->inner->splice_read(file, pos, pipe, size, flags);
	return copy_splice_read(file, pos, pipe, size, flags);
}

/* What is a hole here may be data on another machine. */
static loff_t nbm_shmem_llseek(struct file *file, loff_t offset, int whence)
{
	struct nbm_file *wrapped = nbm_file_of(file);

	if (!nbm_region_is_live(wrapped->region))
		return wrapped->inner->llseek(file, offset, whence);
	return generic_file_llseek(file, offset, whence);
}

/* ashmem's shrinker calls this from reclaim. */
static long nbm_shmem_fallocate(struct file *file, int mode, loff_t offset, loff_t size)
{
	struct inode *inode = file_inode(file);

	if (mode & FALLOC_FL_PUNCH_HOLE && nbm_region_refuses(inode, NETBINDER_REFUSED_HOLE))
		return -EPERM;
	if (!(mode & FALLOC_FL_KEEP_SIZE) && offset + size > i_size_read(inode) &&
	    nbm_region_refuses(inode, NETBINDER_REFUSED_RESIZE))
		return -EPERM;
	return nbm_file_of(file)->inner->fallocate(file, mode, offset, size);
}

static void nbm_shmem_release(struct nbm_file *wrapped, struct file *file)
{
	nbm_region_put_file(wrapped->region);
}

bool nbm_shmem_is(struct file *file)
{
	return file_inode(file)->i_sb == shmem_sb && file_inode(file)->i_fop == shmem_fops &&
	       READ_ONCE(file->f_op)->read_iter;
}

int nbm_shmem_wrap(struct file *file, struct nbm_region *region)
{
	struct nbm_file *wrapped;

	if (nbm_file_is_wrapped(file))
		return 0;
	wrapped = nbm_file_prepare(file);
	if (!wrapped)
		return -ENOMEM;
	wrapped->region = region;
	wrapped->release = nbm_shmem_release;
	wrapped->ops.read_iter = nbm_shmem_read_iter;
	wrapped->ops.write_iter = nbm_shmem_write_iter;
	wrapped->ops.splice_read = nbm_shmem_splice_read;
	wrapped->ops.llseek = nbm_shmem_llseek;
	wrapped->ops.fallocate = nbm_shmem_fallocate;
	nbm_mapping_take_over(&wrapped->ops);
	if (nbm_file_commit(file, wrapped))
		nbm_region_get_file(region);
	return 0;
}

static int nbm_shmem_setattr(struct mnt_idmap *idmap, struct dentry *dentry, struct iattr *attr)
{
	struct inode *inode = d_inode(dentry);

	if (attr->ia_valid & ATTR_SIZE && attr->ia_size != i_size_read(inode) &&
	    nbm_region_refuses(inode, NETBINDER_REFUSED_RESIZE))
		return -EPERM;
	return shmem_iops->setattr(idmap, dentry, attr);
}

/* A file that is opened through /proc would not be wrapped. */
static int nbm_shmem_permission(struct mnt_idmap *idmap, struct inode *inode, int mask)
{
	if (mask & MAY_OPEN && nbm_region_refuses(inode, NETBINDER_REFUSED_OPEN))
		return -EACCES;
	return generic_permission(idmap, inode, mask);
}

/* While it is on, the inode is neither resized nor opened. */
void nbm_shmem_guard(struct inode *inode, bool on)
{
	spin_lock(&inode->i_lock);
	WRITE_ONCE(inode->i_op, on ? &nbm_iops : shmem_iops);
	inode->i_opflags &= ~IOP_FASTPERM;
	spin_unlock(&inode->i_lock);
}

void nbm_shmem_seal(struct inode *inode, unsigned int seals)
{
	lockdep_assert_held_write(&inode->i_rwsem);
	WRITE_ONCE(SHMEM_I(inode)->seals, nbm_seals(inode) | seals);
}

void __init nbm_shmem_init(struct file *probe)
{
	struct inode *inode = file_inode(probe);

	shmem_sb = inode->i_sb;
	shmem_fops = inode->i_fop;
	shmem_iops = inode->i_op;
	nbm_iops = *shmem_iops;
	nbm_iops.setattr = nbm_shmem_setattr;
	nbm_iops.permission = nbm_shmem_permission;
}
