// SPDX-License-Identifier: GPL-2.0-only
/*
 * All senders share a link's mapping. A parcel has its room there while it is
 * copied in, which takes as long as the sender likes if its data is in a mapped
 * file, and the bridge cannot see it yet. So a sender waits while its process,
 * or its user, has too much on the way in.
 *
 * Such a parcel's struct binder_link_intake is in binder_link.intakes, with the
 * sender's uid and tgid. Its size is what it counts as, or 0 off the list.
 */

#define LINK_INTAKE_PER_PROCESS	(2 * NETBINDER_MAX_PARCEL)
#define LINK_INTAKE_PER_USER	(8 * NETBINDER_MAX_PARCEL)
/* Up to this size, a parcel takes much less than its thread's kernel stack. */
#define LINK_INTAKE_FREE	SZ_1K
/* Keeps the list short. */
#define LINK_INTAKE_LEAST	SZ_64K

static bool link_intake_try(struct binder_link *link, struct binder_link_intake *new)
{
	u64 of_process = new->size, of_user = new->size;
	struct binder_link_intake *intake;
	bool fits;

	binder_inner_proc_lock(link->proc);
	list_for_each_entry(intake, &link->intakes, entry) {
		if (intake->tgid == new->tgid)
			of_process += intake->size;
		if (uid_eq(intake->uid, new->uid))
			of_user += intake->size;
	}
	fits = link->proc->is_dead ||
	       (of_process <= LINK_INTAKE_PER_PROCESS && of_user <= LINK_INTAKE_PER_USER);
	if (fits)
		list_add(&new->entry, &link->intakes);
	binder_inner_proc_unlock(link->proc);
	return fits;
}

/* Before @t gets room in the mapping of the link that it is for. */
int binder_link_intake_begin(struct binder_transaction *t, struct binder_proc *from,
			     u64 data_size, u64 offsets_size, u64 buffers_size)
{
	u64 size = link_parcel_size(data_size, offsets_size, buffers_size);
	struct binder_link_intake *intake = &t->link_intake;
	struct binder_link *link = t->to_proc->link;
	int ret;

	if (max3(data_size, offsets_size, buffers_size) > NETBINDER_MAX_PARCEL ||
	    size > NETBINDER_MAX_PARCEL)
		return -ENOSPC;
	/* A bridge sends for everybody, and one parcel at a time. */
	if (size <= LINK_INTAKE_FREE || binder_is_link(from))
		return 0;

	intake->uid = current_euid();
	intake->tgid = current->tgid;
	intake->size = max_t(u32, size, LINK_INTAKE_LEAST);
	ret = wait_event_state(link->intake_wait, link_intake_try(link, intake),
			       (TASK_KILLABLE | TASK_FREEZABLE));
	if (ret)
		intake->size = 0;
	return ret ? -EINTR : 0;
}

/* May be called more than once, and without binder_link_intake_begin(). */
void binder_link_intake_end(struct binder_transaction *t)
{
	if (!t->link_intake.size)
		return;

	binder_inner_proc_lock(t->to_proc);
	list_del(&t->link_intake.entry);
	binder_inner_proc_unlock(t->to_proc);
	t->link_intake.size = 0;
	wake_up_all(&t->to_proc->link->intake_wait);
}
