// SPDX-License-Identifier: GPL-2.0-only
/* Telling a bridge that its link has work. */

static DEFINE_SPINLOCK(binder_links_lock);
static LIST_HEAD(binder_directories);

void binder_link_wake_ilocked(struct binder_proc *proc, bool sync)
{
	wait_queue_head_t *wait = proc->link->wait;

	assert_spin_locked(&proc->inner_lock);
	if (!wait)
		return;
	if (sync)
		wake_up_interruptible_sync_poll(wait, EPOLLIN | EPOLLRDNORM);
	else
		wake_up_interruptible_poll(wait, EPOLLIN | EPOLLRDNORM);
}

static void link_post_ilocked(struct binder_proc *proc,
			      struct binder_work *work, bool sync)
{
	if (!list_empty(&work->entry))
		return;
	binder_enqueue_work_ilocked(work, &proc->todo);
	binder_link_wake_ilocked(proc, sync);
}

static void link_post(struct binder_proc *proc, struct link_work *work)
{
	binder_inner_proc_lock(proc);
	link_post_ilocked(proc, &work->work, false);
	binder_inner_proc_unlock(proc);
}

/*
 * What a context's own command leaves on its list, link_context_settle() takes
 * off at once. Only work from others is announced.
 */
void binder_link_thread_work_ilocked(struct binder_thread *thread,
				     struct binder_work *work)
{
	if (work->type == BINDER_WORK_TRANSACTION ||
	    work == &thread->reply_error.work)
		link_post_ilocked(thread->proc,
				  &to_link_context(thread)->ready.work, true);
}

/*
 * There is a new context manager, or it was sent an object. No servicemanager
 * announces new names, so this spares the bridge from polling for them.
 */
void binder_link_registry_changed(struct binder_context *context)
{
	struct binder_link *link;

	spin_lock(&binder_links_lock);
	list_for_each_entry(link, &binder_directories, directory_entry)
		if (link->proc->context == context)
			link_post(link->proc, &link->registry);
	spin_unlock(&binder_links_lock);
}

bool binder_link_has_work(struct binder_link *link)
{
	return !binder_worklist_empty(link->proc, &link->proc->todo);
}
EXPORT_SYMBOL_GPL(binder_link_has_work);

#if IS_BUILTIN(CONFIG_ANDROID_BINDER_IPC) && IS_ENABLED(CONFIG_NETBINDER_MEMORY)
/* For netbinder_memory. @work runs before the current task returns to its program. */
int binder_link_task_work_add(struct callback_head *work)
{
	return task_work_add(current, work, TWA_RESUME);
}
EXPORT_SYMBOL_GPL(binder_link_task_work_add);
#endif
