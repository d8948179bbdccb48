// SPDX-License-Identifier: GPL-2.0-only
/* One file for each link, under netbinder/ in debugfs. */

#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "netbinder.h"

static struct dentry *nb_debugfs_dir;

static int nb_link_show(struct seq_file *m, void *unused)
{
	struct nb_file *nb = m->private;
	int ret = mutex_lock_killable(&nb->lock);

	if (ret)
		return ret;
	if (nb->ended)
		seq_puts(m, "ended with its process\n");
	else
		binder_link_show(nb->link, m);
	seq_printf(m, "rings: commands %u events %u\n", nb->rings.command_head,
		   nb->rings.event_tail);
	mutex_unlock(&nb->lock);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(nb_link);

void nb_debugfs_add(struct nb_file *nb)
{
	char name[11];

	snprintf(name, sizeof(name), "%u", nb->id);
	nb->debugfs = debugfs_create_file(name, 0400, nb_debugfs_dir, nb,
					  &nb_link_fops);
}

/* Waits for readers, so @nb may be freed afterwards. */
void nb_debugfs_remove(struct nb_file *nb)
{
	debugfs_remove(nb->debugfs);
}

void nb_debugfs_init(void)
{
	nb_debugfs_dir = debugfs_create_dir(KBUILD_MODNAME, NULL);
}

void nb_debugfs_exit(void)
{
	debugfs_remove(nb_debugfs_dir);
}
