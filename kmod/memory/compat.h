/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _NETBINDER_MEMORY_COMPAT_H
#define _NETBINDER_MEMORY_COMPAT_H

#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/version.h>

#if KERNEL_VERSION(6, 3, 0) > LINUX_VERSION_CODE
#define mnt_idmap user_namespace

static inline void vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}

static inline void vm_flags_clear(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags &= ~flags;
}
#endif

#if KERNEL_VERSION(6, 5, 0) > LINUX_VERSION_CODE
#define copy_splice_read generic_file_splice_read
#endif

/* From kernel/futex/futex.h, which modules cannot include. */
#if KERNEL_VERSION(6, 7, 0) > LINUX_VERSION_CODE
#define NBM_FUTEX_SHARED	0x01
#define NBM_REQUEUE_PI_ARGUMENT	6
#else
#define NBM_FUTEX_SHARED	0x10
#define NBM_REQUEUE_PI_ARGUMENT	7
#endif

/* A stable update has made a seqcount of mm_lock_seq, so the version does not tell. */
static inline bool nbm_mmap_write_trylock(struct mm_struct *mm)
{
	if (!down_write_trylock(&mm->mmap_lock))
		return false;
#ifdef CONFIG_PER_VMA_LOCK
	if (__same_type(mm->mm_lock_seq, seqcount_t))
		do_raw_write_seqcount_begin((seqcount_t *)&mm->mm_lock_seq);
#endif
	return true;
}

#endif /* _NETBINDER_MEMORY_COMPAT_H */
