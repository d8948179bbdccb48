// SPDX-License-Identifier: GPL-2.0-only
/*
 * Access to a region's units.
 *
 * A program checks its access with the folio locked, and keeps that lock until it
 * has mapped or copied the page. The bridge lowers the access first, then takes
 * each folio's lock once, and then unmaps. So nobody is left with the old access.
 */

#include <linux/highmem.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "memory.h"

#define NBM_UNIT_PAGES	(NETBINDER_MEMORY_UNIT / PAGE_SIZE)
#define NBM_PAGE_BLOCKS	(PAGE_SIZE / NETBINDER_MEMORY_BLOCK)

/*
 * A program that has waited for its access keeps it until it has stopped faulting
 * for a moment, but not for long. Or two machines could take it from each other
 * for ever, before either program has run.
 */
#define NBM_HOLD_AFTER_USE	(300 * NSEC_PER_USEC)
#define NBM_HOLD_AT_MOST	(20 * NSEC_PER_MSEC)

/* Direct I/O pins pages for a moment. A pin that lasts longer is taken to stay. */
#define NBM_PIN_PATIENCE	NSEC_PER_SEC

/* NULL if nothing limits the access to that page. */
static struct nbm_unit *nbm_unit_at(struct nbm_region *region, pgoff_t index)
{
	struct nbm_sharing *sharing = nbm_live(region);

	lockdep_assert_held(&nbm_lock);
	index /= NBM_UNIT_PAGES;
	return sharing && index < sharing->nr_units ? &sharing->units[index] : NULL;
}

static void nbm_unit_dirty(struct nbm_sharing *sharing, struct nbm_unit *unit, u64 blocks)
{
	if (blocks && !unit->dirty) {
		__set_bit(unit - sharing->units, sharing->dirtied);
		nbm_object_post(&sharing->region->object, false);
	}
	unit->dirty |= blocks;
}

static void nbm_unit_want(struct nbm_sharing *sharing, struct nbm_unit *unit, u8 access)
{
	if (access <= max(unit->access, unit->wanted))
		return;
	if (!unit->wanted)
		unit->wanted_at = ktime_get();
	unit->wanted = access;
	__set_bit(unit - sharing->units, sharing->wanted);
	nbm_object_post(&sharing->region->object, true);
}

static void nbm_unit_raise(struct nbm_sharing *sharing, struct nbm_unit *unit, u8 access)
{
	unit->access = max(unit->access, access);
	if (!unit->wanted || unit->wanted > unit->access)
		return;
	unit->wanted = 0;
	unit->raised_at = ktime_get();
	unit->used_at = 0;
	__clear_bit(unit - sharing->units, sharing->wanted);
	wake_up_all(&sharing->region->wait);
}

static bool nbm_unit_is_held(const struct nbm_unit *unit)
{
	ktime_t now = ktime_get();

	return unit->raised_at && !unit->wanted && now < unit->raised_at + NBM_HOLD_AT_MOST &&
	       (!unit->used_at || now < unit->used_at + NBM_HOLD_AFTER_USE);
}

/**
 * nbm_access_take() - check a program's access to a page, or ask for it
 * @region:	its region
 * @folio:	locked
 * @index:	the page
 * @access:	what is needed
 *
 * Readers wait too while somebody waits to write. An atomic instruction may
 * fault as a read first, and would otherwise spin.
 *
 * Return: false if the caller must unlock @folio, wait, and try again.
 */
bool nbm_access_take(struct nbm_region *region, struct folio *folio, pgoff_t index, u8 access)
{
	u64 blocks = GENMASK_ULL(NBM_PAGE_BLOCKS - 1, 0);
	struct nbm_unit *unit;
	bool allowed = true;

	spin_lock(&nbm_lock);
	if (folio_test_large(folio))
		nbm_region_break(region, EFBIG);
	unit = nbm_unit_at(region, index);
	if (unit && (unit->wanted || unit->access < access)) {
		nbm_unit_want(region->sharing, unit, access);
		if (ktime_get() >= unit->wanted_at + region->sharing->timeout)
			nbm_region_break(region, ETIMEDOUT);
		else
			allowed = false;
	} else if (unit) {
		if (unit->raised_at)
			unit->used_at = ktime_get();
		if (access == NETBINDER_ACCESS_WRITE)
			nbm_unit_dirty(region->sharing, unit,
				       blocks << index % NBM_UNIT_PAGES * NBM_PAGE_BLOCKS);
	}
	spin_unlock(&nbm_lock);
	return allowed;
}

/* When the wait for the page's unit times out, or 0 if there is none. */
static ktime_t nbm_access_deadline(struct nbm_region *region, pgoff_t index, bool *is_bridge)
{
	struct nbm_unit *unit;
	ktime_t deadline;

	spin_lock(&nbm_lock);
	unit = nbm_unit_at(region, index);
	deadline = unit && unit->wanted ? unit->wanted_at + region->sharing->timeout : 0;
	*is_bridge = nbm_object_is_current(&region->object);
	spin_unlock(&nbm_lock);
	return deadline;
}

/*
 * Returns 0 when it is time to try again, -ERESTARTSYS, or -EAGAIN for the bridge
 * itself. The caller holds a file of the region.
 */
int nbm_access_wait(struct nbm_region *region, pgoff_t index, bool interruptible)
{
	int state = interruptible ? TASK_INTERRUPTIBLE : TASK_KILLABLE;
	DEFINE_WAIT(entry);
	bool is_bridge;
	ktime_t deadline;

	prepare_to_wait(&region->wait, &entry, state);
	deadline = nbm_access_deadline(region, index, &is_bridge);
	if (deadline && !is_bridge)
		schedule_hrtimeout(&deadline, HRTIMER_MODE_ABS);
	finish_wait(&region->wait, &entry);
	if (deadline && is_bridge)
		return -EAGAIN;
	return signal_pending_state(state, current) ? -ERESTARTSYS : 0;
}

static struct nbm_unit *nbm_unit_find(struct nbm_sharing *sharing,
				      const struct netbinder_memory_request *req)
{
	if (!sharing)
		return ERR_PTR(-ENOENT);
	if (req->unit >= sharing->nr_units || req->access > NETBINDER_ACCESS_WRITE)
		return ERR_PTR(-EINVAL);
	return &sharing->units[req->unit];
}

int nbm_access_raise(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing = nbm_region_find(session, req->id);
	struct nbm_unit *unit = nbm_unit_find(sharing, req);

	if (IS_ERR(unit))
		return PTR_ERR(unit);
	spin_lock(&nbm_lock);
	nbm_unit_raise(sharing, unit, req->access);
	spin_unlock(&nbm_lock);
	return 0;
}

/*
 * Whoever has the pin may be about to fault on the next page, so it gets its
 * access back for now.
 */
static void nbm_unit_keep_pinned(struct nbm_sharing *sharing, struct nbm_unit *unit, u8 access)
{
	ktime_t now = ktime_get();

	nbm_unit_raise(sharing, unit, access);
	unit->pinned_at = unit->pinned_at ?: now;
	if (now > unit->pinned_at + NBM_PIN_PATIENCE)
		nbm_region_break(sharing->region, ETXTBSY);
}

int nbm_access_collect(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing = nbm_region_find(session, req->id);
	struct nbm_unit *unit = nbm_unit_find(sharing, req);
	pgoff_t first = (pgoff_t)req->unit * NBM_UNIT_PAGES;
	bool lowers;
	int ret = 0;
	u8 before;
	u64 blocks;

	if (IS_ERR(unit))
		return PTR_ERR(unit);

	spin_lock(&nbm_lock);
	before = unit->access;
	lowers = req->access < before;
	if (lowers && nbm_unit_is_held(unit)) {
		spin_unlock(&nbm_lock);
		return -EAGAIN;
	}
	if (lowers)
		unit->access = req->access;
	req->value = unit->dirty;
	unit->dirty = 0;
	spin_unlock(&nbm_lock);

	blocks = lowers && req->access == NETBINDER_ACCESS_NONE ? U64_MAX : req->value;
	if (lowers && nbm_mapping_has_strays(sharing))
		ret = -ESTALE;
	else if (blocks)
		ret = nbm_pages_withdraw(sharing->region,
					 first + __ffs64(blocks) / NBM_PAGE_BLOCKS,
					 first + (fls64(blocks) - 1) / NBM_PAGE_BLOCKS);

	spin_lock(&nbm_lock);
	if (ret == -ETXTBSY) {
		nbm_unit_dirty(sharing, unit, req->value);
		if (lowers)
			nbm_unit_keep_pinned(sharing, unit, before);
		ret = lowers ? -EAGAIN : 0;
	} else if (ret) {
		nbm_region_break(sharing->region, -ret);
	} else if (lowers) {
		unit->pinned_at = 0;
	}
	ret = -sharing->broken ?: ret;
	spin_unlock(&nbm_lock);
	return ret;
}

static bool nbm_is_hole(struct nbm_sharing *sharing, u64 offset)
{
	return !xa_load(&sharing->own->f_mapping->i_pages, offset >> PAGE_SHIFT);
}

int nbm_access_has_page(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing = nbm_region_find(session, req->id);

	if (!sharing)
		return -ENOENT;
	return nbm_is_hole(sharing, req->offset) ? -ENODATA : 0;
}

static int nbm_access_store_page(struct nbm_region *region, loff_t offset,
				 const void __user *from, size_t size)
{
	struct page *page = shmem_read_mapping_page(region->inode->i_mapping, offset >> PAGE_SHIFT);
	void *to;
	int ret;

	if (IS_ERR(page))
		return PTR_ERR(page);
	to = kmap_local_page(page);
	ret = copy_from_user(to + offset_in_page(offset), from, size) ? -EFAULT : 0;
	kunmap_local(to);
	flush_dcache_page(page);
	set_page_dirty(page);
	if (folio_test_large(page_folio(page)))
		ret = -EFBIG;
	put_page(page);
	return ret;
}

int nbm_access_store(struct nbm_session *session, struct netbinder_memory_request *req)
{
	struct nbm_sharing *sharing = nbm_region_find(session, req->id);
	const char __user *from = u64_to_user_ptr(req->value);
	u64 done, size;
	int ret;

	if (!sharing)
		return -ENOENT;
	if (req->flags & ~NETBINDER_STORE_MAY_ALLOCATE || req->offset > sharing->size ||
	    req->size > min_t(u64, sharing->size - req->offset, NETBINDER_MEMORY_UNIT))
		return -EINVAL;

	ret = -READ_ONCE(sharing->broken);
	for (done = 0; !ret && done < req->size; done += size) {
		loff_t offset = req->offset + done;

		size = min_t(u64, req->size - done, PAGE_SIZE - offset_in_page(offset));
		if (!req->flags && nbm_is_hole(sharing, offset))
			return -ENOSPC;
		ret = nbm_access_store_page(sharing->region, offset, from + done, size);
	}
	return ret;
}
