// SPDX-License-Identifier: GPL-2.0-only
/*
 * Frozen processes. A link hears when the process behind one of its handles is
 * frozen or thawed, and says the same of its remote nodes.
 */

/* Under the inner lock of the node's proc. */
bool binder_link_node_marked_frozen(struct binder_node *node)
{
	return to_link_node(node)->frozen;
}

#ifdef BINDER_HAS_FREEZE_NOTICES

/* As binder_add_freeze_work() does for each node. */
static void link_freeze_tell_nlocked(struct binder_node *node, bool frozen)
{
	struct binder_ref *ref;

	hlist_for_each_entry(ref, &node->refs, node_entry) {
		struct binder_ref_freeze *freeze = ref->freeze;

		if (!freeze)
			continue;
		binder_inner_proc_lock(ref->proc);
		if (list_empty(&freeze->work.entry)) {
			binder_enqueue_work_ilocked(&freeze->work, &ref->proc->todo);
			binder_wakeup_proc_ilocked(ref->proc);
		} else if (freeze->sent && freeze->is_frozen != frozen) {
			freeze->resend = true;
		}
		freeze->is_frozen = frozen;
		binder_inner_proc_unlock(ref->proc);
	}
}

static bool link_is_frozen_nlocked(struct binder_node *node)
{
	bool frozen;

	if (!node->proc || binder_link_node_is_dead(node))
		return false;
	binder_inner_proc_lock(node->proc);
	frozen = binder_link_node_is_frozen(node);
	binder_inner_proc_unlock(node->proc);
	return frozen;
}

/* Begins a watch, or lets the next event of one come. */
static int link_freeze_watch(struct binder_link *link, const struct netbinder_ref *spec)
{
	struct binder_ref_freeze *spare = kzalloc(sizeof(*spare), GFP_KERNEL_ACCOUNT);
	struct binder_proc *proc = link->proc;
	struct binder_ref_freeze *freeze;
	struct binder_ref *ref;
	bool post = false;

	if (!spare)
		return -ENOMEM;
	INIT_LIST_HEAD(&spare->work.entry);
	spare->work.type = BINDER_WORK_FROZEN_BINDER;

	binder_proc_lock(proc);
	ref = binder_get_ref_olocked(proc, spec->handle, false);
	if (!ref)
		goto out;

	binder_node_lock(ref->node);
	if (!ref->freeze) {
		post = link_is_frozen_nlocked(ref->node);
		spare->is_frozen = post;
		swap(ref->freeze, spare);
		binder_stats_created(BINDER_STAT_FREEZE);
	}
	freeze = ref->freeze;
	binder_inner_proc_lock(proc);
	if (freeze->sent) {
		binder_dequeue_work_ilocked(&freeze->work);
		post = freeze->resend;
		freeze->sent = false;
		freeze->resend = false;
	}
	/* A new cookie is a new watch, which has been told nothing. */
	if (freeze->cookie != spec->cookie)
		post |= freeze->is_frozen;
	freeze->cookie = spec->cookie;
	if (post)
		link_post_ilocked(proc, &freeze->work, false);
	binder_inner_proc_unlock(proc);
	binder_node_unlock(ref->node);
out:
	binder_proc_unlock(proc);
	kfree(spare);
	return ref ? 0 : -ENOENT;
}

/* False if @work, which has been dequeued, is of another kind. */
static bool link_freeze_event_ilocked(struct binder_link *link, struct binder_work *work,
				      struct netbinder_event *event)
{
	struct binder_ref_freeze *freeze;

	if (work->type != BINDER_WORK_FROZEN_BINDER)
		return false;
	freeze = container_of(work, struct binder_ref_freeze, work);
	event->type = freeze->is_frozen ? NETBINDER_EV_FROZEN : NETBINDER_EV_THAWED;
	event->cookie = freeze->cookie;
	freeze->sent = true;
	binder_enqueue_work_ilocked(work, &link->told_freezes);
	return true;
}

#else /* This binder tells nobody. */

static void link_freeze_tell_nlocked(struct binder_node *node, bool frozen)
{
}

static int link_freeze_watch(struct binder_link *link, const struct netbinder_ref *spec)
{
	return 0;
}

static bool link_freeze_event_ilocked(struct binder_link *link, struct binder_work *work,
				      struct netbinder_event *event)
{
	return false;
}

#endif

int binder_link_node_freeze(struct binder_link *link, u64 id, bool frozen)
{
	struct link_node *remote;
	struct binder_node *node;
	bool tell;

	if (!(link->features & NETBINDER_F_FREEZING))
		return -EOPNOTSUPP;
	node = binder_get_node(link->proc, id);
	if (!node)
		return -ENOENT;
	remote = to_link_node(node);

	binder_node_lock(node);
	binder_inner_proc_lock(link->proc);
	tell = remote->frozen != frozen && !remote->dead;
	remote->frozen = frozen;
	binder_inner_proc_unlock(link->proc);
	if (tell)
		link_freeze_tell_nlocked(node, frozen);
	binder_node_unlock(node);
	binder_put_node(node);
	return 0;
}
EXPORT_SYMBOL_GPL(binder_link_node_freeze);
