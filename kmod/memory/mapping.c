// SPDX-License-Identifier: GPL-2.0-only
/* The mappings of a region. One that is wrapped always has a wrapped file. */

#include <linux/file.h>
#include <linux/mman.h>
#include <linux/pagemap.h>
#include <linux/sched/coredump.h>
#include <linux/sched/mm.h>
#include <linux/userfaultfd_k.h>

#include "memory.h"

/* Of one NETBINDER_MEMORY_ADOPT. */
#define NBM_MOST_PROCESSES 64

/* Set once, before any session begins. */
static const struct vm_operations_struct *shmem_ops;

/* The bridge, and the rest of the process, may need its mmap_lock meanwhile. */
static vm_fault_t nbm_fault_wait(struct vm_fault *vmf, struct nbm_region *region)
{
	bool interruptible = vmf->flags & FAULT_FLAG_USER && vmf->flags & FAULT_FLAG_INTERRUPTIBLE;
	struct file *file = vmf->vma->vm_file;

	if (!(vmf->flags & FAULT_FLAG_ALLOW_RETRY)) {
		if (nbm_access_wait(region, vmf->pgoff, false) == -EAGAIN)
			return VM_FAULT_SIGBUS;
		return VM_FAULT_NOPAGE;
	}
	if (vmf->flags & FAULT_FLAG_RETRY_NOWAIT)
		return VM_FAULT_RETRY;

	/* Without ->map_pages, no fault comes here under the lock of its VMA alone. */
	get_file(file);
	mmap_read_unlock(vmf->vma->vm_mm);
	nbm_access_wait(region, vmf->pgoff, interruptible);
	fput(file);
	return VM_FAULT_RETRY;
}

static vm_fault_t nbm_fault(struct vm_fault *vmf)
{
	struct nbm_region *region = nbm_file_of(vmf->vma->vm_file)->region;
	bool writes = vmf->flags & FAULT_FLAG_WRITE && vmf->vma->vm_flags & VM_SHARED;
	vm_fault_t ret = shmem_ops->fault(vmf);
	struct folio *folio;

	if (ret & (VM_FAULT_ERROR | VM_FAULT_NOPAGE | VM_FAULT_RETRY))
		return ret;
	folio = page_folio(vmf->page);
	if (!(ret & VM_FAULT_LOCKED))
		folio_lock(folio);
	if (nbm_access_take(region, folio, vmf->pgoff,
			    writes ? NETBINDER_ACCESS_WRITE : NETBINDER_ACCESS_READ))
		return ret | VM_FAULT_LOCKED;

	folio_unlock(folio);
	folio_put(folio);
	vmf->page = NULL;
	return nbm_fault_wait(vmf, region);
}

/* This cannot drop mmap_lock, so it unmaps the page and leaves the wait to nbm_fault(). */
static vm_fault_t nbm_page_mkwrite(struct vm_fault *vmf)
{
	struct file *file = vmf->vma->vm_file;
	struct folio *folio = page_folio(vmf->page);

	file_update_time(file);
	folio_lock(folio);
	if (folio->mapping == file->f_mapping &&
	    nbm_access_take(nbm_file_of(file)->region, folio, vmf->pgoff, NETBINDER_ACCESS_WRITE))
		return VM_FAULT_LOCKED;
	folio_unlock(folio);
	unmap_mapping_range(file->f_mapping, (loff_t)vmf->pgoff << PAGE_SHIFT, PAGE_SIZE, 0);
	return VM_FAULT_NOPAGE;
}

/* It is no copy of shmem's, some of which map pages with no fault, as for userfaultfd. */
static struct vm_operations_struct nbm_vm_ops = {
	.fault = nbm_fault,
	.page_mkwrite = nbm_page_mkwrite,
};

static int nbm_mapping_find_ops(void)
{
	struct file *probe = shmem_file_setup(KBUILD_MODNAME, 0, NB_NORESERVE);
	struct vm_area_struct *vma;
	unsigned long address;

	if (IS_ERR(probe))
		return PTR_ERR(probe);
	address = vm_mmap(probe, 0, PAGE_SIZE, PROT_NONE, MAP_SHARED, 0);
	if (!IS_ERR_VALUE(address)) {
		mmap_read_lock(current->mm);
		vma = vma_lookup(current->mm, address);
		if (vma && vma->vm_file == probe)
			shmem_ops = vma->vm_ops;
		mmap_read_unlock(current->mm);
		vm_munmap(address, PAGE_SIZE);
	}
	fput(probe);
	if (!shmem_ops)
		return IS_ERR_VALUE(address) ? address : -EAGAIN;
#ifdef CONFIG_NUMA
	nbm_vm_ops.set_policy = shmem_ops->set_policy;
	nbm_vm_ops.get_policy = shmem_ops->get_policy;
#endif
	return 0;
}

/* Only a mapping shows shmem's operations, and only a process can make one. */
int nbm_mapping_prepare(void)
{
	static DEFINE_MUTEX(lock);
	int ret;

	if (!current->mm)
		return -EINVAL;
	ret = mutex_lock_killable(&lock);
	if (ret)
		return ret;
	if (!shmem_ops)
		ret = nbm_mapping_find_ops();
	mutex_unlock(&lock);
	return ret;
}

bool nbm_mapping_is_shmem(struct vm_area_struct *vma)
{
	return vma->vm_ops && vma->vm_ops->fault == shmem_ops->fault && nbm_shmem_is(vma->vm_file);
}

/* The caller has mmap_lock for writing. Setting a flag also takes the VMA's own lock. */
void nbm_mapping_wrap(struct vm_area_struct *vma)
{
	vm_flags_set(vma, VM_NOHUGEPAGE);
	WRITE_ONCE(vma->vm_ops, &nbm_vm_ops);
}

static int nbm_mmap(struct file *file, struct vm_area_struct *vma)
{
	int ret = vma->vm_file == file ? nbm_file_of(file)->inner->mmap(file, vma) : -ENODEV;

	if (!ret)
		nbm_mapping_wrap(vma);
	return ret;
}

static int nbm_no_mmap(struct file *file, struct vm_area_struct *vma)
{
	return -EPERM;
}

#if NB_HAS_MMAP_PREPARE
static int nbm_mmap_prepare(struct vm_area_desc *desc)
{
	int ret = nbm_file_of(desc->file)->inner->mmap_prepare(desc);

	if (!ret) {
		nb_forbid_huge_pages(desc);
		desc->vm_ops = &nbm_vm_ops;
	}
	return ret;
}

static int nbm_no_mmap_prepare(struct vm_area_desc *desc)
{
	return -EPERM;
}
#endif

/* A file keeps the kind of operation that it has, since mmap() looks for that only once. */
void nbm_mapping_take_over(struct file_operations *ops)
{
	if (ops->mmap)
		ops->mmap = nbm_mmap;
#if NB_HAS_MMAP_PREPARE
	if (ops->mmap_prepare)
		ops->mmap_prepare = nbm_mmap_prepare;
#endif
}

void nbm_mapping_forbid(struct file_operations *ops)
{
	if (ops->mmap)
		WRITE_ONCE(ops->mmap, nbm_no_mmap);
#if NB_HAS_MMAP_PREPARE
	if (ops->mmap_prepare)
		WRITE_ONCE(ops->mmap_prepare, nbm_no_mmap_prepare);
#endif
}

struct nbm_region *nbm_mapping_region(struct vm_area_struct *vma)
{
	return vma && vma->vm_ops == &nbm_vm_ops ? nbm_file_of(vma->vm_file)->region : NULL;
}

/* A private mapping of ashmem has the file, but is anonymous memory. */
static bool nbm_mapping_is_stray(struct vm_area_struct *vma, struct nbm_sharing *sharing)
{
	const struct vm_operations_struct *ops = READ_ONCE(vma->vm_ops);

	return ops && ops != &nbm_vm_ops && vma->vm_file != sharing->own;
}

/* Gives a process that has one, with a reference to its mm_struct alone. */
static struct mm_struct *nbm_mapping_find_stray(struct nbm_sharing *sharing)
{
	struct address_space *mapping = sharing->own->f_mapping;
	struct mm_struct *mm = NULL;
	struct vm_area_struct *vma;
	struct rb_node *node;

	i_mmap_lock_read(mapping);
	for (node = rb_first_cached(&mapping->i_mmap); node && !mm; node = rb_next(node)) {
		vma = rb_entry(node, struct vm_area_struct, shared.rb);
		if (nbm_mapping_is_stray(vma, sharing)) {
			mm = vma->vm_mm;
			mmgrab(mm);
		}
	}
	i_mmap_unlock_read(mapping);
	return mm;
}

/* After adoption, one can only come from an mmap() that was under way. */
bool nbm_mapping_has_strays(struct nbm_sharing *sharing)
{
	struct mm_struct *mm = nbm_mapping_find_stray(sharing);

	if (mm)
		mmdrop(mm);
	return mm;
}

static int nbm_mapping_adopt_process(struct nbm_sharing *sharing, struct mm_struct *mm)
{
	VMA_ITERATOR(vmi, mm, 0);
	struct vm_area_struct *vma;
	int ret;

	/* A fork that has failed leaves a marker among its mappings. */
	if (mm_flags_test(MMF_UNSTABLE, mm))
		return -EAGAIN;
	for_each_vma(vmi, vma) {
		if (!vma->vm_file || vma->vm_file->f_mapping != sharing->own->f_mapping ||
		    !nbm_mapping_is_stray(vma, sharing))
			continue;
		if (!nbm_mapping_is_shmem(vma) || userfaultfd_armed(vma))
			return -EOPNOTSUPP;
		ret = nbm_shmem_wrap(vma->vm_file, sharing->region);
		if (ret)
			return ret;
		nbm_mapping_wrap(vma);
		/* As mmap() does for all that have ->page_mkwrite. */
		WRITE_ONCE(vma->vm_page_prot, vm_get_page_prot(vma->vm_flags & ~VM_SHARED));
	}
	return 0;
}

/* What is mapped already stays so. It is for the caller to withdraw it. */
int nbm_mapping_adopt(struct nbm_sharing *sharing)
{
	struct mm_struct *mm;
	int round, ret;

	for (round = 0; round < NBM_MOST_PROCESSES; round++) {
		mm = nbm_mapping_find_stray(sharing);
		if (!mm)
			return 0;
		ret = -EAGAIN;
		if (mmget_not_zero(mm)) {
			if (nb_mmap_write_trylock(mm)) {
				ret = nbm_mapping_adopt_process(sharing, mm);
				mmap_write_unlock(mm);
			}
			mmput_async(mm);
		}
		mmdrop(mm);
		if (ret)
			return ret;
	}
	return -EAGAIN;
}
