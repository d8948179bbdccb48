// SPDX-License-Identifier: GPL-2.0-only
/* The pid and the priority of whoever makes a synchronous call. */

static_assert(sizeof(struct netbinder_priority) ==
	      sizeof_field(struct binder_transaction, link_priority));
static_assert(PID_MAX_LIMIT <= NETBINDER_FAR_PID_MIN);

static bool link_caller_is_valid(const struct netbinder_send *send)
{
	const struct netbinder_priority *priority = &send->priority;

	if (send->pid && (send->pid < NETBINDER_FAR_PID_MIN || send->pid > NETBINDER_FAR_PID_MAX))
		return false;
	if (priority->reserved || priority->nice < MIN_NICE || priority->nice > MAX_NICE)
		return false;
	if (priority->policy == SCHED_FIFO || priority->policy == SCHED_RR)
		return priority->realtime && priority->realtime < MAX_RT_PRIO;
	return (priority->policy == SCHED_NORMAL || priority->policy == SCHED_BATCH) &&
	       !priority->realtime;
}

/* @t is from a link. */
static void link_caller_give(struct binder_transaction *t, const struct netbinder_send *send)
{
	t->link_pid = send->pid;
	memcpy(&t->link_priority, &send->priority, sizeof(send->priority));
	link_set_priority(t, &send->priority);
}

/* @t is from the current task. Binder passes no other policy on. */
static void link_caller_take(struct binder_transaction *t)
{
	struct netbinder_priority priority = { .nice = task_nice(current) };
	unsigned int realtime = READ_ONCE(current->rt_priority);
	unsigned int policy = READ_ONCE(current->policy);

	if ((policy == SCHED_FIFO || policy == SCHED_RR) && realtime)
		priority.realtime = realtime;
	if (priority.realtime || policy == SCHED_BATCH)
		priority.policy = policy;
	memcpy(&t->link_priority, &priority, sizeof(priority));
}

/* @pid is the bridge's, and that is right only for a call of the bridge's own. */
void binder_link_name_caller(struct binder_proc *from, struct binder_transaction *t, pid_t *pid)
{
	if (!from->link->directory || !(from->link->features & NETBINDER_F_CALLERS))
		*pid = t->link_pid;
}
