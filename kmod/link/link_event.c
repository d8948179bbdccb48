// SPDX-License-Identifier: GPL-2.0-only
/* What binder_thread_read() is to a process: a link's work, as events. */

/*
 * Not binder_free_buf(): a link's oneway calls are not queued on their node,
 * and the bridge closes every descriptor itself, those in arrays too.
 */
static void link_buffer_free(struct binder_proc *proc, struct binder_buffer *buffer)
{
	struct link_verdict *verdict;

	binder_inner_proc_lock(proc);
	if (buffer->transaction) {
		buffer->transaction->buffer = NULL;
		buffer->transaction = NULL;
	}
	verdict = link_verdict_find_ilocked(proc->link, link_buffer_address(buffer));
	if (verdict)
		link_verdict_give_ilocked(verdict, BR_FAILED_REPLY);
	binder_inner_proc_unlock(proc);

	binder_release_entire_buffer(proc, NULL, buffer, true);
	binder_alloc_free_buf(&proc->alloc, buffer);
}

int binder_link_free(struct binder_link *link, u64 address)
{
	struct binder_buffer *buffer;

	if (address > ULONG_MAX)
		return -ENOENT;
	buffer = binder_alloc_prepare_to_free(&link->proc->alloc, address);
	if (IS_ERR_OR_NULL(buffer))
		return -ENOENT;
	link_buffer_free(link->proc, buffer);
	return 0;
}
EXPORT_SYMBOL_GPL(binder_link_free);

/* A oneway call keeps only the number, which is of the first pid namespace. */
static pid_t link_sender_pid(const struct binder_buffer *buffer)
{
	pid_t pid;

	rcu_read_lock();
	pid = pid_vnr(find_pid_ns(buffer->pid, &init_pid_ns));
	rcu_read_unlock();
	return pid;
}

static void link_describe_delivery(struct binder_link *link,
				   struct binder_transaction *t,
				   struct netbinder_event *event)
{
	struct netbinder_delivery *delivery = &event->delivery;
	struct binder_buffer *buffer = t->buffer;

	delivery->chain = t->link_chain;
	delivery->origin = t->link_origin;
	delivery->buffer = link_buffer_address(buffer);
	delivery->data_size = buffer->data_size;
	delivery->offsets_size = buffer->offsets_size;
	delivery->buffers_size = buffer->extra_buffers_size;
	delivery->code = t->code;
	delivery->flags = t->flags;
	delivery->uid = from_kuid_munged(link->proc->cred->user_ns, t->sender_euid);
	if (link->features & NETBINDER_F_SENDER_PID && !t->link_origin) {
		delivery->pid = link_sender_pid(buffer);
		event->process = t->link_sender;
	}
	if (t->flags & TF_UPDATE_TXN)
		delivery->sender = siphash_1u32(buffer->pid, &link->key);
	if (link->features & NETBINDER_F_CALLERS && buffer->target_node &&
	    !(t->flags & TF_ONE_WAY)) {
		memcpy(&delivery->priority, &t->link_priority, sizeof(delivery->priority));
		if (t->link_origin)
			delivery->pid = t->link_pid;
	}
	if (buffer->target_node) {
		delivery->node = buffer->target_node->ptr;
		delivery->owner = to_link_node(buffer->target_node)->owner;
	}
}

/* @context is the one that @t was queued for, or NULL. */
static bool link_deliver(struct binder_link *link, struct link_context *context,
			 struct binder_transaction *t, struct netbinder_event *event)
{
	struct binder_buffer *buffer = t->buffer;
	bool is_call = buffer->target_node;
	bool is_sync = is_call && !(t->flags & TF_ONE_WAY);
	struct binder_proc *proc = link->proc;

	if (is_sync && !context) {
		context = link_context_new(link, link->next_context);
		if (!context) {
			binder_send_failed_reply(t, BR_FAILED_REPLY);
			link_buffer_free(proc, buffer);
			return false;
		}
		link->next_context += 2;
	}

	event->type = is_call ? NETBINDER_EV_CALL : NETBINDER_EV_REPLY;
	event->delivery.context = context ? context->id : 0;
	link_describe_delivery(link, t, event);
	if (link_wrap_files(link, t) || binder_apply_fd_fixups(proc, t))
		event->flags |= NETBINDER_EV_FDS_LOST;
	trace_binder_transaction_received(t);
	buffer->allow_user_free = 1;

	binder_inner_proc_lock(proc);
	if (link_verdict_find_ilocked(link, event->delivery.buffer))
		event->flags |= NETBINDER_EV_AWAITS_VERDICT;
	if (is_sync) {
		spin_lock(&t->lock);
		t->to_parent = context->thread.transaction_stack;
		t->to_thread = &context->thread;
		spin_unlock(&t->lock);
		context->thread.transaction_stack = t;
	}
	binder_inner_proc_unlock(proc);

	if (!is_sync)
		binder_free_transaction(t);
	return true;
}

static void link_failure_event_ilocked(struct link_context *context,
				       struct netbinder_event *event)
{
	struct binder_thread *thread = &context->thread;
	u32 code = thread->reply_error.cmd;

	event->type = NETBINDER_EV_FAIL;
	event->fail.context = context->id;
	event->fail.failure = code == BR_DEAD_REPLY ? NETBINDER_DEAD :
			      code == BR_FROZEN_REPLY ? NETBINDER_FROZEN :
			      NETBINDER_FAILED;
	event->fail.error = min(thread->ee.param, 0);
	binder_set_extended_error(&thread->ee, 0, BR_OK, 0);
	thread->reply_error.cmd = BR_OK;
}

static bool link_context_event(struct binder_link *link,
			       struct link_context *context,
			       struct netbinder_event *event)
{
	struct binder_thread *thread = &context->thread;
	struct binder_work *w;
	bool made = false;

	binder_inner_proc_lock(link->proc);
	w = binder_dequeue_work_head_ilocked(&thread->todo);
	if (w == &thread->reply_error.work) {
		link_failure_event_ilocked(context, event);
		made = true;
	}
	if (!list_empty(&thread->todo))
		link_post_ilocked(link->proc, &context->ready.work, false);
	binder_inner_proc_unlock(link->proc);

	if (w && !made)
		made = link_deliver(link, context,
				    container_of(w, struct binder_transaction, work),
				    event);
	link_context_settle(context);
	return made;
}

static bool link_work_event(struct binder_link *link, struct link_work *work,
			    struct netbinder_event *event)
{
	switch (work->kind) {
	case LINK_WORK_CONTEXT:
		return link_context_event(link, container_of(work, struct link_context, ready),
					  event);
	case LINK_WORK_SPACE:
		event->type = NETBINDER_EV_SPACE;
		event->queue = container_of(work, struct link_stall, space)->queue;
		return true;
	case LINK_WORK_REGISTRY:
		event->type = NETBINDER_EV_REGISTRY;
		return true;
	}
	return false;
}

bool binder_link_next_event(struct binder_link *link, struct netbinder_event *event)
{
	struct binder_proc *proc = link->proc;
	bool made = false;

	memset(event, 0, sizeof(*event));
	while (!made) {
		enum binder_work_type type;
		struct binder_work *w;

		binder_inner_proc_lock(proc);
		w = binder_dequeue_work_head_ilocked(&proc->todo);
		made = w && link_freeze_event_ilocked(link, w, event);
		if (!w || made) {
			binder_inner_proc_unlock(proc);
			break;
		}
		/* A watch is freed with its handle, which others may drop. */
		type = w->type;
		if (type == BINDER_WORK_DEAD_BINDER)
			event->cookie = container_of(w, struct binder_ref_death, work)->cookie;
		binder_inner_proc_unlock(proc);

		switch (type) {
		case BINDER_WORK_TRANSACTION:
			made = link_deliver(link, NULL,
					    container_of(w, struct binder_transaction, work),
					    event);
			break;
		case BINDER_WORK_NODE:
			made = link_node_event(link, container_of(w, struct binder_node, work),
					       event);
			break;
		case BINDER_WORK_DEAD_BINDER:
			event->type = NETBINDER_EV_DEATH;
			made = true;
			break;
		case BINDER_WORK_LINK:
			made = link_work_event(link, container_of(w, struct link_work, work),
					       event);
			break;
		default:
			WARN_ONCE(1, "work of type %d on a link\n", type);
		}
		cond_resched();
	}
	return made;
}
EXPORT_SYMBOL_GPL(binder_link_next_event);
