/* SPDX-License-Identifier: GPL-2.0-only */
/* What Linux 5.10's ashmem.c needs to be a module of a later kernel. For the lab only. */
#ifndef _ASHMEM_PORT_H
#define _ASHMEM_PORT_H

#include "compat.h"

/* The kernel's is not exported. This leaves the mapping as that does. */
static int ashmem_zero_setup(struct vm_area_struct *vma)
{
	struct file *file = shmem_file_setup("dev/zero", 0, VM_NORESERVE);

	if (IS_ERR(file))
		return PTR_ERR(file);
	swap(vma->vm_file, file);
	fput(file);
	return vma->vm_file->f_op->mmap(vma->vm_file, vma);
}

#define shmem_zero_setup ashmem_zero_setup

/* Unpinned pages then go only with ASHMEM_PURGE_ALL_CACHES. */
#define register_shrinker(shrinker) ((void)(shrinker), 0)

#if KERNEL_VERSION(6, 10, 0) > LINUX_VERSION_CODE
#define mm_get_unmapped_area(mm, ...) ((mm)->get_unmapped_area(__VA_ARGS__))
#endif

#endif /* _ASHMEM_PORT_H */
