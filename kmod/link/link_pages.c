// SPDX-License-Identifier: GPL-2.0-only
/*
 * A process maps the pages of its own buffers. Stock binder has the sender do
 * that, under the target's mmap_lock, which a target can keep for as long as it
 * likes. A bridge sends for everybody, and must not wait for that. Nor may any
 * other sender, since in Linux 6.1 it would hold the allocator's mutex meanwhile.
 */

/* False if there is a page already, since two buffers can share one. */
bool binder_link_add_page(struct binder_alloc *alloc, size_t index, struct page *page)
{
	/* The cmpxchg() publishes the bit too. */
	set_bit(index, alloc->link_unmapped);
	return !cmpxchg(&link_alloc_page(alloc, index), NULL, page);
}

/* For an allocator that keeps nothing in its pages. */
int binder_link_new_page(struct binder_alloc *alloc, size_t index)
{
	struct page *page = alloc_page(GFP_KERNEL | __GFP_HIGHMEM | __GFP_ZERO);

	if (!page)
		return -ENOMEM;
	if (!binder_link_add_page(alloc, index, page))
		__free_page(page);
	return 0;
}

/* False if there is no memory for a page table. */
static bool link_map_page(struct binder_proc *proc, size_t index)
{
	struct binder_alloc *alloc = &proc->alloc;
	unsigned long address = link_alloc_start(alloc) + index * PAGE_SIZE;
	struct vm_area_struct *vma = vma_lookup(alloc->mm, address);
	int ret;

	if (!vma || vma->vm_ops != &binder_vm_ops || vma->vm_private_data != proc)
		return true;

	/* The loser of a race for a page may set its bit after it was mapped. */
	ret = vm_insert_page(vma, address, READ_ONCE(link_alloc_page(alloc, index)));
	if (ret == -ENOMEM)
		return false;
	WARN_ON_ONCE(ret && ret != -EBUSY);
	clear_bit_unlock(index, alloc->link_unmapped);
	return true;
}

/*
 * Like a page fault, this waits for memory, and gives up only if the reader is
 * being killed. The caller then hears of that death.
 */
void binder_link_map_buffer(struct binder_proc *proc, struct binder_buffer *buffer)
{
	struct binder_alloc *alloc = &proc->alloc;
	size_t offset = link_buffer_address(buffer) - link_alloc_start(alloc);
	size_t end = PFN_UP(offset + link_buffer_size(buffer));
	size_t index = PFN_DOWN(offset);

	/* Pairs with clear_bit_unlock() in link_map_page(). */
	while (index < end && !test_bit_acquire(index, alloc->link_unmapped))
		index++;
	if (index == end || !mmget_not_zero(alloc->mm))
		return;

	/* For writing, because the shrinker may still be unmapping an earlier page. */
	while (!fatal_signal_pending(current) && !mmap_write_lock_killable(alloc->mm)) {
		for_each_set_bit_from(index, alloc->link_unmapped, end)
			if (!link_map_page(proc, index))
				break;
		mmap_write_unlock(alloc->mm);
		if (index >= end)
			break;
		memalloc_retry_wait(GFP_KERNEL);
	}
	mmput_async(alloc->mm);
}
