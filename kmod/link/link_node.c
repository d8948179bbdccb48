// SPDX-License-Identifier: GPL-2.0-only
/* Remote nodes: their counts, their death and their oneway budgets. */

static_assert(offsetof(struct link_node, node) == 0);

/* Keeps binder's own counts, which are ints, far from overflow. */
#define LINK_MAX_PINS SZ_256M

static int link_budget_cmp(const void *key, const struct rb_node *n)
{
	u32 owner = *(const u32 *)key;
	u32 other = rb_entry(n, struct link_budget, entry)->owner;

	return owner < other ? -1 : owner > other;
}

static bool link_budget_less(struct rb_node *a, const struct rb_node *b)
{
	return link_budget_cmp(&rb_entry(a, struct link_budget, entry)->owner, b) < 0;
}

static struct link_budget *link_budget_find_ilocked(struct binder_link *link,
						    u32 owner)
{
	return rb_entry_safe(rb_find(&owner, &link->budgets, link_budget_cmp),
			     struct link_budget, entry);
}

static void link_budget_trim_ilocked(struct binder_link *link,
				     struct link_budget *budget)
{
	if (budget->nodes || budget->used)
		return;
	rb_erase(&budget->entry, &link->budgets);
	kfree(budget);
}

static bool link_node_has_room_ilocked(struct link_node *remote, u64 size)
{
	return remote->budget->used + size <= remote->oneway_limit;
}

int binder_link_credit(struct binder_link *link,
		       const struct netbinder_credit *credit)
{
	struct binder_proc *proc = link->proc;
	struct link_budget *budget;

	binder_inner_proc_lock(proc);
	budget = link_budget_find_ilocked(link, credit->owner);
	if (!budget || credit->bytes > budget->used) {
		binder_inner_proc_unlock(proc);
		return -ERANGE;
	}
	budget->used -= credit->bytes;
	link_budget_trim_ilocked(link, budget);
	binder_inner_proc_unlock(proc);

	/* Another link may be holding calls that it relays to this one. */
	if (!hlist_empty(&proc->alloc.link_stalls))
		binder_link_space_freed(&proc->alloc);
	return 0;
}
EXPORT_SYMBOL_GPL(binder_link_credit);

bool binder_link_node_marked_dead(struct binder_node *node)
{
	return to_link_node(node)->dead;
}

/*
 * A dead node stays in its proc, so that it keeps its identity and its calls
 * in flight can be freed. The mark and the obituaries are under one hold of
 * the node's lock, as is BC_REQUEST_DEATH_NOTIFICATION: each holder is told
 * once, here or there, and binder_node_release() has nobody left to tell.
 */
static void link_node_kill(struct binder_node *node)
{
	struct link_node *remote = to_link_node(node);
	struct binder_ref *ref;

	binder_node_lock(node);
	if (remote->dead) {
		binder_node_unlock(node);
		return;
	}

	binder_inner_proc_lock(node->proc);
	remote->dead = true;
	binder_inner_proc_unlock(node->proc);

	hlist_for_each_entry(ref, &node->refs, node_entry) {
		binder_inner_proc_lock(ref->proc);
		if (ref->death) {
			ref->death->work.type = BINDER_WORK_DEAD_BINDER;
			binder_enqueue_work_ilocked(&ref->death->work,
						    &ref->proc->todo);
			binder_wakeup_proc_ilocked(ref->proc);
		}
		binder_inner_proc_unlock(ref->proc);
	}
	binder_node_unlock(node);

	/* As for a credit: a call that another link holds can now be refused. */
	if (!hlist_empty(&node->proc->alloc.link_stalls))
		binder_link_space_freed(&node->proc->alloc);
}

int binder_link_node_kill(struct binder_link *link, u64 id)
{
	struct binder_node *node = binder_get_node(link->proc, id);

	if (!node)
		return -ENOENT;
	link_node_kill(node);
	binder_put_node(node);
	return 0;
}
EXPORT_SYMBOL_GPL(binder_link_node_kill);

/* Returns the node with a tmp_ref, as binder_get_node() does. */
static struct binder_node *link_node_new(struct binder_link *link,
					 const struct netbinder_node *spec)
{
	struct flat_binder_object object = { .binder = spec->id };
	struct link_budget *spare = kzalloc(sizeof(*spare), GFP_KERNEL_ACCOUNT);
	struct link_node *remote = kzalloc(sizeof(*remote), GFP_KERNEL_ACCOUNT);
	struct binder_proc *proc = link->proc;

	if (!spare || !remote) {
		kfree(spare);
		kfree(remote);
		return NULL;
	}
	if (spec->limits.flags & NETBINDER_NODE_ACCEPTS_FDS)
		object.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS;
	remote->frozen = spec->limits.flags & NETBINDER_NODE_FROZEN;
	remote->owner = spec->limits.owner;
	remote->oneway_limit = spec->limits.oneway_limit;

	binder_inner_proc_lock(proc);
	remote->budget = link_budget_find_ilocked(link, remote->owner);
	if (!remote->budget) {
		swap(remote->budget, spare);
		remote->budget->owner = remote->owner;
		rb_add(&remote->budget->entry, &link->budgets, link_budget_less);
	}
	remote->budget->nodes++;
	binder_init_node_ilocked(proc, &remote->node, &object);
	remote->node.has_weak_ref = 1;
	binder_inner_proc_unlock(proc);

	kfree(spare);
	return &remote->node;
}

int binder_link_node_get(struct binder_link *link,
			 const struct netbinder_node *spec, bool strong)
{
	u32 flags = NETBINDER_NODE_ACCEPTS_FDS | NETBINDER_NODE_DEAD;
	struct link_node *remote;
	struct binder_node *node;

	if (link->features & NETBINDER_F_FREEZING)
		flags |= NETBINDER_NODE_FROZEN;
	if (spec->reserved || spec->limits.flags & ~flags ||
	    spec->limits.oneway_limit > NETBINDER_MAX_PARCEL / 2)
		return -EINVAL;

	node = binder_get_node(link->proc, spec->id) ?: link_node_new(link, spec);
	if (!node)
		return -ENOMEM;
	remote = to_link_node(node);
	if (remote->pins[strong] == LINK_MAX_PINS) {
		binder_put_node(node);
		return -EOVERFLOW;
	}

	remote->pins[strong]++;
	remote->gets[true] += strong;
	remote->gets[false]++;

	/* As if BR_ACQUIRE had been sent and answered. */
	binder_node_inner_lock(node);
	binder_inc_node_nilocked(node, strong, 0, NULL);
	if (strong)
		node->has_strong_ref = 1;
	binder_node_inner_unlock(node);

	if (spec->limits.flags & NETBINDER_NODE_DEAD)
		link_node_kill(node);
	binder_put_node(node);
	return 0;
}
EXPORT_SYMBOL_GPL(binder_link_node_get);

int binder_link_node_put(struct binder_link *link, u64 id, bool strong)
{
	struct binder_node *node = binder_get_node(link->proc, id);
	int ret = -ERANGE;

	if (!node)
		return -ENOENT;
	if (to_link_node(node)->pins[strong]) {
		to_link_node(node)->pins[strong]--;
		binder_dec_node(node, strong, 0);
		ret = 0;
	}
	binder_put_node(node);
	return ret;
}
EXPORT_SYMBOL_GPL(binder_link_node_put);

int binder_link_node_holders(struct binder_link *link, u64 id)
{
	struct binder_node *node;
	int holders;

	if (!(link->features & NETBINDER_F_HOLDERS))
		return -EOPNOTSUPP;
	node = binder_get_node(link->proc, id);
	if (!node)
		return -ENOENT;
	binder_node_lock(node);
	holders = node->internal_strong_refs;
	binder_node_unlock(node);
	binder_put_node(node);
	return holders;
}
EXPORT_SYMBOL_GPL(binder_link_node_holders);

/*
 * BINDER_WORK_NODE for a link. It reports how many gets it gives back, not a
 * state, so a get that is still in the command ring does no harm.
 */
static bool link_node_event(struct binder_link *link, struct binder_node *node,
			    struct netbinder_event *event)
{
	struct link_node *remote = to_link_node(node);
	bool strong, weak;

	binder_node_inner_lock(node);
	strong = node->internal_strong_refs || node->local_strong_refs;
	weak = strong || !hlist_empty(&node->refs) || node->local_weak_refs ||
	       node->tmp_refs;
	node->has_strong_ref = strong;
	if (!weak) {
		binder_dequeue_work_ilocked(&node->work);
		rb_erase(&node->rb_node, &link->proc->nodes);
		remote->budget->nodes--;
		link_budget_trim_ilocked(link, remote->budget);
	}
	binder_node_inner_unlock(node);

	if (strong || (weak && !remote->gets[true]))
		return false;

	event->type = NETBINDER_EV_RELEASE;
	event->release.id = node->ptr;
	event->release.strong = remote->gets[true];
	remote->gets[true] = 0;
	if (!weak) {
		event->release.weak = remote->gets[false];
		binder_free_node(node);
	}
	return true;
}

/* The link's proc is marked dead already, so no budget is looked at again. */
static void link_nodes_detach(struct binder_link *link)
{
	struct link_budget *budget, *next;
	struct rb_node *n;

	/* Only the owner changes this tree. */
	for (n = rb_first(&link->proc->nodes); n; n = rb_next(n)) {
		struct binder_node *node = rb_entry(n, struct binder_node, rb_node);

		link_node_kill(node);
		to_link_node(node)->budget = NULL;
		cond_resched();
	}
	rbtree_postorder_for_each_entry_safe(budget, next, &link->budgets, entry)
		kfree(budget);
	link->budgets = RB_ROOT;
}

/* A new context manager must not wait for the link's file to be unmapped. */
static void link_manager_resign(struct binder_link *link)
{
	struct binder_context *context = link->proc->context;
	struct binder_node *manager;

	mutex_lock(&context->context_mgr_node_lock);
	manager = context->binder_context_mgr_node;
	if (manager && manager->proc == link->proc)
		WRITE_ONCE(context->binder_context_mgr_node, NULL);
	mutex_unlock(&context->context_mgr_node_lock);
}

int binder_link_be_manager(struct binder_link *link)
{
	struct netbinder_node spec = { .limits.oneway_limit = SZ_64K };
	int ret;

	if (!link->directory)
		return -EPERM;

	/* Binder finds this node, and does not make an ordinary one. */
	ret = binder_link_node_get(link, &spec, true);
	if (ret)
		return ret;
	ret = binder_ioctl_set_ctx_mgr(link->file, NULL);
	binder_link_node_put(link, spec.id, true);
	return ret;
}
EXPORT_SYMBOL_GPL(binder_link_be_manager);
