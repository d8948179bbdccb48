// SPDX-License-Identifier: GPL-2.0-only
/* The two rings. */

#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/sched/signal.h>
#include <linux/vmalloc.h>

#include "netbinder.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

static_assert(sizeof(struct netbinder_command) == 96);
static_assert(sizeof(struct netbinder_event) == 96);

static bool nb_slots_valid(u32 slots)
{
	return is_power_of_2(slots) && slots <= NETBINDER_MAX_SLOTS;
}

int nb_rings_init(struct nb_rings *rings, struct netbinder_attach *attach)
{
	void *memory;

	if (!nb_slots_valid(attach->command_slots) ||
	    !nb_slots_valid(attach->event_slots))
		return -EINVAL;

	attach->commands_offset = sizeof(*rings->indices);
	attach->events_offset = attach->commands_offset +
				attach->command_slots * sizeof(*rings->commands);
	attach->mapping_size = PAGE_ALIGN(attach->events_offset +
					  attach->event_slots * sizeof(*rings->events));
	memory = vmalloc_user(attach->mapping_size);
	if (!memory)
		return -ENOMEM;

	*rings = (struct nb_rings) {
		.indices = memory,
		.commands = memory + attach->commands_offset,
		.events = memory + attach->events_offset,
		.command_slots = attach->command_slots,
		.event_slots = attach->event_slots,
	};
	return 0;
}

void nb_rings_free(struct nb_rings *rings)
{
	vfree(rings->indices);
}

int nb_rings_mmap(struct nb_rings *rings, struct vm_area_struct *vma)
{
	if (!(vma->vm_flags & VM_SHARED))
		return -EINVAL;
	return remap_vmalloc_range(vma, rings->indices, vma->vm_pgoff);
}

/*
 * Runs the commands that are queued now; each one's result goes to its slot.
 * Returns how many of them failed.
 */
int nb_rings_run_commands(struct nb_file *nb)
{
	struct nb_rings *rings = &nb->rings;
	/* Pairs with the bridge's release of the tail, after it wrote the slots. */
	u32 tail = smp_load_acquire(&rings->indices->command_tail);
	int failed = 0;

	if (tail - rings->command_head > rings->command_slots)
		return -ERANGE;

	while (rings->command_head != tail) {
		struct netbinder_command *slot, cmd;

		if (fatal_signal_pending(current))
			return -EINTR;

		slot = &rings->commands[rings->command_head & (rings->command_slots - 1)];
		memcpy(&cmd, slot, sizeof(cmd));
		/* The compiler must not go back to the slot for any of it. */
		barrier();

		cmd.result = nb_command_run(nb->link, &cmd);
		trace_netbinder_command(nb->id, &cmd);
		WRITE_ONCE(slot->result, cmd.result);
		if (cmd.result)
			failed++;
		/* Pairs with the bridge's acquire, before it reads the result. */
		smp_store_release(&rings->indices->command_head, ++rings->command_head);
		cond_resched();
	}
	return failed;
}

/* Returns how many events the ring holds. What does not fit stays in binder. */
int nb_rings_fill_events(struct nb_file *nb)
{
	struct nb_rings *rings = &nb->rings;
	/* Pairs with the bridge's release of the head, after it read the slots. */
	u32 head = smp_load_acquire(&rings->indices->event_head);
	u32 tail = rings->event_tail;
	struct netbinder_event event;

	if (tail - head > rings->event_slots)
		return -ERANGE;

	while (tail - head < rings->event_slots &&
	       binder_link_next_event(nb->link, &event)) {
		trace_netbinder_event(nb->id, &event);
		rings->events[tail++ & (rings->event_slots - 1)] = event;
	}
	WRITE_ONCE(rings->event_tail, tail);
	/* Pairs with the bridge's acquire, before it reads the slots. */
	smp_store_release(&rings->indices->event_tail, tail);
	return tail - head;
}

bool nb_rings_have_events(struct nb_rings *rings)
{
	return READ_ONCE(rings->event_tail) != READ_ONCE(rings->indices->event_head);
}
