// SPDX-License-Identifier: GPL-2.0-only
/* Calls, replies and failures that a bridge puts into this machine. */

void binder_link_send_failed(struct binder_proc *proc, u32 code, int error)
{
	if (code == BR_DEAD_REPLY)
		error = -ESRCH;
	else if (code == BR_FROZEN_REPLY)
		error = -EHOSTDOWN;
	else if (error >= 0)
		error = -EINVAL;
	proc->link->sending.error = error;
}

static int link_send_prepare(struct binder_link *link,
			     const struct netbinder_send *send, bool has_caller)
{
	link->sending.send = send;
	link->sending.has_caller = has_caller;
	link->sending.uid = make_kuid(link->proc->cred->user_ns, send->uid);
	if (send->reserved || send->uid == (uid_t)-1)
		return -EINVAL;
	if (has_caller && !(link->features & NETBINDER_F_CALLERS && link_caller_is_valid(send)))
		return -EINVAL;
	return uid_valid(link->sending.uid) ? 0 : -EOVERFLOW;
}

/* May free @context. */
static int link_send(struct binder_link *link, struct link_context *context,
		     bool reply)
{
	const struct netbinder_send *send = link->sending.send;
	struct binder_transaction_data tr = {
		.target.handle = send->handle,
		.code = send->code,
		.flags = send->flags,
		.data_size = send->data_size,
		.offsets_size = send->offsets_size,
		.data.ptr.buffer = send->data,
		.data.ptr.offsets = send->offsets,
	};

	link->sending.error = 0;
	binder_transaction(link->proc, &context->thread, &tr, reply,
			   send->buffers_size);
	link_context_settle(context);
	return link->sending.error;
}

/* The node behind a handle, and its process, each with a temporary reference. */
struct link_target {
	struct binder_node *node;
	struct binder_proc *proc;
	u32 oneway_limit;
};

static int link_target_get(struct binder_link *link, u32 handle,
			   struct link_target *target)
{
	struct binder_node *node;

	node = binder_get_node_from_ref(link->proc, handle, true, NULL);
	if (!node)
		return -EINVAL;

	target->node = node;
	target->proc = NULL;
	binder_node_inner_lock(node);
	if (node->proc && !binder_link_node_is_dead(node)) {
		target->proc = node->proc;
		target->proc->tmp_ref++;
		target->oneway_limit = link_oneway_limit_nlocked(link, node);
	}
	binder_node_inner_unlock(node);
	if (target->proc)
		return 0;

	binder_put_node(node);
	return -ESRCH;
}

static void link_target_put(struct link_target *target)
{
	binder_put_node(target->node);
	binder_proc_dec_tmpref(target->proc);
}

/*
 * Looking first keeps a full target out of the log. For a remote node it also
 * keeps a refused call from freeing a buffer, which would end every stall on
 * that link only for them to try again. A target that is gone will never free
 * anything, so it counts as having room, and binder refuses the call.
 */
static int link_try_oneway(struct binder_link *link, struct link_target *target,
			   u64 size)
{
	struct binder_proc *proc = target->proc;
	bool room;

	if (binder_is_link(proc)) {
		struct link_node *remote = to_link_node(target->node);

		binder_inner_proc_lock(proc);
		room = proc->is_dead || remote->dead ||
		       link_node_has_room_ilocked(remote, size);
		binder_inner_proc_unlock(proc);
	} else {
		room = binder_alloc_get_free_async_space(&proc->alloc) >= size ||
		       !link_alloc_is_mapped(&proc->alloc);
	}
	return room ? link_send(link, link->control, false) : -ENOSPC;
}

static int link_call_oneway(struct binder_link *link,
			    const struct netbinder_send *send, bool resume)
{
	u64 size = link_parcel_size(send->data_size, send->offsets_size,
				    send->buffers_size);
	struct link_stall *stall = link_stall_find(link, send->queue);
	struct link_target target;
	int ret;

	if (link->lost_order)
		return -ENOMEM;
	if (stall && !resume)
		return -EAGAIN;
	if (stall)
		link_stall_end(stall);

	ret = link_target_get(link, send->handle, &target);
	if (ret)
		return ret;

	ret = size > target.oneway_limit ? -EMSGSIZE :
	      link_try_oneway(link, &target, size);
	if (ret != -ENOSPC && ret != -ENOMEM)
		goto out;

	stall = link_stall_begin(link, send->queue, target.proc);
	if (!stall) {
		link->lost_order = !link->directory;
		ret = -ENOMEM;
		goto out;
	}
	ret = link_try_oneway(link, &target, size);
	/* Nothing will say when there is memory, so the bridge may try at once. */
	if (ret == -ENOMEM)
		link_post(link->proc, &stall->space);
	if (ret == -ENOSPC || ret == -ENOMEM)
		ret = -EAGAIN;
	else
		link_stall_end(stall);
out:
	link_target_put(&target);
	return ret;
}

static bool link_has_free_looper(struct binder_proc *proc)
{
	struct rb_node *n;
	bool found;

	binder_inner_proc_lock(proc);
	found = proc->requested_threads;
	for (n = rb_first(&proc->threads); n && !found; n = rb_next(n)) {
		struct binder_thread *thread = rb_entry(n, struct binder_thread, rb_node);
		struct binder_transaction *top = thread->transaction_stack;

		found = thread->looper & (BINDER_LOOPER_STATE_REGISTERED |
					  BINDER_LOOPER_STATE_ENTERED) &&
			(!top || top->from != thread);
	}
	binder_inner_proc_unlock(proc);
	return found;
}

static int link_check_looper(struct binder_link *link, u32 handle)
{
	struct link_target target;
	int ret = link_target_get(link, handle, &target);

	if (ret)
		return ret;
	if (!binder_is_link(target.proc) && !link_has_free_looper(target.proc))
		ret = -EDEADLK;
	link_target_put(&target);
	return ret;
}

static struct link_context *link_call_context(struct binder_link *link, u64 id,
					      bool make)
{
	if (!make)
		return link_context_serving(link, id);
	if (id & 1)
		return ERR_PTR(-EINVAL);
	if (link_context_find(link, id))
		return ERR_PTR(-EEXIST);
	return link_context_new(link, id) ?: ERR_PTR(-ENOMEM);
}

int binder_link_call(struct binder_link *link,
		     const struct netbinder_send *send, unsigned int flags)
{
	struct link_context *context;
	int ret = link_send_prepare(link, send, flags & NETBINDER_CMD_CALLER);

	if (ret)
		return ret;
	if (!send->handle && !link->directory)
		return -EPERM;

	if (send->flags & TF_ONE_WAY) {
		if (send->context || flags & ~NETBINDER_CMD_RESUME)
			return -EINVAL;
		return link_call_oneway(link, send, flags);
	}

	if (!send->context || flags & NETBINDER_CMD_RESUME)
		return -EINVAL;
	if (flags & NETBINDER_CMD_NEEDS_LOOPER) {
		ret = link_check_looper(link, send->handle);
		if (ret)
			return ret;
	}
	context = link_call_context(link, send->context,
				    flags & NETBINDER_CMD_NEW_CONTEXT);
	if (IS_ERR(context))
		return PTR_ERR(context);
	return link_send(link, context, false);
}
EXPORT_SYMBOL_GPL(binder_link_call);

int binder_link_reply(struct binder_link *link, const struct netbinder_send *send)
{
	struct link_context *context;
	int ret = link_send_prepare(link, send, false);

	if (ret)
		return ret;
	context = link_context_serving(link, send->context);
	if (IS_ERR(context))
		return PTR_ERR(context);
	return link_send(link, context, true);
}
EXPORT_SYMBOL_GPL(binder_link_reply);

int binder_link_fail(struct binder_link *link, const struct netbinder_fail *fail)
{
	static const u32 codes[] = {
		[NETBINDER_FAILED] = BR_FAILED_REPLY,
		[NETBINDER_DEAD] = BR_DEAD_REPLY,
		[NETBINDER_FROZEN] = BR_FROZEN_REPLY,
	};
	struct link_context *context;
	struct binder_transaction *t;
	u32 code;

	if (!fail->failure || fail->failure >= ARRAY_SIZE(codes) ||
	    fail->error > 0 || fail->error < -MAX_ERRNO)
		return -EINVAL;
	code = codes[array_index_nospec(fail->failure, ARRAY_SIZE(codes))];

	context = link_context_serving(link, fail->context);
	if (IS_ERR(context))
		return PTR_ERR(context);

	binder_inner_proc_lock(link->proc);
	t = context->thread.transaction_stack;
	context->thread.transaction_stack = t->to_parent;
	binder_inner_proc_unlock(link->proc);

	binder_set_txn_from_error(t, t->debug_id, code, fail->error);
	binder_send_failed_reply(t, code);
	link_context_settle(context);
	return 0;
}
EXPORT_SYMBOL_GPL(binder_link_fail);
