/* SPDX-License-Identifier: GPL-2.0-only */
/* What Linux 5.10's ashmem.c needs to be a module of a later kernel. For the lab only. */
#ifndef _ASHMEM_PORT_H
#define _ASHMEM_PORT_H

#include <netbinder/compat.h>

#define shmem_file_setup(name, size, ...) shmem_file_setup(name, size, NB_NORESERVE)

#if !NB_HAS_MMAP_PREPARE
#define vfs_mmap call_mmap
#endif

/* The kernel's is not exported. This leaves the mapping as that does. */
static int ashmem_zero_setup(struct vm_area_struct *vma)
{
	struct file *file = shmem_file_setup("dev/zero", 0, VM_NORESERVE);

	if (IS_ERR(file))
		return PTR_ERR(file);
	swap(vma->vm_file, file);
	fput(file);
	return vfs_mmap(vma->vm_file, vma);
}

#define shmem_zero_setup ashmem_zero_setup

/* Unpinned pages then go only with ASHMEM_PURGE_ALL_CACHES. */
#define register_shrinker(shrinker) ((void)(shrinker), 0)

#if NB_BEFORE(6, 10)
#define ashmem_unmapped_area current->mm->get_unmapped_area
#elif NB_BEFORE(6, 19)
#define ashmem_unmapped_area(...) mm_get_unmapped_area(current->mm, __VA_ARGS__)
#else
#define ashmem_unmapped_area mm_get_unmapped_area
#endif

#endif /* _ASHMEM_PORT_H */
