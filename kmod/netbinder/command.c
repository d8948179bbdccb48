// SPDX-License-Identifier: GPL-2.0-only
/* Checks the form of a command, and hands it to binder. */

#include <linux/nospec.h>
#include <linux/string.h>

#include "netbinder.h"

/* The last member that an operation uses, and the flags that it takes. */
#define NB_FORM(last, allowed) \
	{ .end = offsetofend(struct netbinder_command, last), .flags = (allowed) }

static const struct nb_form {
	u16 end;
	u16 flags;
} nb_forms[] = {
	[NETBINDER_OP_CALL]	 = NB_FORM(send, NETBINDER_CMD_NEW_CONTEXT |
						 NETBINDER_CMD_RESUME |
						 NETBINDER_CMD_NEEDS_LOOPER |
						 NETBINDER_CMD_CALLER),
	[NETBINDER_OP_REPLY]	 = NB_FORM(send, 0),
	[NETBINDER_OP_FAIL]	 = NB_FORM(fail, 0),
	[NETBINDER_OP_FREE]	 = NB_FORM(buffer, 0),
	[NETBINDER_OP_ACCEPT]	 = NB_FORM(buffer, 0),
	[NETBINDER_OP_NODE_GET]	 = NB_FORM(node, NETBINDER_CMD_STRONG),
	[NETBINDER_OP_NODE_PUT]	 = NB_FORM(node.id, NETBINDER_CMD_STRONG),
	[NETBINDER_OP_NODE_KILL] = NB_FORM(node.id, 0),
	[NETBINDER_OP_REF_GET]	 = NB_FORM(ref.handle, NETBINDER_CMD_STRONG),
	[NETBINDER_OP_REF_PUT]	 = NB_FORM(ref.handle, NETBINDER_CMD_STRONG),
	[NETBINDER_OP_WATCH]	 = NB_FORM(ref, NETBINDER_CMD_FROZEN),
	[NETBINDER_OP_CREDIT]	 = NB_FORM(credit, 0),
	[NETBINDER_OP_SCREEN]	 = NB_FORM(screen, 0),
	[NETBINDER_OP_NODE_FREEZE] = NB_FORM(node.id, NETBINDER_CMD_FROZEN),
	[NETBINDER_OP_NODE_HOLDERS] = NB_FORM(node.id, 0),
};

int nb_command_run(struct binder_link *link, const struct netbinder_command *cmd)
{
	bool strong = cmd->flags & NETBINDER_CMD_STRONG;
	bool frozen = cmd->flags & NETBINDER_CMD_FROZEN;
	const struct nb_form *form;

	if (!cmd->op || cmd->op >= ARRAY_SIZE(nb_forms))
		return -EOPNOTSUPP;
	form = &nb_forms[array_index_nospec(cmd->op, ARRAY_SIZE(nb_forms))];
	if (cmd->flags & ~form->flags ||
	    memchr_inv((const u8 *)cmd + form->end, 0, sizeof(*cmd) - form->end))
		return -EINVAL;

	switch (cmd->op) {
	case NETBINDER_OP_CALL:
		return binder_link_call(link, &cmd->send, cmd->flags);
	case NETBINDER_OP_REPLY:
		return binder_link_reply(link, &cmd->send);
	case NETBINDER_OP_FAIL:
		return binder_link_fail(link, &cmd->fail);
	case NETBINDER_OP_FREE:
		return binder_link_free(link, cmd->buffer);
	case NETBINDER_OP_ACCEPT:
		return binder_link_accept(link, cmd->buffer);
	case NETBINDER_OP_NODE_GET:
		return binder_link_node_get(link, &cmd->node, strong);
	case NETBINDER_OP_NODE_PUT:
		return binder_link_node_put(link, cmd->node.id, strong);
	case NETBINDER_OP_NODE_KILL:
		return binder_link_node_kill(link, cmd->node.id);
	case NETBINDER_OP_REF_GET:
		return binder_link_ref(link, cmd->ref.handle, true, strong);
	case NETBINDER_OP_REF_PUT:
		return binder_link_ref(link, cmd->ref.handle, false, strong);
	case NETBINDER_OP_WATCH:
		return binder_link_watch(link, &cmd->ref, frozen);
	case NETBINDER_OP_CREDIT:
		return binder_link_credit(link, &cmd->credit);
	case NETBINDER_OP_SCREEN:
		binder_link_screen(link, &cmd->screen);
		return 0;
	case NETBINDER_OP_NODE_FREEZE:
		return binder_link_node_freeze(link, cmd->node.id, frozen);
	case NETBINDER_OP_NODE_HOLDERS:
		return binder_link_node_holders(link, cmd->node.id);
	}
	return -EOPNOTSUPP;
}
