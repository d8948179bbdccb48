/* SPDX-License-Identifier: GPL-2.0-only */
/* All that differs between the kernels that netbinder builds for. */
#ifndef _NETBINDER_COMPAT_H
#define _NETBINDER_COMPAT_H

#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/task_work.h>
#include <linux/version.h>
#include <uapi/linux/futex.h>

#define NB_BEFORE(major, minor) (KERNEL_VERSION(major, minor, 0) > LINUX_VERSION_CODE)

/* Files */

#if NB_BEFORE(6, 3)
#define mnt_idmap user_namespace
#endif

#if NB_BEFORE(6, 5)
#define copy_splice_read generic_file_splice_read
#endif

/* Drops a reference unless it is the last one. */
static inline bool nb_fput_unless_last(struct file *file)
{
#ifdef FILE_REF_ONEREF
	return atomic_long_add_unless(&file->f_ref.refcnt, -1, FILE_REF_ONEREF);
#else
	return atomic_long_add_unless(&file->f_count, -1, 1);
#endif
}

/* Only a kernel that lets binder be a module exports task_work_add(). */
int binder_link_task_work_add(struct callback_head *work);

static inline int nb_add_own_task_work(struct callback_head *work)
{
	if (IS_BUILTIN(CONFIG_ANDROID_BINDER_IPC))
		return binder_link_task_work_add(work);
	return task_work_add(current, work, TWA_RESUME);
}

/* Memory */

/* Android's 6.1 has these, with the locks for each VMA. */
#if NB_BEFORE(6, 3) && !defined(CONFIG_ARCH_SUPPORTS_PER_VMA_LOCK)
static inline void vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}

static inline void vm_flags_clear(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags &= ~flags;
}
#endif

/* For struct folio_batch, whose header changes its name in the course of 7.x. */
#if NB_BEFORE(7, 0)
#include <linux/pagevec.h>
#else
#include <linux/writeback.h>
#endif

#if NB_BEFORE(6, 18)
#define mm_flags_test(flag, mm) test_bit(flag, &(mm)->flags)
#endif

#ifdef mk_vma_flags
#define NB_NORESERVE			mk_vma_flags(VMA_NORESERVE_BIT)
#define nb_forbid_huge_pages(desc)	vma_desc_set_flags(desc, VMA_NOHUGEPAGE_BIT)
#else
#define NB_NORESERVE			VM_NORESERVE
#define nb_forbid_huge_pages(desc)	((desc)->vm_flags |= VM_NOHUGEPAGE)
#endif

/* A file has either ->mmap or ->mmap_prepare, and shmem's may be the second. */
#define NB_HAS_MMAP_PREPARE (!NB_BEFORE(6, 18))

/* Direct I/O does not pin its pages, and only takes references. */
#define NB_HAS_NO_DIO_PINS NB_BEFORE(6, 5)

/* A stable update has made a seqcount of mm_lock_seq, so the version does not tell. */
static inline bool nb_mmap_write_trylock(struct mm_struct *mm)
{
	if (!down_write_trylock(&mm->mmap_lock))
		return false;
#ifdef CONFIG_PER_VMA_LOCK
	if (__same_type(mm->mm_lock_seq, seqcount_t))
		do_raw_write_seqcount_begin((seqcount_t *)&mm->mm_lock_seq);
#endif
	return true;
}

/* From kernel/futex/futex.h, which modules cannot include. */
#if NB_BEFORE(6, 7)
#define NB_FUTEX_SHARED		0x01
#define NB_REQUEUE_PI_ARGUMENT	6
#else
#define NB_FUTEX_SHARED		0x10
#define NB_REQUEUE_PI_ARGUMENT	7
#endif

/* Of futex_wake()'s count. The bitset follows. With a list before it, it may unlock the word. */
#ifdef FUTEX_ROBUST_UNLOCK
#define NB_WAKE_COUNT_ARGUMENT	3
#define NB_FUTEX_UNLOCKS	0x400
#else
#define NB_WAKE_COUNT_ARGUMENT	2
#define NB_FUTEX_UNLOCKS	0
#endif

/* Inside binder. Vendors backport freely, so this goes by the probes of kmod/hooks. */
#ifdef _BINDER_LINK_HOOKS_H

#ifdef BINDER_HAS_VM_START
#define link_alloc_start(alloc)		((alloc)->vm_start)
#else
#define link_alloc_start(alloc)		((unsigned long)(alloc)->buffer)
#endif

#if defined(BINDER_HAS_PAGE_ARRAY) && defined(BINDER_HAS_ALLOC_WRAP)
#define link_alloc_page(alloc, index)	(alloc_to_wrap(alloc)->pages[index])
#define link_alloc_is_mapped(alloc)	READ_ONCE(alloc_to_wrap(alloc)->mapped)
#elif defined(BINDER_HAS_PAGE_ARRAY)
#define link_alloc_page(alloc, index)	((alloc)->pages[index])
#define link_alloc_is_mapped(alloc)	READ_ONCE((alloc)->mapped)
#else
#define link_alloc_page(alloc, index)	((alloc)->pages[index].page_ptr)
#define link_alloc_is_mapped(alloc)	READ_ONCE((alloc)->vma)
#endif

/* Returns the length of a security context, or an errno. */
static inline int link_secctx_length(u32 secid)
{
#ifdef BINDER_HAS_LSM_CONTEXT
	return security_secid_to_secctx(secid, NULL);
#else
	char *secctx;
	u32 length;
	int ret = security_secid_to_secctx(secid, &secctx, &length);

	if (ret)
		return ret;
	security_release_secctx(secctx, length);
	return length;
#endif
}

/*
 * Android's vendor hooks expect a task, and its binder_free_thread() puts one.
 * Our hooks keep binder from changing this task's priority.
 */
static inline void link_thread_init_task(struct binder_thread *thread)
{
#ifdef BINDER_HAS_PRIORITIES
	thread->task = get_task_struct(thread->proc->tsk);
	spin_lock_init(&thread->prio_lock);
	thread->prio_state = BINDER_PRIO_SET;
#endif
}

/* What the thread that serves @t is to inherit. */
static inline void link_set_priority(struct binder_transaction *t,
				     const struct netbinder_priority *priority)
{
#ifdef BINDER_HAS_PRIORITIES
	t->priority.sched_policy = priority->policy;
	t->priority.prio = to_kernel_prio(priority->policy, priority->realtime ?: priority->nice);
#else
	t->priority = priority->nice;
#endif
}

/* @tcomplete is for a oneway call to a frozen process. */
static inline void link_tell_pending(struct binder_work *tcomplete)
{
#ifdef BINDER_HAS_PENDING_FROZEN
	tcomplete->type = BINDER_WORK_TRANSACTION_PENDING;
#endif
}

#endif /* _BINDER_LINK_HOOKS_H */
#endif /* _NETBINDER_COMPAT_H */
