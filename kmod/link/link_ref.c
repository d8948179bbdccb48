// SPDX-License-Identifier: GPL-2.0-only
/* A link's handles: the local objects that its peer may reach. */

static u32 link_oneway_limit_nlocked(struct binder_link *link,
				     struct binder_node *node)
{
	size_t mapping, limit;

	if (binder_is_link(node->proc))
		return to_link_node(node)->oneway_limit;

	/* A process that has no mapping yet may still make the largest. */
	mapping = READ_ONCE(node->proc->alloc.buffer_size);
	limit = (mapping ?: NETBINDER_MAX_PARCEL) / 2;
	if (node->txn_security_ctx)
		limit -= min_t(size_t, limit, link->secctx_size);
	return limit;
}

/*
 * AOSP's servicemanager has a second node for the same object, which it lists
 * as "manager". So every node of that process counts.
 */
static bool link_is_manager(struct binder_context *context, struct binder_node *node)
{
	struct binder_node *manager;
	bool same;

	/* The manager's proc gives up its seat before it lets go of its nodes. */
	mutex_lock(&context->context_mgr_node_lock);
	manager = context->binder_context_mgr_node;
	same = manager && READ_ONCE(node->proc) == manager->proc;
	mutex_unlock(&context->context_mgr_node_lock);
	return same;
}

/* Returns -EPERM for the context manager, which no peer may reach. */
static int link_ref_describe(struct binder_link *link, struct binder_node *node,
			     struct netbinder_limits *limits)
{
	if (!link->directory && link_is_manager(link->proc->context, node))
		return -EPERM;

	memset(limits, 0, sizeof(*limits));
	if (node->accept_fds)
		limits->flags |= NETBINDER_NODE_ACCEPTS_FDS;

	binder_node_lock(node);
	if (!node->proc || binder_link_node_is_dead(node)) {
		limits->flags |= NETBINDER_NODE_DEAD;
	} else {
		u32 owner = binder_is_link(node->proc) ? to_link_node(node)->owner : 0;

		limits->owner = link_owner(link, node->proc, owner);
		limits->oneway_limit = link_oneway_limit_nlocked(link, node);
	}
	binder_node_unlock(node);
	return 0;
}

/*
 * A weak handle counts for nothing in its node. Yet older drivers refuse the
 * first one if the node's owner has gone, or its thread has, before it read
 * BR_INCREFS. So binder is not asked.
 */
static int link_ref_get_weak(struct binder_proc *proc, u32 handle)
{
	struct binder_ref *ref;

	binder_proc_lock(proc);
	ref = binder_get_ref_olocked(proc, handle, false);
	if (ref)
		ref->data.weak++;
	binder_proc_unlock(proc);
	return ref ? 0 : -ENOENT;
}

int binder_link_ref(struct binder_link *link, u32 handle, bool get, bool strong)
{
	struct binder_ref_data data;
	struct binder_node *node;
	int count;

	/* It exists while a parcel with the context manager is being refused. */
	if (!handle && !link->directory)
		return -ENOENT;

	node = binder_get_node_from_ref(link->proc, handle, false, &data);
	if (!node)
		return -ENOENT;
	binder_put_node(node);

	/* Binder only logs these. */
	count = strong ? data.strong : data.weak;
	if (!count && (strong || !get))
		return -ERANGE;
	if (get && count >= LINK_MAX_PINS)
		return -EOVERFLOW;

	if (get && !strong)
		return link_ref_get_weak(link->proc, handle);
	return binder_update_ref_for_handle(link->proc, handle, get, strong, NULL);
}
EXPORT_SYMBOL_GPL(binder_link_ref);

/* A watch needs no answer and no clearing: it ends with the handle. */
int binder_link_watch(struct binder_link *link, const struct netbinder_ref *spec, bool freezing)
{
	struct binder_proc *proc = link->proc;
	struct binder_ref_death *spare;
	struct binder_ref *ref;
	int ret = 0;

	if (spec->reserved || (freezing && !(link->features & NETBINDER_F_FREEZING)))
		return -EINVAL;
	spare = kzalloc(sizeof(*spare), GFP_KERNEL_ACCOUNT);
	if (!spare)
		return -ENOMEM;
	INIT_LIST_HEAD(&spare->work.entry);
	spare->work.type = BINDER_WORK_DEAD_BINDER;

	binder_proc_lock(proc);
	ref = binder_get_ref_olocked(proc, spec->handle, false);
	if (!ref) {
		ret = -ENOENT;
		goto out;
	}

	binder_node_lock(ref->node);
	binder_inner_proc_lock(proc);
	if (!ref->death) {
		swap(ref->death, spare);
		binder_stats_created(BINDER_STAT_DEATH);
	}
	ref->death->cookie = spec->cookie;
	if (!ref->node->proc || binder_link_node_is_dead(ref->node))
		link_post_ilocked(proc, &ref->death->work, false);
	binder_inner_proc_unlock(proc);
	binder_node_unlock(ref->node);
out:
	binder_proc_unlock(proc);
	kfree(spare);
	return ret || !freezing ? ret : link_freeze_watch(link, spec);
}
EXPORT_SYMBOL_GPL(binder_link_watch);

/*
 * Binder makes the first strong reference to a node only for a thread of the
 * node's proc, which it may have to tell. The node is held with
 * has_strong_ref set, so it has nothing to tell, and the list stays empty.
 */
static int link_copy_node(struct binder_link *link, struct binder_link *from,
			  struct binder_node *node, struct binder_ref_data *data)
{
	bool held;
	int ret;

	binder_node_inner_lock(node);
	held = node->has_strong_ref;
	if (held)
		binder_inc_node_nilocked(node, 1, 0, NULL);
	binder_node_inner_unlock(node);
	if (!held)
		return -ERANGE;

	ret = binder_inc_ref_for_node(link->proc, node, true,
				      &from->control->thread.todo, data);
	binder_dec_node(node, 1, 0);
	return ret;
}

int binder_link_copy(struct binder_link *link, struct binder_link *from,
		     struct netbinder_copy *copy)
{
	bool is_node = copy->flags & NETBINDER_COPY_NODE;
	struct binder_node *node = NULL;
	struct binder_ref_data data;
	int ret;

	if (link->proc->context != from->proc->context)
		return -EXDEV;
	if (security_binder_transfer_binder(from->proc->cred, link->proc->cred))
		return -EPERM;

	if (is_node)
		node = binder_get_node(from->proc, copy->object);
	else if (copy->object <= U32_MAX)
		node = binder_get_node_from_ref(from->proc, copy->object, true, NULL);
	if (!node)
		return -ENOENT;

	/* An attached link does not die, so its own nodes keep their proc. */
	if (READ_ONCE(node->proc) == link->proc)
		ret = -ELOOP;
	else
		ret = link_ref_describe(link, node, &copy->result.limits);
	if (ret)
		goto out;

	if (is_node)
		ret = link_copy_node(link, from, node, &data);
	else
		ret = binder_inc_ref_for_node(link->proc, node, true, NULL, &data);
	if (ret)
		goto out;

	copy->result.type = BINDER_TYPE_HANDLE;
	copy->result.flags = 0;
	copy->result.handle = data.desc;
out:
	binder_put_node(node);
	return ret;
}
EXPORT_SYMBOL_GPL(binder_link_copy);
