// SPDX-License-Identifier: GPL-2.0-only
/* Taking a region's pages away from the programs that have them mapped. */

#include <linux/pagemap.h>
#include <linux/percpu.h>
#include <linux/workqueue.h>

#include "memory.h"

#if NB_HAS_NO_DIO_PINS
/*
 * Direct I/O does not pin its pages yet, and only takes references. So does each
 * CPU for the pages in its LRU batches, which a module can drain only by a detour.
 */
static void nbm_drain(struct work_struct *work)
{
	struct pagevec none;

	pagevec_init(&none);
	__pagevec_release(&none);
}

static DEFINE_PER_CPU(struct work_struct, nbm_drains);

void __init nbm_pages_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		INIT_WORK(per_cpu_ptr(&nbm_drains, cpu), nbm_drain);
}

/* The page cache and the caller have one each, and a new page's batch has one. */
static bool nbm_folio_has_strangers(struct folio *folio)
{
	return folio_ref_count(folio) - page_mapcount(&folio->page) > 2 + !folio_test_lru(folio);
}

static bool nbm_folio_is_pinned(struct folio *folio)
{
	unsigned int cpu;

	if (!nbm_folio_has_strangers(folio))
		return false;
	nbm_drain(NULL);
	if (!nbm_folio_has_strangers(folio))
		return false;
	for_each_online_cpu(cpu)
		schedule_work_on(cpu, per_cpu_ptr(&nbm_drains, cpu));
	return true;
}
#else
void __init nbm_pages_init(void)
{
}

static bool nbm_folio_is_pinned(struct folio *folio)
{
	return folio_maybe_dma_pinned(folio);
}
#endif

static int nbm_pages_scan(struct address_space *mapping, pgoff_t first, pgoff_t last,
			  int (*visit)(struct folio *folio))
{
	struct folio_batch batch;
	unsigned int i;
	int ret = 0;

	folio_batch_init(&batch);
	while (!ret && first <= last && filemap_get_folios(mapping, &first, last, &batch)) {
		for (i = 0; !ret && i < folio_batch_count(&batch); i++)
			ret = visit(batch.folios[i]);
		folio_batch_release(&batch);
		cond_resched();
	}
	return ret;
}

static int nbm_folio_settle(struct folio *folio)
{
	int ret = folio_lock_killable(folio);

	if (!ret)
		folio_unlock(folio);
	return ret;
}

static int nbm_folio_check(struct folio *folio)
{
	if (folio_test_large(folio))
		return -EFBIG;
	return nbm_folio_is_pinned(folio) ? -ETXTBSY : 0;
}

/* Makes all further use of these pages go through nbm_access_take(), if that can be. */
int nbm_pages_withdraw(struct nbm_region *region, pgoff_t first, pgoff_t last)
{
	struct address_space *mapping = region->inode->i_mapping;
	int ret = nbm_pages_scan(mapping, first, last, nbm_folio_settle);

	if (ret)
		return ret;
	unmap_mapping_range(mapping, (loff_t)first << PAGE_SHIFT,
			    (loff_t)(last - first + 1) << PAGE_SHIFT, 0);
	return nbm_pages_scan(mapping, first, last, nbm_folio_check);
}
