// SPDX-License-Identifier: GPL-2.0-only
/* Sets of kprobes that are armed only while something needs them. */

#include <linux/ftrace.h>

#include "memory.h"

static DEFINE_MUTEX(nbm_probes_mutex);

static void nbm_probes_disarm(struct work_struct *work)
{
	struct nbm_probes *set = container_of(work, struct nbm_probes, idle.work);
	unsigned int i;

	mutex_lock(&nbm_probes_mutex);
	for (i = 0; !set->users && i < set->count; i++)
		disable_kprobe(&set->probes[i]);
	mutex_unlock(&nbm_probes_mutex);
}

void nbm_probes_put(struct nbm_probes *set)
{
	mutex_lock(&nbm_probes_mutex);
	if (!--set->users)
		mod_delayed_work(system_long_wq, &set->idle, set->linger);
	mutex_unlock(&nbm_probes_mutex);
}

int nbm_probes_get(struct nbm_probes *set)
{
	unsigned int i;
	int ret = 0;

	mutex_lock(&nbm_probes_mutex);
	set->users++;
	for (i = 0; !ret && i < set->count; i++)
		if (kprobe_disabled(&set->probes[i]))
			ret = enable_kprobe(&set->probes[i]);
	mutex_unlock(&nbm_probes_mutex);
	if (ret)
		nbm_probes_put(set);
	return ret;
}

/*
 * To arm a probe on ftrace's call, ftrace goes through all the kernel's functions.
 * At the next instruction the arguments are the same, and arming changes one byte.
 */
static int __init nbm_probe_register(struct kprobe *probe)
{
	int ret;

	probe->flags = KPROBE_FLAG_DISABLED;
	ret = register_kprobe(probe);
#if defined(CONFIG_X86_64) && defined(CONFIG_KPROBES_ON_FTRACE)
	if (!ret && kprobe_ftrace(probe)) {
		struct kprobe next = {
			.addr = probe->addr + MCOUNT_INSN_SIZE,
			.pre_handler = probe->pre_handler,
			.flags = KPROBE_FLAG_DISABLED,
		};

		unregister_kprobe(probe);
		*probe = next;
		ret = register_kprobe(probe);
	}
#endif
	return ret;
}

static void __init nbm_probes_unregister(struct nbm_probes *set, unsigned int count)
{
	while (count--)
		unregister_kprobe(&set->probes[count]);
}

int __init nbm_probes_init(struct nbm_probes *set)
{
	unsigned int i;
	int ret;

	INIT_DELAYED_WORK(&set->idle, nbm_probes_disarm);
	for (i = 0; i < set->count; i++) {
		const char *name = set->probes[i].symbol_name;

		ret = nbm_probe_register(&set->probes[i]);
		if (ret) {
			pr_err(KBUILD_MODNAME ": cannot probe %s: %pe\n", name, ERR_PTR(ret));
			nbm_probes_unregister(set, i);
			return ret;
		}
	}
	return 0;
}

/* For a set that has never been armed. */
void __init nbm_probes_exit(struct nbm_probes *set)
{
	nbm_probes_unregister(set, set->count);
}
