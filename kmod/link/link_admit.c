// SPDX-License-Identifier: GPL-2.0-only
/*
 * The hooks of binder_transaction(). They run in the sender's task, which can
 * still be told no.
 */

static_assert(sizeof(struct netbinder_handle) == sizeof(struct flat_binder_object));

/**
 * struct link_verdict - a oneway call that the bridge must accept or refuse
 * @entry:	under the link's inner lock, in binder_link.verdicts until given
 * @address:	the call's buffer
 * @code:	0, or what the sender gets in place of BR_TRANSACTION_COMPLETE
 * @abandoned:	the sender was killed, so whoever gives the verdict frees it
 * @given:	the sender waits here
 */
struct link_verdict {
	struct list_head entry;
	u64 address;
	u32 code;
	bool abandoned;
	struct completion given;
};

static struct link_verdict *link_verdict_find_ilocked(struct binder_link *link,
						      u64 address)
{
	struct link_verdict *verdict;

	list_for_each_entry(verdict, &link->verdicts, entry)
		if (verdict->address == address)
			return verdict;
	return NULL;
}

static void link_verdict_give_ilocked(struct link_verdict *verdict, u32 code)
{
	list_del_init(&verdict->entry);
	if (verdict->abandoned) {
		kfree(verdict);
		return;
	}
	verdict->code = code;
	complete(&verdict->given);
}

static u32 link_verdict_await(struct binder_proc *proc,
			      struct link_verdict *verdict)
{
	u32 code = 0;

	wait_for_completion_state(&verdict->given, TASK_KILLABLE | TASK_FREEZABLE);

	binder_inner_proc_lock(proc);
	if (list_empty(&verdict->entry)) {
		code = verdict->code;
		kfree(verdict);
	} else {
		verdict->abandoned = true;
	}
	binder_inner_proc_unlock(proc);
	return code;
}

/* A walk over the handles in a parcel for a link. Start with all else zero. */
struct link_walk {
	struct binder_proc *proc;
	struct binder_buffer *buffer;
	binder_size_t next;
	binder_size_t offset;
	u32 handle;
};

/* Returns 1 with @walk's offset and handle set, 0 at the end, or an errno. */
static int link_next_handle(struct link_walk *walk)
{
	struct binder_buffer *buffer = walk->buffer;
	binder_size_t offsets = ALIGN(buffer->data_size, sizeof(void *));
	struct binder_object object;

	do {
		if (walk->next >= buffer->offsets_size)
			return 0;
		if (binder_alloc_copy_from_buffer(&walk->proc->alloc, &walk->offset,
						  buffer, offsets + walk->next,
						  sizeof(walk->offset)) ||
		    !binder_get_object(walk->proc, NULL, buffer, walk->offset, &object))
			return -EINVAL;
		walk->next += sizeof(walk->offset);
	} while (object.hdr.type != BINDER_TYPE_HANDLE &&
		 object.hdr.type != BINDER_TYPE_WEAK_HANDLE);

	walk->handle = object.fbo.handle;
	return 1;
}

/* Writes each handle's limits into its object. */
static int link_describe_handles(struct binder_link *link,
				 struct binder_buffer *buffer)
{
	struct link_walk walk = { .proc = link->proc, .buffer = buffer };
	int ret;

	while ((ret = link_next_handle(&walk)) > 0) {
		struct netbinder_limits limits;
		struct binder_node *node;
		binder_size_t offset;

		node = binder_get_node_from_ref(link->proc, walk.handle, false, NULL);
		if (!node)
			return -EINVAL;
		ret = link_ref_describe(link, node, &limits);
		binder_put_node(node);
		if (ret) {
			binder_user_error("%d: the context manager cannot leave this machine\n",
					  current->tgid);
			return ret;
		}

		offset = walk.offset + offsetof(struct netbinder_handle, limits);
		ret = binder_alloc_copy_to_buffer(&link->proc->alloc, buffer, offset,
						  &limits, sizeof(limits));
		if (ret)
			return ret;
	}
	return ret;
}

/* The calls below the one that a thread serves cannot end before it does. */
static u64 link_inherited_chain(struct binder_thread *thread)
{
	struct binder_transaction *t;
	u64 chain = 0;

	binder_inner_proc_lock(thread->proc);
	for (t = thread->transaction_stack; t && !chain; t = t->from_parent)
		chain = t->link_chain;
	binder_inner_proc_unlock(thread->proc);
	return chain;
}

static int link_admit_from(struct binder_link *link, struct binder_transaction *t)
{
	struct binder_node *manager = READ_ONCE(link->proc->context->binder_context_mgr_node);
	const struct netbinder_send *send = link->sending.send;

	if (!link->directory && manager && t->buffer->target_node == manager)
		return -EPERM;

	t->sender_euid = link->sending.uid;
	t->link_chain = send->chain;
	t->link_origin = link->id;
	if (link->sending.has_caller)
		link_caller_give(t, send);
	/* An update replaces a call of the same pid. No local pid is negative. */
	if (t->flags & TF_UPDATE_TXN)
		t->buffer->pid = siphash_1u32(send->sender, &link->key) | BIT(31);
	return 0;
}

/*
 * Its last close takes a lock that its owner can keep, and a bridge cannot leave
 * that close to another thread: no socket carries one. Nor can it be forwarded.
 */
static bool link_holds_io_uring(struct binder_transaction *t)
{
	struct binder_txn_fd_fixup *fixup;

	list_for_each_entry(fixup, &t->fd_fixups, fixup_entry) {
		struct dentry *dentry = fixup->file->f_path.dentry;

		if (dentry->d_sb->s_magic == ANON_INODE_FS_MAGIC &&
		    !strcmp(dentry->d_name.name, "[io_uring]"))
			return true;
	}
	return false;
}

/* @t is complete but not yet queued, and a link is at one end or at both. */
int binder_link_admit(struct binder_transaction *t, struct binder_thread *thread)
{
	int ret;

	binder_link_intake_end(t);
	t->link_bound = binder_is_link(t->to_proc);
	if (binder_is_link(thread->proc)) {
		ret = link_admit_from(thread->proc->link, t);
		if (ret || !t->link_bound)
			return ret;
	} else {
		t->link_sender = link_owner(t->to_proc->link, thread->proc, 0);
		link_caller_take(t);
	}

	if (link_holds_io_uring(t)) {
		binder_user_error("%d: an io_uring cannot leave this machine\n", current->tgid);
		return -EPERM;
	}
	if (t->from && !t->link_chain)
		t->link_chain = link_inherited_chain(thread);
	return link_describe_handles(t->to_proc->link, t->buffer);
}

void binder_link_screen(struct binder_link *link,
			const struct netbinder_screen *screen)
{
	WRITE_ONCE(link->screen.handle, screen->handle);
	WRITE_ONCE(link->screen.size, screen->size);
}
EXPORT_SYMBOL_GPL(binder_link_screen);

static bool link_is_screened(struct binder_link *link, struct binder_buffer *buffer)
{
	struct link_walk walk = { .proc = link->proc, .buffer = buffer };
	u32 highest = READ_ONCE(link->screen.handle);

	if (link_buffer_size(buffer) > READ_ONCE(link->screen.size))
		return true;
	while (link_next_handle(&walk) > 0)
		if (walk.handle > highest)
			return true;
	return false;
}

/*
 * Only the bridge knows which descriptors can cross and what its limits are, so
 * a sender may have to wait for its word. A bridge does not wait: it might be
 * waiting for itself.
 */
static bool link_needs_verdict(struct binder_transaction *t,
			       struct binder_thread *thread)
{
	if (binder_is_link(thread->proc) ||
	    same_thread_group(current, t->to_proc->tsk))
		return false;
	return !list_empty(&t->fd_fixups) ||
	       link_is_screened(t->to_proc->link, t->buffer);
}

/*
 * Oneway calls to a remote node do not wait for each other, since the far
 * kernel hands them out one at a time. They are charged to the far process.
 *
 * Returns a BR_* code, and sets @error, if @t is still the caller's to free.
 */
u32 binder_link_queue_oneway(struct binder_transaction *t,
			     struct binder_thread *thread,
			     struct binder_work *tcomplete, u32 *error)
{
	struct link_node *remote = to_link_node(t->buffer->target_node);
	u64 size = link_buffer_size(t->buffer);
	struct binder_proc *proc = t->to_proc;
	struct link_verdict *verdict = NULL;
	u32 code = 0;

	INIT_LIST_HEAD(&tcomplete->entry);
	if (link_needs_verdict(t, thread)) {
		verdict = kzalloc(sizeof(*verdict), GFP_KERNEL);
		if (!verdict) {
			*error = -ENOMEM;
			return BR_FAILED_REPLY;
		}
		verdict->address = link_buffer_address(t->buffer);
		init_completion(&verdict->given);
	}

	binder_inner_proc_lock(proc);
	if (proc->is_dead || remote->dead) {
		code = BR_DEAD_REPLY;
	} else if (!link_node_has_room_ilocked(remote, size)) {
		code = BR_FAILED_REPLY;
		*error = -ENOSPC;
	} else {
		remote->budget->used += size;
		if (remote->frozen)
			link_tell_pending(tcomplete);
		if (verdict)
			list_add_tail(&verdict->entry, &proc->link->verdicts);
		proc->outstanding_txns++;
		binder_enqueue_work_ilocked(&t->work, &proc->todo);
		binder_link_wake_ilocked(proc, verdict);
	}
	binder_inner_proc_unlock(proc);
	if (code) {
		kfree(verdict);
		return code;
	}

	if (verdict)
		code = link_verdict_await(proc, verdict);
	if (code) {
		kfree(tcomplete);
		binder_stats_deleted(BINDER_STAT_TRANSACTION_COMPLETE);
		binder_inner_proc_lock(thread->proc);
		binder_set_extended_error(&thread->ee, thread->ee.id, code,
					  code == BR_FAILED_REPLY ? -EPERM : 0);
		binder_inner_proc_unlock(thread->proc);
		thread->return_error.cmd = code;
		tcomplete = &thread->return_error.work;
	}
	binder_enqueue_thread_work(thread, tcomplete);
	return 0;
}

int binder_link_accept(struct binder_link *link, u64 address)
{
	struct link_verdict *verdict;
	int ret = -ENOENT;

	binder_inner_proc_lock(link->proc);
	verdict = link_verdict_find_ilocked(link, address);
	if (verdict) {
		link_verdict_give_ilocked(verdict, 0);
		ret = 0;
	}
	binder_inner_proc_unlock(link->proc);
	return ret;
}
EXPORT_SYMBOL_GPL(binder_link_accept);
