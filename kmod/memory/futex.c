// SPDX-License-Identifier: GPL-2.0-only
/*
 * Futex operations on a region. A waiter needs nothing: it sleeps on its own
 * machine. A wake is repeated on every other one, by that machine's bridge, so
 * more waiters may wake than were asked for. Futex users must allow for that.
 *
 * The kernel has no hook, so these are kprobes, armed while any region is shared.
 */

#include <linux/kprobes.h>
#include <linux/mempool.h>
#include <linux/ptrace.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>
#include <linux/task_work.h>
#include <uapi/linux/futex.h>

#include "memory.h"

/* Of one region, while its bridge does not read them. */
#define NBM_MOST_WAKES		65536
/* How far back an equal wake is looked for. */
#define NBM_MERGE_DEPTH		16
/* Operations that can wait for their process's mmap_lock with no new memory. */
#define NBM_RESERVED_OPS	256

/**
 * struct nbm_wake - a wake that the bridge has yet to read
 * @entry:	in nbm_sharing.wakes
 * @offset:	of the futex
 * @count:	of waiters
 * @bitset:	of theirs
 */
struct nbm_wake {
	struct list_head entry;
	u64 offset;
	u32 count;
	u32 bitset;
};

/**
 * struct nbm_futex_op - an operation on an address that may be a region's
 * @work:	runs before the thread returns to its program, or exits
 * @mm:		with a user's reference, while @work is queued
 * @address:	the futex
 * @count:	of waiters to wake
 * @bitset:	of theirs, or 0 for an operation that cannot cross
 */
struct nbm_futex_op {
	struct callback_head work;
	struct mm_struct *mm;
	unsigned long address;
	u32 count;
	u32 bitset;
};

static mempool_t nbm_futex_ops;

static void nbm_futex_post(struct nbm_sharing *sharing, u64 offset, u32 count, u32 bitset)
{
	struct nbm_object *object = &sharing->region->object;
	unsigned int depth = 0;
	struct nbm_wake *wake;

	list_for_each_entry_reverse(wake, &sharing->wakes, entry) {
		if (wake->offset == offset && wake->bitset == bitset) {
			wake->count = min_t(u32, wake->count + count, INT_MAX);
			return;
		}
		if (++depth == NBM_MERGE_DEPTH)
			break;
	}
	wake = sharing->nr_wakes < NBM_MOST_WAKES ?
	       kmalloc(sizeof(*wake), GFP_ATOMIC | __GFP_ACCOUNT | __GFP_NOWARN) : NULL;
	if (!wake) {
		nbm_region_break(sharing->region, ENOBUFS);
		return;
	}
	wake->offset = offset;
	wake->count = count;
	wake->bitset = bitset;
	list_add_tail(&wake->entry, &sharing->wakes);
	if (!sharing->nr_wakes++)
		list_add_tail(&sharing->waking, &object->session->waking);
	nbm_object_post(object, true);
}

/* The regions take turns. */
bool nbm_futex_next_event(struct nbm_session *session, struct netbinder_memory_event *event)
{
	struct nbm_sharing *sharing;
	struct nbm_wake *wake;

	lockdep_assert_held(&nbm_lock);
	sharing = list_first_entry_or_null(&session->waking, struct nbm_sharing, waking);
	if (!sharing)
		return false;
	wake = list_first_entry(&sharing->wakes, struct nbm_wake, entry);
	event->type = NETBINDER_MEMORY_EV_WAKE;
	event->id = sharing->region->object.id;
	event->position = wake->offset;
	event->value = wake->count;
	event->bitset = wake->bitset;
	list_del(&wake->entry);
	kfree(wake);

	list_del_init(&sharing->waking);
	if (--sharing->nr_wakes)
		list_add_tail(&sharing->waking, &session->waking);
	else if (sharing->untold)
		nbm_object_post(&sharing->region->object, true);
	return true;
}

/* Nobody else can reach @sharing any more. */
void nbm_futex_forget(struct nbm_sharing *sharing)
{
	struct nbm_wake *wake, *next;

	list_for_each_entry_safe(wake, next, &sharing->wakes, entry)
		kfree(wake);
}

/*
 * Under the process's mmap_lock. NULL unless the futex is a region's. Through a
 * mapping that cannot write, an operation that cannot cross just fails.
 */
static struct vm_area_struct *nbm_futex_mapping(const struct nbm_futex_op *op)
{
	struct vm_area_struct *vma = vma_lookup(op->mm, op->address);
	vm_flags_t needed = VM_MAYSHARE | (op->bitset ? 0 : VM_WRITE);

	return nbm_mapping_region(vma) && (vma->vm_flags & needed) == needed ? vma : NULL;
}

static void nbm_futex_apply(const struct nbm_futex_op *op, struct vm_area_struct *vma)
{
	struct nbm_region *region = nbm_mapping_region(vma);
	struct nbm_sharing *sharing;
	u64 offset;

	if (!region)
		return;
	offset = ((u64)vma->vm_pgoff << PAGE_SHIFT) + op->address - vma->vm_start;

	spin_lock(&nbm_lock);
	sharing = nbm_live(region);
	if (sharing && !op->bitset)
		nbm_region_break(region, EDEADLK);
	else if (sharing && offset < sharing->size)
		nbm_futex_post(sharing, offset, op->count, op->bitset);
	spin_unlock(&nbm_lock);
}

static void nbm_futex_work(struct callback_head *work)
{
	struct nbm_futex_op *op = container_of(work, struct nbm_futex_op, work);

	mmap_read_lock(op->mm);
	nbm_futex_apply(op, nbm_futex_mapping(op));
	mmap_read_unlock(op->mm);
	mmput(op->mm);
	mempool_free(op, &nbm_futex_ops);
}

/* A probe cannot sleep. With @later, the operation is taken once it is done. */
static void __nbm_futex_see(unsigned long address, int count, u32 bitset, bool later)
{
	struct nbm_futex_op op = {
		.mm = current->mm,
		.address = untagged_addr(address),
		.count = max(count, 1),
		.bitset = bitset,
	};
	struct vm_area_struct *vma;
	struct nbm_futex_op *copy;

	if (!op.mm || !IS_ALIGNED(address, sizeof(u32)))
		return;
	if (mmap_read_trylock(op.mm)) {
		vma = nbm_futex_mapping(&op);
		if (!later)
			nbm_futex_apply(&op, vma);
		mmap_read_unlock(op.mm);
		if (!later || !vma)
			return;
	}

	copy = mempool_alloc(&nbm_futex_ops, GFP_ATOMIC);
	if (copy) {
		*copy = op;
		init_task_work(&copy->work, nbm_futex_work);
		if (!nb_add_own_task_work(&copy->work)) {
			mmget(op.mm);
			return;
		}
		mempool_free(copy, &nbm_futex_ops);
	}
	/* The machine is out of memory, and there is no telling which region has lost it. */
	nbm_region_break_all(ENOBUFS);
}

static void nbm_futex_see(unsigned long address, int count, u32 bitset, bool later)
{
	bool nmi = nbm_probe_enter();

	__nbm_futex_see(address, count, bitset, later);
	nbm_probe_exit(nmi);
}

static unsigned long nbm_argument(struct pt_regs *regs, unsigned int position)
{
	return regs_get_kernel_argument(regs, position);
}

/* All four functions begin with an address and its flags. */
static bool nbm_is_shared(struct pt_regs *regs)
{
	return nbm_argument(regs, 1) & NB_FUTEX_SHARED;
}

static int nbm_on_wake(struct kprobe *probe, struct pt_regs *regs)
{
	u32 bitset = nbm_argument(regs, NB_WAKE_COUNT_ARGUMENT + 1);

	if (nbm_is_shared(regs) && bitset)
		nbm_futex_see(nbm_argument(regs, 0), nbm_argument(regs, NB_WAKE_COUNT_ARGUMENT),
			      bitset, nbm_argument(regs, 1) & NB_FUTEX_UNLOCKS);
	return 0;
}

/* It changes the second word itself, and both wakes must follow that. */
static int nbm_on_wake_op(struct kprobe *probe, struct pt_regs *regs)
{
	if (!nbm_is_shared(regs))
		return 0;
	nbm_futex_see(nbm_argument(regs, 0), nbm_argument(regs, 3), FUTEX_BITSET_MATCH_ANY, true);
	nbm_futex_see(nbm_argument(regs, 2), nbm_argument(regs, 4), FUTEX_BITSET_MATCH_ANY, true);
	return 0;
}

/* Waiters on other machines are all woken, and find their own way to the second word. */
static int nbm_on_requeue(struct kprobe *probe, struct pt_regs *regs)
{
	if (!nbm_is_shared(regs))
		return 0;
	nbm_futex_see(nbm_argument(regs, 0), INT_MAX, FUTEX_BITSET_MATCH_ANY, false);
	if ((int)nbm_argument(regs, NB_REQUEUE_PI_ARGUMENT))
		nbm_futex_see(nbm_argument(regs, 2), 0, 0, false);
	return 0;
}

/* The kernel would take the word for the id of a thread of this machine. */
static int nbm_on_lock_pi(struct kprobe *probe, struct pt_regs *regs)
{
	if (nbm_is_shared(regs))
		nbm_futex_see(nbm_argument(regs, 0), 0, 0, false);
	return 0;
}

static struct kprobe nbm_futex_kprobes[] = {
	{ .symbol_name = "futex_wake", .pre_handler = nbm_on_wake },
	{ .symbol_name = "futex_wake_op", .pre_handler = nbm_on_wake_op },
	{ .symbol_name = "futex_requeue", .pre_handler = nbm_on_requeue },
	{ .symbol_name = "futex_lock_pi", .pre_handler = nbm_on_lock_pi },
};

struct nbm_probes nbm_futex_probes = NBM_PROBES(nbm_futex_kprobes, 2 * HZ);

int __init nbm_futex_init(void)
{
	int ret = mempool_init_kmalloc_pool(&nbm_futex_ops, NBM_RESERVED_OPS,
					    sizeof(struct nbm_futex_op));

	if (ret)
		return ret;
	ret = nbm_probes_init(&nbm_futex_probes);
	if (ret)
		mempool_exit(&nbm_futex_ops);
	return ret;
}

void __init nbm_futex_exit(void)
{
	nbm_probes_exit(&nbm_futex_probes);
	mempool_exit(&nbm_futex_ops);
}
