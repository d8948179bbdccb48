// SPDX-License-Identifier: GPL-2.0-only
/* Call contexts: binder threads without a task. */

static_assert(offsetof(struct link_context, thread) == 0);

static struct link_context *link_context_of(const struct rb_node *n)
{
	return container_of(n, struct link_context, thread.rb_node);
}

static int link_context_cmp(const void *key, const struct rb_node *n)
{
	u64 id = *(const u64 *)key, other = link_context_of(n)->id;

	return id < other ? -1 : id > other;
}

static bool link_context_less(struct rb_node *a, const struct rb_node *b)
{
	return link_context_of(a)->id < link_context_of(b)->id;
}

/* Only the owner adds and removes contexts, so it may look without a lock. */
static struct link_context *link_context_find(struct binder_link *link, u64 id)
{
	struct rb_node *n = rb_find(&id, &link->proc->threads, link_context_cmp);

	return n ? link_context_of(n) : NULL;
}

static struct link_context *link_context_alloc(struct binder_proc *proc, u64 id)
{
	struct link_context *context;
	struct binder_thread *thread;

	context = kzalloc(sizeof(*context), GFP_KERNEL_ACCOUNT);
	if (!context)
		return NULL;
	context->id = id;
	link_work_init(&context->ready, LINK_WORK_CONTEXT);

	thread = &context->thread;
	thread->proc = proc;
	init_waitqueue_head(&thread->wait);
	INIT_LIST_HEAD(&thread->todo);
	INIT_LIST_HEAD(&thread->waiting_thread_node);
	thread->return_error.work.type = BINDER_WORK_RETURN_ERROR;
	thread->return_error.cmd = BR_OK;
	thread->reply_error.work.type = BINDER_WORK_RETURN_ERROR;
	thread->reply_error.cmd = BR_OK;
	thread->ee.command = BR_OK;
	return context;
}

static void link_context_add_ilocked(struct link_context *context)
{
	binder_stats_created(BINDER_STAT_THREAD);
	link_thread_init_task(&context->thread);
	rb_add(&context->thread.rb_node, &context->thread.proc->threads, link_context_less);
}

static struct link_context *link_context_new(struct binder_link *link, u64 id)
{
	struct link_context *context = link_context_alloc(link->proc, id);

	if (context) {
		binder_inner_proc_lock(link->proc);
		link_context_add_ilocked(context);
		binder_inner_proc_unlock(link->proc);
	}
	return context;
}

/* Ends a context as the exit of a thread would, failing what it holds. */
static void link_context_release(struct link_context *context)
{
	struct binder_thread *thread = &context->thread;
	struct binder_proc *proc = thread->proc;

	/* Work may arrive, and post @ready, until the thread is marked dead. */
	atomic_inc(&thread->tmp_ref);
	binder_thread_release(proc, thread);
	binder_dequeue_work(proc, &context->ready.work);
	binder_thread_dec_tmpref(thread);
}

/*
 * Takes off a context's list what binder_transaction() left there for its
 * sender, and frees the context if its last call is over.
 */
static void link_context_settle(struct link_context *context)
{
	struct binder_thread *thread = &context->thread;
	struct binder_proc *proc = thread->proc;
	struct binder_work *w, *next;
	bool idle;

	binder_inner_proc_lock(proc);
	list_for_each_entry_safe(w, next, &thread->todo, entry) {
		if (w->type == BINDER_WORK_TRANSACTION ||
		    w == &thread->reply_error.work)
			continue;

		binder_dequeue_work_ilocked(w);
		if (w == &thread->return_error.work) {
			thread->return_error.cmd = BR_OK;
			binder_set_extended_error(&thread->ee, 0, BR_OK, 0);
		} else if (w->type == BINDER_WORK_NODE) {
			link_post_ilocked(proc, w, false);
		} else {
			/* One of the forms of BR_TRANSACTION_COMPLETE. */
			kfree(w);
			binder_stats_deleted(BINDER_STAT_TRANSACTION_COMPLETE);
		}
	}
	idle = list_empty(&thread->todo) && !thread->transaction_stack;
	binder_inner_proc_unlock(proc);

	if (idle && context != proc->link->control)
		link_context_release(context);
}

/*
 * A context may act only when a thread could: the top of its stack is a call
 * that it was given, and it has read all that came for it. Nobody else is
 * running in that chain of calls then, so this stays true after the unlock.
 */
static struct link_context *link_context_serving(struct binder_link *link, u64 id)
{
	struct link_context *context = link_context_find(link, id);
	struct binder_transaction *top;
	struct binder_thread *thread;
	bool serving;

	if (!context || context == link->control)
		return ERR_PTR(-ENOENT);
	thread = &context->thread;

	binder_inner_proc_lock(link->proc);
	top = thread->transaction_stack;
	serving = top && top->from != thread && list_empty(&thread->todo);
	binder_inner_proc_unlock(link->proc);

	return serving ? context : ERR_PTR(-EBUSY);
}
