// SPDX-License-Identifier: GPL-2.0-only
/* The beginning and the end of a link. */

/* Lets a bridge tell a stock driver from a patched one without netbinder.ko. */
static bool binder_links = true;
module_param_named(links, binder_links, bool, 0444);
MODULE_PARM_DESC(links, "Present if the driver has netbinder's links");

static atomic_t binder_last_link_id;

/* Returns -ENOMEM, or the size, which is 0 if there are no contexts. */
static int link_secctx_size(const struct cred *cred)
{
	u32 secid;
	int ret;

	security_cred_getsecid(cred, &secid);
	ret = link_secctx_length(secid);
	if (ret < 0)
		return ret == -ENOMEM ? ret : 0;
	return ALIGN(ret, sizeof(u64));
}

/* False after a fork or an exec. */
static bool link_proc_is_mine(const struct binder_proc *proc)
{
	return proc->tsk == current->group_leader && proc->alloc.mm == current->mm;
}

/*
 * Once proc->link is set binder makes no thread in the proc, so it takes no
 * ioctl. Every thread is then a link_context and every node a link_node.
 */
static bool link_claim(struct binder_link *link)
{
	struct binder_proc *proc = link->proc;
	bool unused;

	binder_proc_lock(proc);
	binder_inner_proc_lock(proc);
	unused = RB_EMPTY_ROOT(&proc->threads) && RB_EMPTY_ROOT(&proc->nodes) &&
		 RB_EMPTY_ROOT(&proc->refs_by_desc) && list_empty(&proc->todo) &&
		 !proc->tmp_ref && !READ_ONCE(proc->alloc.buffer_size);
	if (unused) {
		proc->link = link;
		WRITE_ONCE(proc->alloc.link_size_limit, NETBINDER_MAX_MAPPING);
		link_context_add_ilocked(link->control);
	}
	binder_inner_proc_unlock(proc);
	binder_proc_unlock(proc);
	return unused;
}

bool binder_link_is_device(const struct file *file)
{
	return file->f_op == &binder_fops;
}
EXPORT_SYMBOL_GPL(binder_link_is_device);

struct binder_link *binder_link_attach(struct file *file, bool directory,
				       u64 features, wait_queue_head_t *wait)
{
	struct binder_link *link;
	struct binder_proc *proc;
	int ret = -ENOMEM;
	int secctx_size;

	if (!binder_link_is_device(file))
		return ERR_PTR(-ENOTTY);
	proc = file->private_data;
	if (!link_proc_is_mine(proc))
		return ERR_PTR(-EPERM);
	secctx_size = link_secctx_size(proc->cred);
	if (secctx_size < 0)
		return ERR_PTR(secctx_size);
	if (link_fput_init())
		return ERR_PTR(-ENOMEM);

	link = kzalloc(sizeof(*link), GFP_KERNEL_ACCOUNT);
	if (!link)
		return ERR_PTR(-ENOMEM);
	link->control = link_context_alloc(proc, 0);
	if (!link->control)
		goto err_link;

	link->proc = proc;
	link->id = atomic_inc_return(&binder_last_link_id) ?:
		   atomic_inc_return(&binder_last_link_id);
	link->directory = directory;
	link->features = features;
	link->wait = wait;
	link->next_context = 1;
	link->secctx_size = secctx_size;
	get_random_bytes(&link->key, sizeof(link->key));
	INIT_LIST_HEAD(&link->verdicts);
	INIT_LIST_HEAD(&link->told_freezes);
	link->screen = (struct netbinder_screen) { U32_MAX, U32_MAX };
	INIT_LIST_HEAD(&link->intakes);
	init_waitqueue_head(&link->intake_wait);
	INIT_LIST_HEAD(&link->stalls);
	INIT_LIST_HEAD(&link->directory_entry);
	link_work_init(&link->registry, LINK_WORK_REGISTRY);

	ret = -EBUSY;
	if (!link_claim(link))
		goto err_control;
	link->file = get_file(file);

	if (directory) {
		spin_lock(&binder_links_lock);
		list_add(&link->directory_entry, &binder_directories);
		spin_unlock(&binder_links_lock);
	}
	return link;

err_control:
	kfree(link->control);
err_link:
	kfree(link);
	return ERR_PTR(ret);
}
EXPORT_SYMBOL_GPL(binder_link_attach);

u32 binder_link_id(const struct binder_link *link)
{
	return link->id;
}
EXPORT_SYMBOL_GPL(binder_link_id);

bool binder_link_is_mine(const struct binder_link *link)
{
	return link_proc_is_mine(link->proc);
}
EXPORT_SYMBOL_GPL(binder_link_is_mine);

static void link_fail_queued(struct binder_proc *proc)
{
	struct binder_work *w;

	binder_inner_proc_lock(proc);
	while ((w = binder_dequeue_work_head_ilocked(&proc->todo))) {
		if (w->type != BINDER_WORK_TRANSACTION)
			continue;
		binder_inner_proc_unlock(proc);
		binder_cleanup_transaction(container_of(w, struct binder_transaction, work),
					   "link closed", BR_DEAD_REPLY);
		cond_resched();
		binder_inner_proc_lock(proc);
	}
	binder_inner_proc_unlock(proc);
}

/*
 * The binder file may stay open or mapped for long after this, and nobody must
 * wait for that. So all that callers can see of a process's death happens
 * here. Binder's own release frees the nodes, handles and buffers later.
 */
void binder_link_detach(struct binder_link *link)
{
	struct link_verdict *verdict, *next_verdict;
	struct link_stall *stall, *next_stall;
	struct binder_proc *proc = link->proc;
	struct rb_node *n;

	spin_lock(&binder_links_lock);
	list_del(&link->directory_entry);
	spin_unlock(&binder_links_lock);
	list_for_each_entry_safe(stall, next_stall, &link->stalls, entry)
		link_stall_end(stall);

	binder_inner_proc_lock(proc);
	proc->is_dead = true;
	link->wait = NULL;
	list_for_each_entry_safe(verdict, next_verdict, &link->verdicts, entry)
		link_verdict_give_ilocked(verdict, BR_DEAD_REPLY);
	binder_inner_proc_unlock(proc);
	wake_up_all(&link->intake_wait);

	link_manager_resign(link);
	link_nodes_detach(link);

	/* The control context has the lowest id. */
	while ((n = rb_next(&link->control->thread.rb_node))) {
		link_context_release(link_context_of(n));
		cond_resched();
	}
	link_fail_queued(proc);
}
EXPORT_SYMBOL_GPL(binder_link_detach);

void binder_link_put(struct binder_link *link)
{
	fput(link->file);
}
EXPORT_SYMBOL_GPL(binder_link_put);
